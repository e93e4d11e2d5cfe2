#include "stage/triangular_preconditioner.hpp"

#include "algebra/kernels.hpp"

namespace parakutta {

TriangularPreconditioner::TriangularPreconditioner(const SparseMatrix& stiffness, const DenseMatrix& triangle,
                                                   ShiftedSolvers solvers)
    : stiffness_(stiffness), solvers_(std::move(solvers)) {
  for (Index i = 0; i < triangle.rows(); ++i) {
    rows_.emplace_back(1, i);
    for (Index j = 0; j < i; ++j) rows_[i](0, j) = triangle(i, j);
  }
}

void TriangularPreconditioner::apply(ConstPanel residual, Panel result, Panel scratch, int /*threads*/) const {
  const Index n = stiffness_.rows;
  copy(residual, result);
  for (Index i = 0; i < std::ssize(solvers_); ++i) {
    const Panel stage = result.slice(i * n, n);
    if (i > 0) {
      mix_stages(rows_[i], result.slice(0, i * n), scratch.slice(0, n));
      multiply(stiffness_, scratch.slice(0, n), stage, -1, 1);
    }
    solvers_[i]->solve_in_place({stage});
  }
}

}  // namespace parakutta
