#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "problem/step_loader.hpp"
#include "spatial/shifted_solver.hpp"

namespace parakutta {

/// Makes a solver for M + σK. The matrices outlive it.
using SpatialFactory =
    std::function<std::unique_ptr<SpatialSolver>(const SparseMatrix& mass, const SparseMatrix& stiffness)>;

/// Preconditions a Newton correction whose stages differ too much for one frozen Jacobian, as at a melting front.
///
/// With Mᵢ = M + ∂H/∂u and Jᵢ = K + ∂N/∂u at stage i, and v = A k, the correction solves
/// Mᵢ vᵢ + τ Σ aᵢⱼ Jⱼ vⱼ = (A r)ᵢ. Here A is replaced by its lower factor, so that the stages are solved one after
/// another. That is exact where the masses prevail, and leaves a nilpotent error where the Jᵢ do, however they vary.
class StagewiseSolver {
 public:
  /// Factorises, for the step in lane 0. Throws NumericalError if the matrix of a stage is singular. The tableau must
  /// outlive it.
  StagewiseSolver(const ScaledSystem& system, const Tableau& tableau, const StepData& tangent,
                  const SpatialFactory& make_solver, int threads);

  /// For single vectors.
  void apply(ConstPanel residual, Panel result, Panel scratch) const;
  [[nodiscard]] Index factorizations() const;

 private:
  struct OneStage {
    SparseMatrix mass;
    SparseMatrix stiffness;
    std::unique_ptr<SpatialSolver> spatial;
    std::shared_ptr<const ShiftedSolver> solver;
  };

  const Tableau& tableau_;
  DenseMatrix a_inverse_;
  DenseMatrix lower_;  // Times τ.
  std::vector<OneStage> stages_;
};

/// `linear` plus the matrix that has the entries of lane 0 on this pattern.
SparseMatrix add_entries(const SparseMatrix& linear, SparseMatrix pattern, ConstPanel entries);

}  // namespace parakutta
