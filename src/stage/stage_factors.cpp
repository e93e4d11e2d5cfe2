#include <algorithm>

#include "base/threads.hpp"
#include "spatial/flow_solver.hpp"
#include "stage/stage_product.hpp"
#include "stage/stage_system.hpp"

namespace parakutta {
namespace {

/// The paper's preconditioner for the stages of a flow: block triangular, with a stage preconditioner for the
/// velocities and the block commutator, in which A itself stands, for the pressures.
class StokesPreconditioner final : public StagePreconditioner {
 public:
  /// `velocity` is for the blocks of `flow`, which must outlive it.
  StokesPreconditioner(const FlowSolver& flow, const Tableau& tableau, double step_length,
                       std::unique_ptr<StagePreconditioner> velocity)
      : flow_(flow),
        scaled_a_{tableau.a.scaled(step_length), inverse(tableau).scaled(1 / step_length)},
        velocity_(std::move(velocity)) {}

  void apply(ConstPanel residual, Panel result, Panel /*scratch*/, int threads) const override {
    const auto solve_velocity = [this, threads](ConstPanel force, Panel v, Panel scratch) {
      velocity_->apply(force, v, scratch, threads);
    };
    flow_.apply(scaled_a_, solve_velocity, residual, result, threads);
  }

  [[nodiscard]] bool fills_lanes() const override { return flow_.blocks().nodes.components() > 1; }

  bool apply_pencil(ConstPanel slopes, ConstPanel values, Panel result, double beta, int threads) const override {
    const FlowBlocks& blocks = flow_.blocks();
    if (!blocks.coupling) return false;
    multiply_pencil({}, {}, *blocks.coupling, values, result, beta, threads);
    using enum VelocityNodes::Holds;
    const Index rows = scaled_a_.matrix.rows() * blocks.mass.rows;
    ScratchPool::Loan loan(pool_, 3 * rows, blocks.nodes.block_width(result.width));
    const std::array panels{loan.take(rows), loan.take(rows), loan.take(rows)};
    for (int pass = 0; pass < blocks.nodes.passes(result.width); ++pass) {
      parallel_for(threads, 2,
                   [&](Index k, int) { blocks.nodes.gather(state, pass, k == 0 ? slopes : values, panels[k]); });
      multiply_pencil(blocks.mass, panels[0], blocks.stiffness, panels[1], panels[2], 0, threads);
      blocks.nodes.scatter(residual, pass, panels[2], 1, result);
    }
    return true;
  }

  void perturb(ConstPanel slopes, Panel result) const override { flow_.perturb(scaled_a_, slopes, result); }

 private:
  const FlowSolver& flow_;
  FlowSolver::Coupling scaled_a_;
  std::unique_ptr<StagePreconditioner> velocity_;
  mutable ScratchPool pool_;
};

}  // namespace

std::vector<std::complex<double>> shifts_of_step(Stage stage, const Tableau& tableau, double step_length) {
  std::vector<std::complex<double>> shifts = stage_solver(stage).shifts(tableau);
  for (auto& shift : shifts) shift *= step_length;
  return shifts;
}

StageFactors::StageFactors(const ScaledSystem& system, const Tableau& tableau, double length, Stage stage,
                           SpatialSolver& spatial)
    : step_length(length), is_exact(stage_solver(stage).is_inverse && spatial.is_exact()) {
  FlowSolver* flow = spatial.flow();
  const ShiftedSolvers solvers =
      (flow != nullptr ? flow->velocity() : spatial).prepare(shifts_of_step(stage, tableau, length));
  shifts = std::ssize(solvers);
  preconditioner =
      stage_solver(stage).make(tableau, length, flow != nullptr ? flow->blocks().stiffness : system.stiffness, solvers);
  if (flow != nullptr)
    preconditioner = std::make_unique<StokesPreconditioner>(*flow, tableau, length, std::move(preconditioner));
  for (const auto& solver : solvers) triangles.push_back(solver->scheduled_factors());
  if (is_exact && std::ranges::count(triangles, nullptr) == 0) schedule = spatial.schedule();
}

}  // namespace parakutta
