#include "strategies/sequential/nonlinear_stepping.hpp"

#include <fmt/core.h>

#include "strategies/sequential/damped_errors.hpp"
#include "strategies/sequential/step_loop.hpp"
#include "window/accuracy_control.hpp"
#include "window/error_estimator.hpp"
#include "window/newton/newton.hpp"

namespace parakutta {
namespace {

class NonlinearStepping final : public WindowSolver {
 public:
  explicit NonlinearStepping(const RunParts& parts)
      : parts_(parts),
        options_(parts.costs.job.options),
        loader_(parts.stepping.loader(1, 0)),
        newton_(parts.stepping, 1, 0),
        monitor_(parts.stepping, parts.recorder, 1, 0) {
    if (DampedErrors::suits(parts.stepping.system, options_))
      damped_.emplace(parts.stepping.system, newton_, promised_error(options_.solver));
  }

  void solve(Window& window, Panel state) override {
    window.systems.clear();  // Newton's method chooses its own factors.
    window.doubled.reset();
    if (parts_.stepping.settings.limits.row_tolerance > 0) damped_.reset();  // Small unknowns matter.
    NewtonTolerance tolerance;
    const Index reached = step_through(
        parts_, monitor_, window, state,
        [&] { tolerance = newton_tolerance(options_, parts_.stepping.settings, window); },
        [&](const LaneSteps& steps) { return take_step(window, steps, tolerance, state); });
    if (!options_.time.tolerance) {
      if (parts_.communicator.is_root())
        parts_.recorder.note_step_errors(damped_ ? damped_->take_errors() : newton_.take_errors());
      window.steps.last -= parts_.communicator.max_count(window.steps.last - reached);
    }
    parts_.cache.share_linearization(parts_.communicator);
  }

 private:
  bool take_step(const Window& window, const LaneSteps& steps, const NewtonTolerance& tolerance, Panel state) {
    const NonlinearStep step{loader_.load(window.grid, steps), StepTimes::of(window.grid, steps), state};
    do {
      if (newton_.solve(step, damped_ ? damped_->loosen(tolerance) : tolerance)) continue;
      give_up(window, steps[0], state);
      return false;
    } while (damped_ && !damped_->take_in_step());
    monitor_.before(window, steps, state, newton_.slopes());
    copy(newton_.end(), state);
    monitor_.after(window, steps, state);
    return true;
  }

  void give_up(const Window& window, Index step, ConstPanel state) {
    if (window.is_shortest) {
      const bool knows_jumps = parts_.stepping.system.properties.lists_all_corners;
      throw NumericalError(newton_.failure(
          "it keeps failing, and rounding leaves no room for a shorter step: the solution may become infinite here, or "
          "leave its range" +
          (knows_jumps ? "" : fmt::format("\n  or {}: {}", unknown_jump, advice_on_a_jump))));
    }
    if (options_.time.tolerance) return monitor_.reject(step, state);
    if (step > window.steps.first) return;
    throw NumericalError(newton_.failure(
        "take shorter steps, or adaptive ones with time.tolerance; if those fail too, the solution becomes infinite or "
        "leaves its range"));
  }

  RunParts parts_;
  const Options& options_;
  StepLoader loader_;
  Newton newton_;
  StepMonitor monitor_;
  std::optional<DampedErrors> damped_;
};

}  // namespace

std::unique_ptr<WindowSolver> make_nonlinear_stepping(const RunParts& parts) {
  return std::make_unique<NonlinearStepping>(parts);
}

}  // namespace parakutta
