#include "spatial/lu.hpp"

#include <umfpack.h>
#include <algorithm>

#include <array>
#include <new>

#include "base/assert.hpp"
#include "base/lists.hpp"

namespace parakutta {
namespace {

using Long = SuiteSparse_long;
using Complex = std::complex<double>;

/// Compressed columns or rows. A complex value is two doubles.
struct Compressed {
  std::vector<Long> start;
  std::vector<Long> index;
  std::vector<double> value;

  Compressed(Index size, Index entries, int parts)
      : start(size + 1), index(entries + 1), value(parts * (entries + 1)) {}
};

void check(Long status) {
  if (status == UMFPACK_ERROR_out_of_memory) throw std::bad_alloc();
  PARAKUTTA_ASSERT(status >= UMFPACK_OK);
}

/// UMFPACK's factors of Aᵀ, whose columns are the rows that we hold.
class Umfpack {
 public:
  explicit Umfpack(bool complex) : complex_(complex) {}
  Umfpack(const Umfpack&) = delete;
  Umfpack& operator=(const Umfpack&) = delete;
  ~Umfpack() {
    (complex_ ? umfpack_zl_free_symbolic : umfpack_dl_free_symbolic)(&symbolic_);
    (complex_ ? umfpack_zl_free_numeric : umfpack_dl_free_numeric)(&numeric_);
  }

  /// Returns whether every pivot is non-zero.
  bool factorize(const ShiftedMatrix& matrix, Pivoting pivoting) {
    const Long n = matrix.mass.rows;
    const int parts = matrix.parts();
    Compressed a(n, matrix.mass.entries(), parts);
    std::ranges::copy(matrix.mass.row_start, a.start.begin());
    std::ranges::copy(matrix.mass.column, a.index.begin());
    for (Index k = 0; k < matrix.mass.entries(); ++k) {
      a.value[parts * k] = matrix.value(k).real();
      if (complex_) a.value[2 * k + 1] = matrix.value(k).imag();
    }
    std::array<double, UMFPACK_CONTROL> control{};
    umfpack_dl_defaults(control.data());
    control[UMFPACK_SCALE] = UMFPACK_SCALE_NONE;  // The system is equilibrated already.
    std::vector<Long> order;
    if (pivoting == Pivoting::prefer_diagonal) {
      order = listed<Long>({0, n});
      control[UMFPACK_STRATEGY] = UMFPACK_STRATEGY_SYMMETRIC;
      control[UMFPACK_SINGLETONS] = 0;
      constexpr double least_pivot = 0.01;  // Of its column's largest entry. It bounds the growth in one step by 101.
      control[UMFPACK_SYM_PIVOT_TOLERANCE] = least_pivot;
    } else {
      control[UMFPACK_STRATEGY] = UMFPACK_STRATEGY_UNSYMMETRIC;
      control[UMFPACK_PIVOT_TOLERANCE] = 1;
    }
    const Long* given = order.empty() ? nullptr : order.data();
    const Long* start = a.start.data();
    const Long* index = a.index.data();
    const double* value = a.value.data();
    check(complex_
              ? umfpack_zl_qsymbolic(n, n, start, index, value, nullptr, given, &symbolic_, control.data(), nullptr)
              : umfpack_dl_qsymbolic(n, n, start, index, value, given, &symbolic_, control.data(), nullptr));
    const Long status =
        complex_ ? umfpack_zl_numeric(start, index, value, nullptr, symbolic_, &numeric_, control.data(), nullptr)
                 : umfpack_dl_numeric(start, index, value, symbolic_, &numeric_, control.data(), nullptr);
    check(status);
    return status != UMFPACK_WARNING_singular_matrix;
  }

  /// Its L by rows or its U by columns, each with the diagonal last, and the pivot order that goes with it.
  Compressed extract(bool lower, std::vector<Index>& order) const {
    Long l_entries = 0;
    Long u_entries = 0;
    Long n = 0;
    Long pivots = 0;
    check((complex_ ? umfpack_zl_get_lunz : umfpack_dl_get_lunz)(&l_entries, &u_entries, &n, &n, &pivots, numeric_));
    Compressed result(n, lower ? l_entries : u_entries, complex_ ? 2 : 1);
    std::vector<Long> pivot_order(n);
    struct Arrays {
      Long* start = nullptr;
      Long* index = nullptr;
      double* value = nullptr;
      Long* order = nullptr;
    };
    const Arrays wanted{result.start.data(), result.index.data(), result.value.data(), pivot_order.data()};
    const Arrays l = lower ? wanted : Arrays{};
    const Arrays u = lower ? Arrays{} : wanted;
    check(complex_ ? umfpack_zl_get_numeric(l.start, l.index, l.value, nullptr, u.start, u.index, u.value, nullptr,
                                            l.order, u.order, nullptr, nullptr, nullptr, nullptr, numeric_)
                   : umfpack_dl_get_numeric(l.start, l.index, l.value, u.start, u.index, u.value, l.order, u.order,
                                            nullptr, nullptr, nullptr, numeric_));
    order.assign(pivot_order.begin(), pivot_order.end());
    return result;
  }

 private:
  bool complex_;
  void* symbolic_ = nullptr;
  void* numeric_ = nullptr;
};

/// A lower triangle given by rows, stored by columns with one supernode for each.
LuFactors::Triangle by_columns(const Compressed& rows, int parts) {
  const Index n = std::ssize(rows.start) - 1;
  LuFactors::Triangle result{{}, Buffer(parts * rows.start.back())};
  std::vector<Index> counts(n);
  for (Long k = 0; k < rows.start.back(); ++k) ++counts[rows.index[k]];
  result.pattern.rows.reserve(rows.start.back());
  for (const Index count : counts) {
    result.pattern.rows.resize(result.pattern.rows.size() + count);
    result.pattern.close(1);
  }
  std::vector<Index> next = result.pattern.row_start;
  for (std::int32_t i = 0; i < n; ++i) {
    for (Long k = rows.start[i]; k < rows.start[i + 1]; ++k) {
      const Index position = next[rows.index[k]]++;
      result.pattern.rows[position] = i;
      std::copy_n(&rows.value[parts * k], parts, result.values.data() + parts * position);
    }
  }
  return result;
}

/// Divides each column of L by its pivot, and moves the pivots to the diagonal of Uᵀ.
template <class T>
void move_pivots(LuFactors& factors) {
  T* lower = reinterpret_cast<T*>(factors.lower.values.data());
  T* upper = reinterpret_cast<T*>(factors.upper.values.data());
  const auto& start = factors.lower.pattern.value_start;
  for (Index j = 0; j < factors.lower.pattern.size(); ++j) {
    upper[factors.upper.pattern.value_start[j]] = lower[start[j]];
    const T inverse = T(1) / lower[start[j]];
    for (Index k = start[j]; k < start[j + 1]; ++k) lower[k] *= inverse;
  }
}

}  // namespace

// Aᵀ(P, Q) = L' U' gives A(Q, P) = U'ᵀ L'ᵀ.
std::optional<LuFactors> factorize_lu(const ShiftedMatrix& matrix, Pivoting pivoting) {
  const int parts = matrix.parts();
  Umfpack umfpack(parts == 2);
  if (!umfpack.factorize(matrix, pivoting)) return std::nullopt;
  LuFactors factors;
  factors.lower = by_columns(umfpack.extract(false, factors.row_order), parts);
  factors.upper = by_columns(umfpack.extract(true, factors.column_order), parts);
  parts == 2 ? move_pivots<Complex>(factors) : move_pivots<double>(factors);
  return factors;
}

}  // namespace parakutta
