#pragma once

#include <span>
#include <utility>

#include "algebra/dense_view.hpp"
#include "algebra/sparse_matrix.hpp"
#include "base/communicator.hpp"

namespace parakutta {

/// y += A x, for panels of any width. x has its ghosts.
void add_product(const SparseMatrix& a, ConstPanel x, Panel y, int threads);

/// Orthonormal vectors V, to which more can be added, and on which matrices are projected. The ranks of `space` each
/// have some rows, and the same small matrices.
class DenseBasis {
 public:
  DenseBasis(Index rows, int threads, Communicator space = {})
      : rows_(rows), threads_(threads), space_(std::move(space)) {}

  [[nodiscard]] Index size() const { return size_; }
  /// V, with a column for each vector.
  [[nodiscard]] DenseView vectors() const {
    return DenseView(ConstPanel{values_.data(), size_, static_cast<int>(rows_)}).transpose();
  }

  /// A B, where the inner sum runs over the rows of all ranks.
  [[nodiscard]] DenseMatrix inner_product(DenseView a, DenseView b) const;

  /// Adds the dominant directions of what the columns of `candidates` have beyond V, at most so many. It spoils them,
  /// and returns how many it has added.
  Index enlarge(Panel candidates, Index most);

  /// Brings `projected` = VᵀA V up to date with the vectors that it lacks. `transposed` is Aᵀ, or null if that is A.
  void project(const SparseMatrix& a, const SparseMatrix* transposed, DenseMatrix& projected) const;

  /// These rows of V. They are not orthonormal.
  [[nodiscard]] DenseBasis on_rows(std::span<const std::int32_t> rows) const;

 private:
  [[nodiscard]] DenseMatrix orthonormalizer(Panel x, Index most, double least_length) const;

  Index rows_;
  int threads_;
  Communicator space_;
  Index size_ = 0;
  Buffer values_;  // One vector after another, with room for more.
};

}  // namespace parakutta
