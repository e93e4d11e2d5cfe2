#include "stage/stage_system.hpp"

#include <numeric>

#include "algebra/kernels.hpp"
#include "spatial/direct_solver.hpp"

namespace parakutta {

StageSystem::StageSystem(const System& system, const Tableau& tableau, double step_length, Stage stage,
                         SpatialSolver& spatial)
    : system_(system),
      step_length_(step_length),
      exact_(stage == Stage::diagonalize && spatial.is_exact()),
      scaled_a_(tableau.a.scaled(step_length)),
      identity_(DenseMatrix::identity(tableau.stages())),
      ones_(tableau.stages(), 1.0),
      all_rows_(system.size()),
      layout_(system, tableau.stages()) {
  for (const double weight : tableau.b) weights_.push_back(step_length * weight);
  std::iota(all_rows_.begin(), all_rows_.end(), 0);
  std::vector<std::complex<double>> shifts = stage_shifts(stage, tableau);
  for (auto& shift : shifts) shift *= step_length;
  shifts_ = std::ssize(shifts);
  const ShiftedSolvers solvers = spatial.prepare(shifts);
  preconditioner_ = make_preconditioner(stage, system, tableau, step_length, solvers);
  if (const auto* direct = dynamic_cast<const DirectSolver*>(&spatial); direct != nullptr && exact_) {
    direct_step_ = DirectStep::create(system, layout_, tableau, step_length, solvers, direct->schedule());
  }
}

void StageSystem::apply(ConstPanel slopes, Panel result, double beta, Panel scratch) const {
  const Index stages = std::ssize(weights_);
  mix_stages(scaled_a_, slopes, scratch);
  for (Index i = 0; i < stages; ++i) {
    multiply(system_.stiffness, scratch.part(i, stages), result.part(i, stages), 1, beta);
    multiply(system_.mass, slopes.part(i, stages), result.part(i, stages), 1, 1);
  }
}

void StageSystem::right_hand_side(ConstPanel state, ConstPanel signals, Panel result) const {
  write_stage_rhs({system_, layout_, identity_, ones_}, state, signals, all_rows_, result);
}

}  // namespace parakutta
