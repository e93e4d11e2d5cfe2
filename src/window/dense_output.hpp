#pragma once

#include <optional>

#include "stage/stage_equations.hpp"
#include "window/functional_queue.hpp"
#include "window/partition.hpp"
#include "window/recorder.hpp"
#include "window/stepping.hpp"

namespace parakutta {

/// Outputs inside steps, from the polynomial through the stage values and the start. It solves the stage system of
/// such a step again, so that no strategy has to keep its stages. Each thread needs its own.
///
/// Where the load, K(t) or N jumps at the start of a step, so do the unknowns that have no mass or next to none. The
/// polynomial then starts from the state just after the jump.
class DenseOutput {
 public:
  DenseOutput(Stepping& stepping, Recorder& recorder, int width, int thread);

  /// Records the rows that lie inside these steps, given the state at their start, and their slopes if those are
  /// known.
  void record(const Window& window, const LaneSteps& steps, ConstPanel state, ConstPanel slopes = {});

  /// The two halves of `record`, for steps that share their factors. The first returns the slopes.
  ConstPanel solve(const Window& window, const LaneSteps& steps, ConstPanel state, ConstPanel slopes = {});
  void interpolate(const Window& window, const LaneSteps& steps, ConstPanel state);

  /// Completes the nonlinear outputs of all rows so far.
  void finish() { nonlinear_outputs_.flush(); }

 private:
  [[nodiscard]] bool has_inner_rows(Index step) const;
  [[nodiscard]] bool data_jump(const TimeGrid& around, int lane);
  [[nodiscard]] bool term_jumps(const TimeGrid& around, ConstPanel state, int lane);
  [[nodiscard]] std::array<bool, max_lanes> find_jumps(const Window& window, const LaneSteps& steps, ConstPanel state);
  /// Carries a change of the state through the step whose slopes the stepper has. Returns false if it cannot.
  bool advance_by_tangent(const StageSystem& stages, const NonlinearStep& step, Panel change);
  [[nodiscard]] PanelStore find_jump_of_state(const Window& window, const LaneSteps& steps, ConstPanel state);
  /// `jump` is that of the state at the start of the step, or empty.
  void write_rows(const Window& window, Index step, int lane, ConstPanel state, ConstPanel jump);

  const ScaledSystem& system_;
  const Tableau& tableau_;
  Recorder& recorder_;
  StageCache* cache_;
  StepLoader loader_;
  Stepper stepper_;
  StepData data_;                                 // Of the last `solve`.
  PanelStore outputs_;                            // Of each slope, of the state, and of its jump.
  StepLoader limit_loader_;                       // For the data just before and just after the start of a step.
  std::optional<NonlinearEvaluator> limit_term_;  // Likewise for N.
  FunctionalQueue nonlinear_outputs_;
  std::vector<double> inner_state_;  // Only for those, and for bounds.
};

}  // namespace parakutta
