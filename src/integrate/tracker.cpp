#include "integrate/tracker.hpp"

#include <cmath>

namespace parakutta {

Tracker::Tracker(const Context& context, int width, int thread, int threads)
    : context_(context), outputs_(context.system.output.rows, width), gauge_(context.problem.gauge) {
  if (!context.options.output.times.empty()) dense_output_.emplace(context, width, thread, threads);
  if (context.options.time.tolerance) estimator_.emplace(context, width, thread, threads);
  if (gauge_.count == 0) return;
  waiting_ = PanelStore(context.system.size(), std::max(width, lane_group));
  measured_ = PanelStore(gauge_.count, std::max(width, lane_group));
}

void Tracker::before(const Window& window, const LaneSteps& steps, ConstPanel state) {
  if (dense_output_) dense_output_->record(window, steps, state);
  if (estimator_ && steps[0] % 2 == 0) estimator_->predict(window, steps, state);
}

void Tracker::after(const Window& window, const LaneSteps& steps, ConstPanel state) {
  Recorder& recorder = context_.recorder;
  multiply(context_.system.output, state, outputs_);
  for (int lane = 0; lane < state.width; ++lane) {
    const Index step = steps[lane];
    if (step < 0) continue;
    const Range rows = recorder.rows_in({step, step + 1});
    for (Index row = rows.first; row < rows.last; ++row) {
      if (recorder.is_at_end(row, step)) copy_lane(outputs_, lane, as_panel(recorder.outputs(row)), 0);
    }
    if (const auto snapshot = recorder.snapshot(step); !snapshot.empty()) copy_lane(state, lane, as_panel(snapshot), 0);
  }
  if (gauge_.count > 0) queue_for_gauges(window, steps, state);
  if (estimator_ && steps[0] % 2 == 1) estimator_->compare(window, steps, state);
}

void Tracker::queue_for_gauges(const Window& window, const LaneSteps& steps, ConstPanel state) {
  Panel free_lanes = waiting_;
  free_lanes.data += waiting_steps_.size();
  context_.system.to_problem(state, free_lanes);
  for (int lane = 0; lane < state.width; ++lane) {
    waiting_steps_.push_back(steps[lane]);
    waiting_times_.push_back(window.grid.time(std::max(steps[lane], steps[0]) + 1));
  }
  if (std::ssize(waiting_steps_) == free_lanes.width) finish();
}

void Tracker::finish() {
  if (waiting_steps_.empty()) return;
  waiting_times_.resize(waiting_.view().width, waiting_times_.front());
  gauge_.measure(waiting_times_, waiting_, measured_);
  for (int lane = 0; lane < std::ssize(waiting_steps_); ++lane) {
    if (waiting_steps_[lane] >= 0)
      copy_lane(measured_, lane, as_panel(context_.recorder.gauges(waiting_steps_[lane])), 0);
  }
  waiting_steps_.clear();
  waiting_times_.clear();
}

bool Tracker::outputs_are_finite() const { return std::isfinite(max_abs(outputs_)[0]); }

}  // namespace parakutta
