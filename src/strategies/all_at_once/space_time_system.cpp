#include "strategies/all_at_once/space_time_system.hpp"

#include "algebra/rounding.hpp"
#include "base/lists.hpp"
#include "base/stopwatch.hpp"

namespace parakutta {

namespace {

using Worker = StepWorkers::Worker;

/// The lumped mass. In a row of a penalty it is next to nothing, and a residual that the norm cannot see would stand
/// for a large error; so it is kept within reach of the pivot.
std::vector<double> update_weights(const ScaledSystem& system) {
  constexpr double least_share = 1e-6;
  std::vector<double> weights = system.lumped_mass();
  const std::vector<double> pivots = diagonal(system.stiffness);
  for (Index i = 0; i < system.size(); ++i)
    weights[i] = std::max(weights[i], least_share * system.step_length * std::abs(pivots[i]));
  return weights;
}

}  // namespace

SpaceTimeSystem::SpaceTimeSystem(StepWorkers& workers, StageCache& cache, const Window& window, const Partition& ranks,
                                 Schur schur, Report::Seconds& seconds)
    : workers_(workers),
      seconds_(seconds),
      window_(window),
      ranks_(ranks),
      local_(ranks[workers.communicator.rank()]),
      size_(workers.stepping.system.size()),
      step_rows_((workers.stepping.tableau.stages() + 1) * size_),
      weights_(update_weights(workers.stepping.system)),
      halo_(size_) {
  workers.communicator.together([&] {
    const std::vector<Index> steps = listed<Index>(local_);
    groups_ = workers.group(steps, [&](Index step) -> const StageSystem& { return window.system_for(step); });
    const Index rows = StepWorkers::jacobian_rows(workers.stepping.system, workers.stepping.tableau.stages());
    jacobians_ = Buffer(local_.size() * rows);
    workers.jacobians = History{jacobians_.data(), rows, local_.first};
    schur_rhs_ = Buffer(local_.size() * size_);
    schur_.emplace(workers, cache, window, ranks, schur == Schur::mgrit ? Mgrit::count_levels(window.steps.size()) : 1);
  });
}

// A history is a view, and the callers that hold a constant vector only read through it.
History SpaceTimeSystem::slopes(ConstPanel x) const { return {const_cast<double*>(x.data), step_rows_, local_.first}; }

History SpaceTimeSystem::states(ConstPanel x) const {
  return {slopes(x).data + step_rows_ - size_, step_rows_, local_.first};
}

void SpaceTimeSystem::weigh(const StepData& data, int power, Panel rows) const {
  LaneValues factors = data.lengths;
  for (double& factor : factors) {
    const double length = std::max(factor, window_.step_length());
    factor = power > 0 ? 1 / length : length;
  }
  for (Index i = 0; i < rows.rows; ++i) {
    const double weight = power > 0 ? weights_[i] : 1 / weights_[i];
    for (int lane = 0; lane < rows.width; ++lane) rows(i, lane) *= weight * factors[lane];
  }
}

ConstPanel SpaceTimeSystem::state_before(ConstPanel x, ConstPanel initial) {
  const int rank = workers_.communicator.rank();
  if (local_.empty()) return {};
  workers_.communicator.shift({states(x)(local_.last - 1), halo_.size()},
                              rank + 1 < ranks_.count() ? rank + 1 : Communicator::nobody, halo_,
                              rank > 0 ? rank - 1 : Communicator::nobody);
  return rank > 0 ? as_const_panel(halo_) : initial;
}

void SpaceTimeSystem::right_hand_side(ConstPanel initial, Panel b) {
  workers_.run(groups_, [&](Worker& worker, const StepGroup& group) {
    const StepData data = worker.loader.load(window_.grid, group.steps);
    Worker::gather(
        group, [&](Index step) { return step == window_.steps.first ? initial.data : nullptr; }, worker.state);
    group.stages->right_hand_side(data, worker.state, worker.stepper.rhs());
    weigh(data, 1, worker.state);
    Worker::scatter(group, worker.stepper.rhs(), slopes(b));
    Worker::scatter(group, worker.state, states(b));
  });
  workers_.rethrow();
}

void SpaceTimeSystem::linearize(ConstPanel initial, ConstPanel x, Panel b) {
  const ConstPanel before = state_before(x, initial);
  workers_.run(groups_, [&](Worker& worker, const StepGroup& group) {
    Stepper& stepper = worker.stepper;
    const StepData data = worker.loader.load(window_.grid, group.steps);
    Worker::gather(group, slopes(x), stepper.slopes());
    Worker::gather(
        group, [&](Index step) { return step == local_.first ? before.data : states(x)(step - 1); }, worker.state);
    worker.equations->pose({data, StepTimes::of(window_.grid, group.steps), worker.state, group.count});
    worker.equations->residual(stepper.slopes(), stepper.rhs());
    combine(-1, stepper.rhs(), 0, stepper.rhs());
    Worker::scatter(group, stepper.rhs(), slopes(b));
    const StepData tangent = worker.equations->linearize();
    Worker::scatter(group, tangent.term_jacobians, workers_.jacobians);
    Worker::scatter(group, tangent.enthalpy_jacobians,
                    [&](Index step) { return workers_.jacobians(step) + tangent.term_jacobians.rows; });

    Worker::gather(group, states(x), worker.other);
    combine(-1, worker.other, 1, worker.state);
    group.stages->update(data, stepper.slopes(), worker.state);
    weigh(data, 1, worker.state);
    Worker::scatter(group, worker.state, states(b));
  });
  workers_.rethrow();
}

void SpaceTimeSystem::apply(ConstPanel x, Panel y) {
  const ConstPanel before = state_before(x, {});
  workers_.run(groups_, [&](Worker& worker, const StepGroup& group) {
    Stepper& stepper = worker.stepper;
    const StepData data = workers_.operator_data(worker, window_.grid, group);
    Worker::gather(group, slopes(x), stepper.slopes());
    Worker::gather(
        group, [&](Index step) { return step == local_.first ? before.data : states(x)(step - 1); }, worker.state);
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

void SpaceTimeSystem::add_magnitudes(ConstPanel x, Panel y) {
  const ConstPanel before = state_before(x, {});
  workers_.run(groups_, [&](Worker& worker, const StepGroup& group) {
    Stepper& stepper = worker.stepper;
    const StepData data = workers_.operator_data(worker, window_.grid, group);
    Worker::gather(group, slopes(x), stepper.slopes());
    Worker::gather(
        group, [&](Index step) { return step == local_.first ? before.data : states(x)(step - 1); }, worker.state);
    Worker::gather(group, slopes(y), stepper.rhs());
    group.stages->add_magnitudes(data, stepper.slopes(), worker.state, stepper.rhs(), stepper.scratch());
    Worker::scatter(group, stepper.rhs(), slopes(y));

    Worker::gather(group, states(x), worker.other);
    for (const Panel panel : {stepper.slopes(), worker.state.view(), worker.other.view()})
      take_magnitudes(panel, panel);
    combine(1, worker.other, 1, worker.state);
    group.stages->update(data, stepper.slopes(), worker.state);
    weigh(data, 1, worker.state);
    Worker::gather(group, states(y), worker.other);
    combine(1, worker.other, 1, worker.state);
    Worker::scatter(group, worker.state, states(y));
  });
}

void SpaceTimeSystem::precondition(ConstPanel residual, Panel result) {
  const History schur_rhs{schur_rhs_.data(), size_, local_.first};
  {
    const ScopedTimer timer(seconds_.stages);
    workers_.run(groups_, [&](Worker& worker, const StepGroup& group) {
      const StepData data = workers_.operator_data(worker, window_.grid, group);
      Worker::gather(group, slopes(residual), worker.stepper.rhs());
      worker.stepper.solve_roughly(*group.stages, data);
      Worker::scatter(group, worker.stepper.slopes(), slopes(result));
      Worker::gather(group, states(residual), worker.state);
      weigh(data, -1, worker.state);
      group.stages->update(data, worker.stepper.slopes(), worker.state);
      Worker::scatter(group, worker.state, schur_rhs);
    });
  }
  const ScopedTimer timer(seconds_.schur);
  schur_->solve(schur_rhs, states(result));
  workers_.rethrow();
}

}  // namespace parakutta
