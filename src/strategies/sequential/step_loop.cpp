#include "strategies/sequential/step_loop.hpp"

#include <fmt/core.h>

#include "base/threads.hpp"

namespace parakutta {

Index step_through(const RunParts& parts, StepMonitor& monitor, const Window& window, Panel state,
                   const std::function<void()>& prepare, const std::function<bool(const LaneSteps&)>& take_step) {
  const bool is_root = parts.communicator.is_root();
  const Index first = window.steps.first;
  const Index last = window.steps.last;
  LaneSteps steps;
  steps.fill(-1);
  Index& step = steps[0] = first;
  const auto loop = [&] {
    const FlushDenormals flush;
    while (step < last && !parts.recorder.rejection() && take_step(steps)) {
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
  return is_root ? step : last;
}

}  // namespace parakutta
