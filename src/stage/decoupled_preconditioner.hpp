#pragma once

#include "algebra/dense_matrix.hpp"
#include "stage/preconditioner.hpp"

namespace parakutta {

/// A change of coordinates among the stages, after which each shift is solved alone. A complex shift takes two
/// coordinates, its real and imaginary parts.
struct Decoupling {
  DenseMatrix into;
  std::vector<std::complex<double>> shifts;
  DenseMatrix back;
};

/// The part of a panel of all coordinates that belongs to shift k.
SplitPanel coordinates_of(std::span<const std::complex<double>> shifts, Index k, Panel coordinates, Index rows);

/// Applies (back ⊗ I)(I ⊗ M + τ diag(shifts) ⊗ K)⁻¹(into ⊗ I). With Uᵀ, Σ and V it is the paper's P_RK; with the
/// diagonal of A it is block Jacobi; with the eigenvectors of A it is the exact inverse.
class DecoupledPreconditioner final : public StagePreconditioner {
 public:
  DecoupledPreconditioner(Decoupling decoupling, ShiftedSolvers solvers)
      : decoupling_(std::move(decoupling)), solvers_(std::move(solvers)) {}

  void apply(ConstPanel residual, Panel result, Panel scratch, int threads) const override;

 private:
  Decoupling decoupling_;
  ShiftedSolvers solvers_;
};

}  // namespace parakutta
