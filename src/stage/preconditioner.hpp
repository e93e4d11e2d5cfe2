#pragma once

#include <complex>
#include <memory>
#include <vector>

#include "parakutta/options.hpp"
#include "problem/scaled_system.hpp"
#include "spatial/shifted_solver.hpp"
#include "tableau/tableau.hpp"

namespace parakutta {

/// The inverse of I ⊗ M + τ Ã ⊗ K for some Ã near A that needs only solves with M + σK.
/// It is safe from several threads and allocates nothing.
class StagePreconditioner {
 public:
  virtual ~StagePreconditioner() = default;

  /// All three panels hold every stage. Independent shifts are shared among `threads`.
  virtual void apply(ConstPanel residual, Panel result, Panel scratch, int threads) const = 0;

  /// Adds to a product with the stage matrix what the rough solves of all-at-once add to that matrix.
  virtual void perturb(ConstPanel /*slopes*/, Panel /*result*/) const {}
};

/// The shifts σ / τ that a stage solver needs. A conjugate pair is listed once.
std::vector<std::complex<double>> stage_shifts(Stage stage, const Tableau& tableau);

/// `solvers` are those of τ times `stage_shifts`. K must outlive the result.
std::unique_ptr<StagePreconditioner> make_preconditioner(Stage stage, const SparseMatrix& stiffness,
                                                         const Tableau& tableau, double step_length,
                                                         ShiftedSolvers solvers);

}  // namespace parakutta
