#pragma once

#include "algebra/dense_matrix.hpp"
#include "stage/preconditioner.hpp"

namespace parakutta {

/// Applies the inverse of I ⊗ M + T ⊗ K for a lower triangular T, by block forward substitution.
/// With T = τ L D it is the preconditioner of Rana, Howle, Long, Meek and Milestone.
class TriangularPreconditioner final : public StagePreconditioner {
 public:
  TriangularPreconditioner(const SparseMatrix& stiffness, const DenseMatrix& triangle, ShiftedSolvers solvers);

  void apply(ConstPanel residual, Panel result, Panel scratch, int threads) const override;

 private:
  const SparseMatrix& stiffness_;
  std::vector<DenseMatrix> rows_;  // Each row of T, left of the diagonal.
  ShiftedSolvers solvers_;
};

}  // namespace parakutta
