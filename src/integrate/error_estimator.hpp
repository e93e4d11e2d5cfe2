#pragma once

#include <vector>

#include "integrate/partition.hpp"
#include "integrate/window_solver.hpp"

namespace parakutta {

/// Estimates the error of adaptive steps against steps of twice the length, on the lanes. These start afresh with
/// each block of the window, so that errors which add up are told apart from those which die away.
///
/// Both would miss a jump or a pulse of the load that falls between their stages. So the long step's load is spoiled
/// once more by its own error of quadrature, measured with a fine rule that has nodes on both ends. For a smooth load
/// that changes the estimate by a small factor. Each thread needs its own.
class ErrorEstimator {
 public:
  ErrorEstimator(const Context& context, int width, int thread, int threads);

  /// Takes the long step given the state before the first steps of some pairs.
  void predict(const Window& window, const LaneSteps& steps, ConstPanel state);
  /// Compares it with the state after their second steps, and tells the recorder.
  void compare(const Window& window, const LaneSteps& steps, ConstPanel state);

 private:
  void find_true_means(const TimeGrid& pairs, const LaneSteps& steps);
  void spoil(ConstPanel signals);

  const Context& context_;
  std::unique_ptr<Tableau> fine_rule_;
  SignalLayout layout_;
  SignalLayout fine_layout_;
  StepLoader loader_;
  StepLoader fine_loader_;
  Stepper stepper_;
  std::vector<char> in_constraint_;  // For each signal. A jump in these is a jump in the state, and so no error.
  std::vector<char> differential_;
  PanelStore means_;
  PanelStore signals_;
  PanelStore before_;
  PanelStore predicted_;
};

}  // namespace parakutta
