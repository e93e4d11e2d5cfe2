#include "stage/preconditioner.hpp"

#include "base/assert.hpp"
#include "stage/decoupled_preconditioner.hpp"
#include "stage/triangular_preconditioner.hpp"
#include "tableau/decompositions.hpp"

namespace parakutta {
namespace {

std::vector<std::complex<double>> diagonal_of(const DenseMatrix& matrix) {
  std::vector<std::complex<double>> result;
  for (Index i = 0; i < matrix.rows(); ++i) result.emplace_back(matrix(i, i));
  return result;
}

/// Ã = into⁻¹ diag(shifts) back⁻¹, with the identity in place of the mass term's into · back.
Decoupling decoupling(Stage stage, const Tableau& tableau) {
  if (stage == Stage::svd) {
    const Svd a = svd(tableau);
    return {a.u.transpose(), {a.singular_values.begin(), a.singular_values.end()}, a.v};
  }
  if (stage == Stage::block_jacobi) {
    return {DenseMatrix::identity(tableau.stages()), diagonal_of(tableau.a), DenseMatrix::identity(tableau.stages())};
  }
  PARAKUTTA_ASSERT(stage == Stage::diagonalize);
  const Diagonalization a = diagonalize(tableau);
  return {a.into, a.eigenvalues, a.back};
}

}  // namespace

std::vector<std::complex<double>> stage_shifts(Stage stage, const Tableau& tableau) {
  return stage == Stage::ld ? diagonal_of(lower_factor(tableau)) : decoupling(stage, tableau).shifts;
}

std::unique_ptr<StagePreconditioner> make_preconditioner(Stage stage, const SparseMatrix& stiffness,
                                                         const Tableau& tableau, double step_length,
                                                         ShiftedSolvers solvers) {
  if (stage == Stage::ld) {
    return std::make_unique<TriangularPreconditioner>(stiffness, lower_factor(tableau).scaled(step_length),
                                                      std::move(solvers));
  }
  return std::make_unique<DecoupledPreconditioner>(decoupling(stage, tableau), std::move(solvers));
}

}  // namespace parakutta
