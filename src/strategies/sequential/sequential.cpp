// Plain stepping: one step after another on the root rank, whose threads share each step.

#include <cmath>

#include "strategies/sequential/nonlinear_stepping.hpp"
#include "strategies/sequential/step_loop.hpp"
#include "window/window_factors.hpp"

namespace parakutta {

namespace {

/// How much of the state is searched for values that are not finite, on average in each step; and how seldom at least.
constexpr Index unknowns_scanned_in_a_step = 2000;
constexpr Index longest_scan_interval = 16;

class Sequential final : public WindowSolver {
 public:
  explicit Sequential(const RunParts& parts)
      : parts_(parts),
        stepping_(parts.stepping),
        loader_(stepping_.loader(1, 0)),
        stepper_(stepping_.stepper(1, 0)),
        monitor_(stepping_, parts.recorder, 1, 0),
        // Reading a large state would draw it out of the other threads' caches, and what is not finite soon spreads.
        scan_interval_(
            std::clamp<Index>(stepping_.system.extent.rows / unknowns_scanned_in_a_step, 1, longest_scan_interval)) {}

  void solve(Window& window, Panel state) override {
    step_through(
        parts_, monitor_, window, state, [&] { attach_factors(parts_.cache, window); },
        [&](const LaneSteps& steps) { return take_step(window, steps, state); });
  }

 private:
  bool take_step(const Window& window, const LaneSteps& steps, Panel state) {
    const Index step = steps[0];
    const bool last = step + 1 == window.steps.last;
    const bool check = ++unchecked_ >= check_interval || step + 1 == window.grid.steps;
    const StageSystem& stages = window.system_for(step);
    monitor_.before(window, steps, state);
    const StepData data = loader_.load(window.grid, steps);
    stepper_.advance(stages, data, state, check);
    const Index represented_steps = stepper_.iterates(stages, data) ? 1 : std::min(unchecked_, window.steps.size());
    monitor_.note_residual(stages, stepper_, 1, static_cast<double>(represented_steps));
    monitor_.after(window, steps, state);
    if (check) unchecked_ = 0;

    const bool scans = last || step % scan_interval_ == 0;
    if (stepping_.system.space().any(!monitor_.outputs_are_finite() || (scans && !std::isfinite(max_abs(state)[0])))) {
      throw NumericalError(
          "the solution is no longer finite\n"
          "  look for a load that overflows, or for a mode that grows: K and `dynamics` differ in sign");
    }
    return true;
  }

  RunParts parts_;
  Stepping& stepping_;
  StepLoader loader_;
  Stepper stepper_;
  StepMonitor monitor_;
  Index scan_interval_;
  Index unchecked_ = check_interval;
};

class SequentialStrategy final : public TimeStrategy {
 public:
  // Sixteen direct steps in place of as many by GMRES pay for a factorisation.
  SequentialStrategy() : TimeStrategy({.id = Strategy::sequential, .shortest_stretch = 16}) {}

  [[nodiscard]] std::vector<Offer> offers(const StepCosts& costs, WindowShape window) const override {
    const int batches = StepLoader::batches(static_cast<Index>(costs.load_rows), costs.job.threads);
    const double loader = 3 * batches * lane_group * costs.load_rows * sizeof(double);
    const double term = costs.term_seconds(costs.stages + 1) / costs.job.threads;  // Its lanes come in fours.
    const double step = costs.newton_iterations() * (costs.shared_step_seconds(window.equal) + term);
    return {{.strategy = this,
             .seconds = costs.factorization_seconds(window.steps) + static_cast<double>(window.steps) * step,
             .bytes = (1 + costs.monitor_steppers()) * (costs.stepper_bytes(1) + loader + costs.newton_bytes(1))}};
  }

  [[nodiscard]] std::unique_ptr<WindowSolver> make(const Offer& /*offer*/, const RunParts& parts) const override {
    if (parts.stepping.system.is_nonlinear()) return make_nonlinear_stepping(parts);
    return std::make_unique<Sequential>(parts);
  }
};

}  // namespace

const TimeStrategy& sequential_strategy() {
  static const SequentialStrategy strategy;
  return strategy;
}

}  // namespace parakutta
