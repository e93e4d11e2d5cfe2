#include "spatial/ldl.hpp"

#include <algorithm>
#include <array>
#include <numeric>
#include <type_traits>

#include "algebra/blas.hpp"
#include "base/threads.hpp"
#include "spatial/analysis.hpp"

namespace parakutta {
namespace {

/// The rows of an earlier supernode that lie among the columns of a later one.
struct Update {
  std::int32_t earlier = 0;
  std::int32_t first = 0;
  std::int32_t count = 0;
};

/// Those of each supernode, in the order of the earlier ones.
class Updates {
 public:
  explicit Updates(const Supernodes& factor) : start_(factor.count() + 2) {
    const auto for_each = [&](const auto& visit) {
      for (std::int32_t earlier = 0; earlier < factor.count(); ++earlier) {
        const std::int32_t* rows = factor.rows.data() + factor.row_start[earlier];
        const Index height = factor.height(earlier);
        for (auto first = static_cast<std::int32_t>(factor.width(earlier)), last = first; first < height;
             first = last) {
          const Index node = factor.of_column[rows[first]];
          while (last < height && rows[last] < factor.first_column[node + 1]) ++last;
          visit(node, Update{earlier, first, last - first});
        }
      }
    };
    for_each([&](Index node, Update /*update*/) { ++start_[node + 2]; });
    std::partial_sum(start_.begin(), start_.end(), start_.begin());
    updates_.resize(start_.back());
    for_each([&](Index node, Update update) { updates_[start_[node + 1]++] = update; });
  }

  [[nodiscard]] std::span<const Update> of(Index node) const {
    return std::span(updates_).subspan(start_[node], start_[node + 1] - start_[node]);
  }

 private:
  std::vector<Index> start_;
  std::vector<Update> updates_;
};

/// The left-looking supernodal algorithm: each supernode collects the updates of those before it that have rows among
/// its columns, and is then factorised as a dense panel. Both can be done for some of its rows alone. Each thread needs
/// its own.
template <class T>
class LeftLooking {
 public:
  /// Each side's columns are the rows of its matrix.
  LeftLooking(std::span<const ShiftedMatrix> matrices, const Supernodes& factor, const Updates& updates,
              std::span<Buffer> values)
      : matrices_(matrices), factor_(factor), updates_(updates), values_(values), position_(factor.size()) {}

  void collect(Index node, Range some) {
    if (some.size() == 0) return;
    for (Index r = 0; r < factor_.height(node); ++r) position_[rows(node)[r]] = static_cast<std::int32_t>(r);
    for (int side = 0; side < sides(); ++side) assemble(side, node, some);
    for (const Update& update : updates_.of(node)) subtract(update, node, some);
  }

  /// The rows of the diagonal block come first. It goes by halves, so that nearly all of the work is in matrix
  /// products.
  void eliminate(Index node, Range columns, Range some) {
    const Index stride = factor_.height(node);
    if (columns.size() == 1) {
      const Index j = columns.first;
      const T pivot = panel(0, node)[j + j * stride];
      const T inverse = T(1) / pivot;
      for (int side = 0; side < sides(); ++side) {
        T* column = panel(side, node) + j * stride;
        if (some.first <= j) column[j] = pivot;
        for (Index i = std::max(some.first, j + 1); i < some.last; ++i) column[i] *= inverse;
      }
      return;
    }
    const Range left{columns.first, columns.first + columns.size() / 2};
    const Range right{left.last, columns.last};
    const Index first = std::max(some.first, right.first);
    eliminate(node, left, some);
    for (int side = 0; side < sides() && first < some.last; ++side) {
      T* values = panel(side, node) + first;
      multiply_transposed(some.last - first, right.size(), left.size(), -1, values + left.first * stride, stride,
                          times_diagonal(other(side), node, right, left), right.size(), 1,
                          values + right.first * stride, stride);
    }
    eliminate(node, right, some);
  }

 private:
  [[nodiscard]] int sides() const { return static_cast<int>(values_.size()); }
  [[nodiscard]] int other(int side) const { return sides() - 1 - side; }
  [[nodiscard]] T* panel(int side, Index node) const {
    return reinterpret_cast<T*>(values_[side].data()) + factor_.value_start[node];
  }
  [[nodiscard]] const std::int32_t* rows(Index node) const { return factor_.rows.data() + factor_.row_start[node]; }

  void assemble(int side, Index node, Range some) {
    const ShiftedMatrix& matrix = matrices_[side];
    for (Index j = factor_.first_column[node]; j < factor_.first_column[node + 1]; ++j) {
      T* column = panel(side, node) + position_[j] * factor_.height(node);
      const Index first = std::max<Index>(j, rows(node)[some.first]);
      const Index last = rows(node)[some.last - 1];
      for (Index k = matrix.mass.row_start[j]; k < matrix.mass.row_start[j + 1]; ++k) {
        const Index row = matrix.mass.column[k];
        if (row < first || row > last) continue;
        if constexpr (std::is_same_v<T, double>) {
          column[position_[row]] = matrix.value(k).real();
        } else {
          column[position_[row]] = matrix.value(k);
        }
      }
    }
  }

  /// A block of a panel, times the D of its columns.
  const T* times_diagonal(int side, Index node, Range some, Range columns) {
    if (std::ssize(scaled_) < some.size() * columns.size()) scaled_.resize(some.size() * columns.size());
    T* next = scaled_.data();
    for (Index j = columns.first; j < columns.last; ++j) {
      const T* column = panel(side, node) + j * factor_.height(node);
      const T pivot = column[j];
      for (Index i = some.first; i < some.last; ++i) *next++ = column[i] * pivot;
    }
    return scaled_.data();
  }

  void subtract(const Update& update, Index node, Range some) {
    const auto [earlier, first, count] = update;
    const Index stride = factor_.height(earlier);
    const Index width = factor_.width(earlier);
    const std::int32_t* touched = rows(earlier) + first;
    const std::int32_t* end = rows(earlier) + stride;
    if (some.last < factor_.height(node)) end = std::lower_bound(touched, end, rows(node)[some.last]);
    const std::int32_t* begin = some.first == 0 ? touched : std::lower_bound(touched, end, rows(node)[some.first]);
    const Index height = end - begin;
    const Index skipped = begin - touched;
    if (std::ssize(update_) < height * count) update_.resize(height * count);
    for (int side = 0; side < sides() && height > 0; ++side) {
      multiply_transposed(height, count, width, 1, panel(side, earlier) + first + skipped, stride,
                          times_diagonal(other(side), earlier, {first, first + count}, {0, width}), count, 0,
                          update_.data(), height);
      for (Index j = 0; j < count; ++j) {
        T* column = panel(side, node) + position_[touched[j]] * factor_.height(node);
        for (Index i = std::max<Index>(j - skipped, 0); i < height; ++i)
          column[position_[begin[i]]] -= update_[i + j * height];
      }
    }
  }

  std::span<const ShiftedMatrix> matrices_;
  const Supernodes& factor_;
  const Updates& updates_;
  std::span<Buffer> values_;
  std::vector<std::int32_t> position_;  // Of each row within the current supernode.
  std::vector<T> scaled_;
  std::vector<T> update_;
};

template <class T>
void factorize(std::span<const ShiftedMatrix> matrices, const Supernodes& factor, const Schedule& schedule, int threads,
               std::span<Buffer> values) {
  const Updates updates(factor);
  std::vector workers(threads, LeftLooking<T>(matrices, factor, updates, values));
  const auto for_nodes = [&](Index part, const auto& visit) {
    for (const Schedule::Segment& segment : schedule.segments) {
      if (segment.part != part) continue;
      const Range columns = segment.columns;
      for (Index node = factor.of_column[columns.first]; node <= factor.of_column[columns.last - 1]; ++node)
        visit(node, Range{0, factor.width(node)}, Range{0, factor.height(node)});
    }
  };
  parallel_for(threads, schedule.parts, [&](Index part, int thread) {
    for_nodes(part, [&](Index node, Range columns, Range rows) {
      workers[thread].collect(node, rows);
      workers[thread].eliminate(node, columns, rows);
    });
  });
  for_nodes(Schedule::top, [&](Index node, Range columns, Range rows) {
    constexpr Index rows_for_a_thread = 24;
    const Index pieces = std::clamp<Index>(rows.size() / rows_for_a_thread, 1, threads);
    const Range below{columns.last, rows.last};
    parallel_for(threads, pieces, [&](Index k, int thread) { workers[thread].collect(node, rows.piece(k, pieces)); });
    workers[0].eliminate(node, columns, columns);
    parallel_for(threads, below.size() > 0 ? pieces : 0,
                 [&](Index k, int thread) { workers[thread].eliminate(node, columns, below.piece(k, pieces)); });
  });
}

}  // namespace

std::vector<Buffer> factorize_ldu(std::span<const ShiftedMatrix> sides, const Supernodes& factor,
                                  const Schedule& schedule, int threads) {
  const FlushDenormals flush;
  const int parts = sides[0].parts();
  std::vector<Buffer> values(sides.size());
  for (Buffer& side : values) side = Buffer(parts * factor.value_start.back());
  (parts == 1 ? factorize<double> : factorize<std::complex<double>>)(sides, factor, schedule, threads, values);
  return values;
}

bool is_positive_definite(const SparseMatrix& matrix) {
  const Supernodes factor = symbolic_factor(matrix);
  const std::vector<Buffer> values =
      factorize_ldu(std::array{ShiftedMatrix{matrix, matrix, 0}}, factor, make_schedule(factor, 1), 1);
  for (Index j = 0; j < factor.size(); ++j) {
    if (!(values[0].data()[factor.diagonal_position(j)] > 0)) return false;
  }
  return true;
}

}  // namespace parakutta
