#include "spatial/ldl.hpp"

#include <algorithm>
#include <type_traits>
#include <vector>

#include "spatial/blas.hpp"

namespace parakutta {
namespace {

/// The left-looking supernodal algorithm: each supernode collects the updates of those before it that have rows among
/// its columns, and is then factorised as a dense panel.
template <class T>
class LeftLooking {
 public:
  LeftLooking(const Supernodes& factor, T* values)
      : factor_(factor),
        values_(values),
        position_(factor.size()),
        first_waiting_(factor.count(), none),
        next_waiting_(factor.count()),
        rows_done_(factor.count()) {}

  void run(const ShiftedMatrix& matrix) {
    for (Index node = 0; node < factor_.count(); ++node) {
      assemble(matrix, node);
      for (Index earlier = first_waiting_[node]; earlier != none;) {
        const Index next = next_waiting_[earlier];
        subtract_update(earlier, node);
        enqueue(earlier);
        earlier = next;
      }
      factorize_panel(panel(node), factor_.height(node), factor_.width(node), factor_.height(node));
      rows_done_[node] = factor_.width(node);
      enqueue(node);
    }
  }

 private:
  static constexpr Index none = -1;

  [[nodiscard]] T* panel(Index node) const { return values_ + factor_.value_start[node]; }
  [[nodiscard]] const std::int32_t* rows(Index node) const { return factor_.rows.data() + factor_.row_start[node]; }

  void assemble(const ShiftedMatrix& matrix, Index node) {
    const Index height = factor_.height(node);
    for (Index r = 0; r < height; ++r) position_[rows(node)[r]] = r;
    for (Index j = factor_.first_column[node]; j < factor_.first_column[node + 1]; ++j) {
      T* column = panel(node) + position_[j] * height;
      for (Index k = matrix.mass.row_start[j]; k < matrix.mass.row_start[j + 1]; ++k) {
        if (matrix.mass.column[k] < j) continue;
        if constexpr (std::is_same_v<T, double>) {
          column[position_[matrix.mass.column[k]]] = matrix.value(k).real();
        } else {
          column[position_[matrix.mass.column[k]]] = matrix.value(k);
        }
      }
    }
  }

  /// Puts a supernode in the queue of the next one that it updates.
  void enqueue(Index node) {
    if (rows_done_[node] == factor_.height(node)) return;
    Index& first = first_waiting_[factor_.of_column[rows(node)[rows_done_[node]]]];
    next_waiting_[node] = first;
    first = node;
  }

  /// `count` rows of a panel, starting at `first`, times the D on the panel's diagonal.
  const T* times_diagonal(const T* source, Index stride, Index width, Index first, Index count) {
    if (std::ssize(scaled_) < count * width) scaled_.resize(count * width);
    for (Index j = 0; j < width; ++j) {
      for (Index i = 0; i < count; ++i)
        scaled_[i + j * count] = source[first + i + j * stride] * source[j + j * stride];
    }
    return scaled_.data();
  }

  void subtract_update(Index earlier, Index node) {
    const Index first = rows_done_[earlier];
    const Index stride = factor_.height(earlier);
    const Index height = stride - first;
    const std::int32_t* touched = rows(earlier) + first;
    Index count = 0;
    while (count < height && touched[count] < factor_.first_column[node + 1]) ++count;
    if (std::ssize(update_) < height * count) update_.resize(height * count);
    const Index width = factor_.width(earlier);
    multiply_transposed(height, count, width, 1, panel(earlier) + first, stride,
                        times_diagonal(panel(earlier), stride, width, first, count), count, 0, update_.data(), height);
    for (Index j = 0; j < count; ++j) {
      T* column = panel(node) + position_[touched[j]] * factor_.height(node);
      for (Index i = j; i < height; ++i) column[position_[touched[i]]] -= update_[i + j * height];
    }
    rows_done_[earlier] += count;
  }

  /// By halves, so that nearly all of the work is in matrix products.
  void factorize_panel(T* a, Index height, Index width, Index stride) {
    if (width == 1) {
      const T inverse = T(1) / a[0];
      for (Index i = 1; i < height; ++i) a[i] *= inverse;
      return;
    }
    const Index left = width / 2;
    const Index right = width - left;
    T* corner = a + left + left * stride;
    factorize_panel(a, height, left, stride);
    multiply_transposed(height - left, right, left, -1, a + left, stride, times_diagonal(a, stride, left, left, right),
                        right, 1, corner, stride);
    factorize_panel(corner, height - left, right, stride);
  }

  const Supernodes& factor_;
  T* values_;
  std::vector<Index> position_;  // Of each row within the current supernode.
  std::vector<Index> first_waiting_;
  std::vector<Index> next_waiting_;
  std::vector<Index> rows_done_;
  std::vector<T> scaled_;
  std::vector<T> update_;
};

}  // namespace

Buffer factorize_ldl(const ShiftedMatrix& matrix, const Supernodes& factor) {
  Buffer values(matrix.parts() * factor.value_start.back());
  if (matrix.parts() == 1) {
    LeftLooking(factor, values.data()).run(matrix);
  } else {
    LeftLooking(factor, reinterpret_cast<std::complex<double>*>(values.data())).run(matrix);
  }
  return values;
}

}  // namespace parakutta
