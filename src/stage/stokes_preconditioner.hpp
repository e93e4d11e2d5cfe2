#pragma once

#include "spatial/flow_solver.hpp"
#include "stage/preconditioner.hpp"

namespace parakutta {

/// The paper's preconditioner for the stages of a flow: block triangular, with a stage preconditioner for the
/// velocities and the block commutator, in which A itself stands, for the pressures.
class StokesPreconditioner final : public StagePreconditioner {
 public:
  /// `velocity` is for the blocks of `flow`, which must outlive it.
  StokesPreconditioner(const FlowSolver& flow, const Tableau& tableau, double step_length,
                       std::unique_ptr<StagePreconditioner> velocity);

  void apply(ConstPanel residual, Panel result, Panel scratch, int threads) const override;
  void perturb(ConstPanel slopes, Panel result) const override { flow_.perturb(scaled_a_, slopes, result); }

 private:
  const FlowSolver& flow_;
  FlowSolver::Coupling scaled_a_;
  std::unique_ptr<StagePreconditioner> velocity_;
};

}  // namespace parakutta
