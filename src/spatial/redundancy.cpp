#include "spatial/redundancy.hpp"

#include <SuiteSparseQR_C.h>

#include <algorithm>
#include <cmath>
#include <new>
#include <numeric>
#include <random>

#include "problem/equilibrate.hpp"
#include "spatial/blas.hpp"

namespace parakutta {
namespace {

using Long = SuiteSparse_long;

/// A row of unit size is dependent if it is this near to the span of the others. Files often hold only eight digits.
constexpr double dependence = 1e-6;

/// One over the largest magnitude in each row.
std::vector<double> row_factors(const SparseMatrix& matrix) {
  std::vector<double> factors(matrix.rows);
  for (Index i = 0; i < matrix.rows; ++i) {
    double size = 0;
    for (Index k = matrix.row_start[i]; k < matrix.row_start[i + 1]; ++k)
      size = std::max(size, std::abs(matrix.value[k]));
    factors[i] = size > 0 ? 1 / size : 1;
  }
  return factors;
}

/// Aᵀ(:, order) = Q R, where the first `rank` columns of R are triangular.
class Qr {
 public:
  explicit Qr(SparseMatrix a) : order(a.rows) {
    cholmod_l_start(&common_);
    common_.print = 0;
    std::vector<Long> start(a.row_start.begin(), a.row_start.end());
    std::vector<Long> index(a.column.begin(), a.column.end());
    index.push_back(0);  // A null array is refused, even for a matrix with no entries.
    a.value.push_back(0);
    cholmod_sparse transposed{};
    transposed.nrow = a.columns;
    transposed.ncol = a.rows;
    transposed.nzmax = index.size();
    transposed.p = start.data();
    transposed.i = index.data();
    transposed.x = a.value.data();
    transposed.itype = CHOLMOD_LONG;
    transposed.xtype = CHOLMOD_REAL;
    transposed.sorted = transposed.packed = 1;
    Long* columns = nullptr;
    const SerialBlas serial;
    rank = SuiteSparseQR_C(SPQR_ORDERING_DEFAULT, dependence, 0, 0, &transposed, nullptr, nullptr, nullptr, nullptr,
                           &r_, &columns, nullptr, nullptr, nullptr, &common_);
    for (Index k = 0; k < a.rows; ++k) order[k] = static_cast<std::int32_t>(columns != nullptr ? columns[k] : k);
    cholmod_l_free(a.rows, sizeof(Long), columns, &common_);
  }
  Qr(const Qr&) = delete;
  Qr& operator=(const Qr&) = delete;
  ~Qr() {
    cholmod_l_free_sparse(&r_, &common_);
    cholmod_l_finish(&common_);
  }

  /// A z with R z = 0 whose free entries are random.
  [[nodiscard]] std::vector<double> null_vector() const {
    const auto* start = static_cast<const Long*>(r_->p);
    const auto* row = static_cast<const Long*>(r_->i);
    const auto* value = static_cast<const double*>(r_->x);
    std::minstd_rand random;
    std::vector<double> z(order.size());
    for (Index j = std::ssize(z) - 1; j >= 0; --j) {
      if (j >= rank) z[j] = 1 + static_cast<double>(random()) / std::minstd_rand::max();
      if (j < rank) z[j] /= value[std::find(row + start[j], row + start[j + 1], j) - row];
      for (Index k = start[j]; k < start[j + 1]; ++k) {
        if (row[k] != j) z[row[k]] -= value[k] * z[j];
      }
    }
    return z;
  }

  std::vector<std::int32_t> order;
  Index rank = 0;  ///< Negative if memory ran out.

 private:
  cholmod_common common_{};
  cholmod_sparse* r_ = nullptr;
};

}  // namespace

Redundancy find_redundancy(const Problem& problem) {
  if (!problem.constraint || problem.constraint->matrix.rows == 0) return {};
  const Constraint& constraint = *problem.constraint;
  if (constraint.constant_is_free) return {{static_cast<std::int32_t>(constraint.matrix.rows - 1)}, {}};
  if (constraint.pressure) return {};  // Stable elements with an open outflow leave no pressure free.

  // The velocities are taken in the units of the mass matrix, and then each row at unit size.
  std::vector<double> units = row_factors(problem.mass);
  for (double& unit : units) unit = std::sqrt(unit);
  SparseMatrix matrix = constraint.matrix;
  scale(matrix, {}, units);
  const std::vector<double> factors = row_factors(matrix);
  scale(matrix, factors, {});
  const Qr qr(std::move(matrix));
  if (qr.rank < 0) throw std::bad_alloc();
  if (qr.rank == std::ssize(qr.order)) return {};

  Redundancy result{{qr.order.begin() + qr.rank, qr.order.end()}, std::vector<double>(qr.order.size())};
  const std::vector<double> z = qr.null_vector();
  const double noise = dependence * std::abs(std::ranges::max(z, {}, [](double value) { return std::abs(value); }));
  for (std::size_t k = 0; k < z.size(); ++k) {
    if (std::abs(z[k]) > noise) result.null_vector[qr.order[k]] = z[k] * factors[qr.order[k]];
  }
  return result;
}

}  // namespace parakutta
