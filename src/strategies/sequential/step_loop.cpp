#include "strategies/sequential/step_loop.hpp"

#include <fmt/core.h>

#include "base/stopwatch.hpp"
#include "base/threads.hpp"

namespace parakutta {

namespace {

/// Ends a window with the block of steps in which its wall time runs out. The ranks that share space decide alike.
class Deadline {
 public:
  Deadline(const RunParts& parts, Window& window) : parts_(parts), window_(window) {}

  /// Before each step, so that the last one knows that it is.
  void check(Index step) {
    constexpr double quick_seconds = 1e-4;
    constexpr Index quick_stride = 32;  // The clock would slow down steps that are so quick.
    const Index taken = step - window_.steps.first;
    if (taken < next_check_) return;
    const double seconds = parts_.stepping.system.space().max(watch_.seconds());
    const double each = seconds / static_cast<double>(taken);
    next_check_ = taken + (each < quick_seconds ? quick_stride : 1);
    if (seconds + 2 * each > parts_.window_seconds)
      window_.steps.last = std::min(window_.steps.last, window_.steps.first + round_up(taken + 1, window_.grain));
  }

 private:
  const RunParts& parts_;
  Window& window_;
  Stopwatch watch_;
  Index next_check_ = 1;
};

}  // namespace

Index step_through(const RunParts& parts, StepMonitor& monitor, Window& window, Panel state,
                   const std::function<void()>& prepare, const std::function<bool(const LaneSteps&)>& take_step) {
  const bool is_root = parts.communicator.is_root();
  const Index first = window.steps.first;
  const Index last = window.steps.last;
  LaneSteps steps;
  steps.fill(-1);
  Index& step = steps[0] = first;
  const auto loop = [&] {
    const FlushDenormals flush;
    Deadline deadline(parts, window);
    while (step < window.steps.last && !parts.recorder.rejection()) {
      deadline.check(step);
      if (!take_step(steps)) break;
      parts.recorder.note_completed(++step);
      parts.stepping.progress(static_cast<double>(step - first) / static_cast<double>(last - first));
    }
  };
  parts.communicator.together([&] {
    parts.recorder.open(window, is_root ? window.steps : Range{step, step});
    if (!is_root) return;
    prepare();
    try {
      loop();
    } catch (const NumericalError& error) {
      monitor.finish();
      throw NumericalError(fmt::format("in the step from t = {} to {}: {}", window.grid.time(step),
                                       window.grid.time(step + 1), error.what()));
    }
    monitor.finish();
  });
  parts.communicator.broadcast({state.data, static_cast<std::size_t>(state.rows)}, 0);
  window.steps.last = first + parts.communicator.min_count(window.steps.size());
  return is_root ? step : window.steps.last;
}

}  // namespace parakutta
