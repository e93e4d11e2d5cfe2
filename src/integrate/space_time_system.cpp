#include "integrate/space_time_system.hpp"

#include <numeric>

#include "base/stopwatch.hpp"

namespace parakutta {

using Worker = StepTeam::Worker;

SpaceTimeSystem::SpaceTimeSystem(const Context& context, StepTeam& team, const Window& window, const Partition& ranks)
    : context_(context),
      team_(team),
      window_(window),
      ranks_(ranks),
      own_(ranks[context.communicator.rank()]),
      size_(context.system.size()),
      step_rows_((context.tableau.stages() + 1) * size_),
      weights_(context.system.lumped_mass()),
      halo_(size_) {
  context.communicator.together([&] {
    std::vector<Index> steps(own_.size());
    std::iota(steps.begin(), steps.end(), own_.first);
    groups_ = team.group(steps, [&](Index step) -> const StageSystem& { return window.system_for(step); });
    schur_rhs_ = Buffer(own_.size() * size_);
    schur_.emplace(context, team, window, ranks,
                   context.plan.schur == Schur::mgrit ? Mgrit::count_levels(window.steps.size()) : 1);
  });
}

// A history is a view, and the callers that hold a constant vector only read through it.
History SpaceTimeSystem::slopes(ConstPanel x) const { return {const_cast<double*>(x.data), step_rows_, own_.first}; }

History SpaceTimeSystem::states(ConstPanel x) const {
  return {slopes(x).data + step_rows_ - size_, step_rows_, own_.first};
}

void SpaceTimeSystem::weigh(const StepData& data, int power, Panel rows) const {
  LaneValues factors = data.lengths;
  for (double& factor : factors) factor = power > 0 ? 1 / factor : factor;
  for (Index i = 0; i < rows.rows; ++i) {
    const double weight = power > 0 ? weights_[i] : 1 / weights_[i];
    for (int lane = 0; lane < rows.width; ++lane) rows(i, lane) *= weight * factors[lane];
  }
}

StepData SpaceTimeSystem::operator_data(Worker& worker, const StepGroup& group) const {
  return context_.system.varies() ? worker.loader.load(window_.grid, group.steps, false)
                                  : lengths_of(window_.grid, group.steps);
}

ConstPanel SpaceTimeSystem::state_before(ConstPanel x, ConstPanel initial) {
  const int rank = context_.communicator.rank();
  if (own_.empty()) return {};
  context_.communicator.shift({states(x)(own_.last - 1), halo_.size()},
                              rank + 1 < ranks_.count() ? rank + 1 : Communicator::nobody, halo_,
                              rank > 0 ? rank - 1 : Communicator::nobody);
  return rank > 0 ? as_const_panel(halo_) : initial;
}

void SpaceTimeSystem::right_hand_side(ConstPanel initial, Panel b) {
  team_.run(groups_, [&](Worker& worker, const StepGroup& group) {
    const StepData data = worker.loader.load(window_.grid, group.steps);
    Worker::gather(
        group, [&](Index step) { return step == window_.steps.first ? initial.data : nullptr; }, worker.state);
    group.stages->right_hand_side(data, worker.state, worker.stepper.rhs());
    weigh(data, 1, worker.state);
    Worker::scatter(group, worker.stepper.rhs(), slopes(b));
    Worker::scatter(group, worker.state, states(b));
  });
  team_.rethrow();
}

void SpaceTimeSystem::apply(ConstPanel x, Panel y) {
  const ConstPanel before = state_before(x, {});
  team_.run(groups_, [&](Worker& worker, const StepGroup& group) {
    Stepper& stepper = worker.stepper;
    const StepData data = operator_data(worker, group);
    Worker::gather(group, slopes(x), stepper.slopes());
    Worker::gather(
        group, [&](Index step) { return step == own_.first ? before.data : states(x)(step - 1); }, worker.state);
    group.stages->right_hand_side(data, worker.state, stepper.rhs());
    group.stages->apply(data, stepper.slopes(), stepper.rhs(), -1, stepper.scratch());
    Worker::scatter(group, stepper.rhs(), slopes(y));

    // The two states nearly cancel, so they are subtracted first.
    Worker::gather(group, states(x), worker.other);
    combine(-1, worker.other, 1, worker.state);
    group.stages->update(data, stepper.slopes(), worker.state);
    combine(-1, worker.state, 0, worker.state);
    weigh(data, 1, worker.state);
    Worker::scatter(group, worker.state, states(y));
  });
}

void SpaceTimeSystem::precondition(ConstPanel residual, Panel result) {
  const History schur_rhs{schur_rhs_.data(), size_, own_.first};
  {
    const ScopedTimer timer(context_.report.seconds.stages);
    team_.run(groups_, [&](Worker& worker, const StepGroup& group) {
      const StepData data = operator_data(worker, group);
      Worker::gather(group, slopes(residual), worker.stepper.rhs());
      worker.stepper.solve_roughly(*group.stages, data);
      Worker::scatter(group, worker.stepper.slopes(), slopes(result));
      Worker::gather(group, states(residual), worker.state);
      weigh(data, -1, worker.state);
      group.stages->update(data, worker.stepper.slopes(), worker.state);
      Worker::scatter(group, worker.state, schur_rhs);
    });
  }
  const ScopedTimer timer(context_.report.seconds.schur);
  schur_->solve(schur_rhs, states(result));
  team_.rethrow();
}

}  // namespace parakutta
