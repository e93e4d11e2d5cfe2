#include "stage/coupled_solver.hpp"

#include <array>

#include "spatial/analysis.hpp"
#include "spatial/direct_solver.hpp"

namespace parakutta {

CoupledSolver::CoupledSolver(SparseMatrix matrix) {
  const SparseMatrix zero = zero_matrix(matrix.rows, matrix.rows);
  scaling_ = equilibrate(matrix, zero, 0, false);
  scale(matrix, scaling_.row, scaling_.column);
  order_ = analyze(matrix, Ordering::minimum_degree).order;
  matrix = select_square(matrix, order_);
  factors_ = DirectSolver(matrix, zero, false, 1, 1).prepare(std::array{std::complex(0.0)}).front();
}

void CoupledSolver::solve(ConstPanel b, Panel x, Panel scratch) const {
  for (Index i = 0; i < b.rows; ++i) scratch(i, 0) = scaling_.row[order_[i]] * b(order_[i], 0);
  factors_->solve_in_place({scratch});
  for (Index i = 0; i < b.rows; ++i) x(order_[i], 0) = scaling_.column[order_[i]] * scratch(i, 0);
}

}  // namespace parakutta
