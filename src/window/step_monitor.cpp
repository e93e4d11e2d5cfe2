#include "window/step_monitor.hpp"

#include <fmt/core.h>

#include <bit>
#include <cmath>
#include <utility>

#include "algebra/rounding.hpp"

namespace parakutta {

StepMonitor::StepMonitor(Stepping& stepping, Recorder& recorder, int width, int thread)
    : system_(stepping.system),
      recorder_(recorder),
      outputs_(system_.output.rows, width),
      sizes_(system_),
      nonlinear_outputs_(system_, recorder.problem().nonlinear_outputs, width),
      error_norms_(system_, recorder.problem().error_norms, width) {
  const Options& options = recorder.options();
  if (recorder.has_inner_rows() || options.time.tolerance) dense_output_.emplace(stepping, recorder, width, thread);
  if (!system_.bounds.empty()) bounds_.emplace(system_, options);
  if (options.time.tolerance) estimator_.emplace(stepping, recorder, width, thread);
}

void StepMonitor::before(const Window& window, const LaneSteps& steps, ConstPanel state, ConstPanel slopes) {
  if (taken_ == 0) cover_rows(state, count_steps(steps), sizes_.state);
  if (bounds_ && taken_ == 0) bounds_->cover(state, count_steps(steps));
  if (estimator_) estimator_->predict(window, steps, state, slopes);
  if (estimator_ && estimator_->looks_inside(window, steps)) {
    estimator_->compare_inside(window, steps, state, dense_output_->solve(window, steps, state, slopes));
    dense_output_->interpolate(window, steps, state);
  } else if (dense_output_) {
    dense_output_->record(window, steps, state, slopes);
  }
}

void StepMonitor::note_residual(const StageSystem& stages, const Stepper& stepper, int lanes, double weight) {
  if (stepper.residual().rows > 0) step_errors_.add(stages, stepper.residual(), lanes, weight);
}

void StepMonitor::after(const Window& window, const LaneSteps& steps, ConstPanel state) {
  if (bounds_) {
    if (auto violation = bounds_->find_violation(state, count_steps(steps))) {
      const Index step = steps[violation->lane];
      recorder_.note_violation(step, fmt::format("at t = {}, {}", window.grid.time(step + 1), violation->text));
    }
  }
  record(window, steps, bounds_ ? bounds_->clamped(state) : state);
  if (estimator_ && steps[0] % 2 == 1) estimator_->compare(window, steps, state);
}

void StepMonitor::record(const Window& window, const LaneSteps& steps, ConstPanel state) {
  constexpr Index sampling_interval = 32;  // The sizes of the unknowns need only be rough.
  system_.observe(state, outputs_);
  const double peak = max_abs(as_const_panel(sizes_.outputs))[0];
  cover_rows(outputs_, count_steps(steps), sizes_.outputs);
  // The response to a short pulse may be over by the next sample.
  const bool has_leapt = max_abs(as_const_panel(sizes_.outputs))[0] > 2 * peak;
  if (++taken_ % sampling_interval == 0 || has_leapt || std::has_single_bit(static_cast<std::size_t>(taken_)) ||
      steps[count_steps(steps) - 1] + 1 == window.steps.last) {
    cover_rows(state, count_steps(steps), sizes_.state);
  }
  for (int lane = 0; lane < state.width; ++lane) {
    const Index step = steps[lane];
    if (step < 0) continue;
    const Range rows = recorder_.rows_in({step, step + 1});
    for (Index row = rows.first; row < rows.last; ++row) {
      if (recorder_.is_at_end(row)) copy_lane(outputs_, lane, as_panel(recorder_.outputs(row)), 0);
    }
    if (const auto snapshot = recorder_.snapshot(step); !snapshot.empty())
      copy_lane(state, lane, as_panel(snapshot), 0);
  }
  if (nonlinear_outputs_.is_used() || error_norms_.is_used()) queue_functionals(window, steps, state);
}

void StepMonitor::queue_functionals(const Window& window, const LaneSteps& steps, ConstPanel state) {
  LaneValues times{};
  for (int lane = 0; lane < state.width; ++lane) times[lane] = window.grid.time(std::max(steps[lane], steps[0]) + 1);
  if (error_norms_.is_used()) {
    error_norms_.push(state, times);
    for (int lane = 0; lane < count_steps(steps); ++lane) error_norms_.send(lane, recorder_.error_norms(steps[lane]));
  }
  bool is_queued = false;
  for (int lane = 0; lane < count_steps(steps) && nonlinear_outputs_.is_used(); ++lane) {
    const Range rows = recorder_.rows_in({steps[lane], steps[lane] + 1});
    for (Index row = rows.first; row < rows.last; ++row) {
      if (!recorder_.is_at_end(row)) continue;
      if (!std::exchange(is_queued, true)) nonlinear_outputs_.push(state, times);
      nonlinear_outputs_.send(lane, recorder_.nonlinear_outputs(row));
    }
  }
}

void StepMonitor::finish() {
  nonlinear_outputs_.flush();
  error_norms_.flush();
  if (dense_output_) dense_output_->finish();
  recorder_.note_magnitudes(std::exchange(sizes_, Magnitudes(system_)));
  if (const std::vector<double> errors = step_errors_.take(); !errors.empty()) recorder_.note_step_errors(errors);
  taken_ = 0;
}

bool StepMonitor::outputs_are_finite() const { return std::isfinite(max_abs(outputs_)[0]); }

}  // namespace parakutta
