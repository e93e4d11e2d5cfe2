#pragma once

#include "integrate/partition.hpp"
#include "integrate/window_solver.hpp"

namespace parakutta {

/// Outputs inside steps, from the polynomial through the stage values and the start. It solves the stage system of
/// such a step again, so that no strategy has to keep its stages. Each thread needs its own.
class DenseOutput {
 public:
  DenseOutput(const Context& context, int width, int thread, int threads);

  /// Records the rows that lie inside these steps, given the state at their start.
  void record(const Window& window, const LaneSteps& steps, ConstPanel state);

 private:
  [[nodiscard]] bool has_inner_rows(Index step) const;
  void interpolate(const Window& window, Index step, int lane);

  const Context& context_;
  StepLoader loader_;
  Stepper stepper_;
  PanelStore outputs_;  // Of each slope, and then of the state.
};

}  // namespace parakutta
