#include "strategies/reduced/resolvent.hpp"

#include "base/threads.hpp"

namespace parakutta {

Resolvent::Resolvent(Stepping& stepping, SharedStages euler, const StageSettings& settings, int width)
    : system_(stepping.system),
      euler_(std::move(euler)),
      stepper_(system_.size(), width, settings, stepping.counts.front(), stepping.threads_in_a_step) {
  if (width == 1 || euler_->is_exact()) return;
  for (StageCounts& counts : stepping.counts) single_.emplace_back(system_.size(), 1, settings, counts);
}

void Resolvent::relax_to(double tolerance) {
  stepper_.guess_to(tolerance);
  for (Stepper& stepper : single_) stepper.guess_to(tolerance);
}

void Resolvent::solve_by(Stepper& stepper, Panel x, bool of_mass) {
  of_mass ? multiply(system_.mass, x, stepper.rhs()) : copy(x, stepper.rhs());
  stepper.solve(*euler_, {});
  copy(stepper.slopes(), x);
}

// Threads cannot share a sweep of multigrid, but each can have one of its own. That pays while there are threads
// enough, and always in a flow, whose components fill the lanes.
bool Resolvent::solve_lanes_apart(Panel x, bool of_mass) {
  if (single_.empty()) return false;
  const LaneValues sizes = max_abs(x, system_.space());
  std::vector<int> lanes;
  for (int lane = 0; lane < x.width; ++lane) {
    if (sizes[lane] != 0) lanes.push_back(lane);
  }
  if (lanes.size() > single_.size() && !euler_->preconditioner().fills_lanes()) return false;
  std::vector<PanelStore> vectors(lanes.size());
  parallel_for(static_cast<int>(single_.size()), std::ssize(lanes), [&](Index k, int thread) {
    copy_lane(x, lanes[k], vectors[k] = PanelStore(x.rows, 1), 0);
    solve_by(single_[thread], vectors[k], of_mass);
  });
  for (std::size_t k = 0; k < lanes.size(); ++k) copy_lane(vectors[k], 0, x, lanes[k]);
  return true;
}

void Resolvent::solve(Panel x, bool of_mass) {
  if (of_mass && !iterates() && euler_->direct_step() != nullptr) return stepper_.advance(*euler_, {}, x, false);
  if (!solve_lanes_apart(x, of_mass)) solve_by(stepper_, x, of_mass);
}

}  // namespace parakutta
