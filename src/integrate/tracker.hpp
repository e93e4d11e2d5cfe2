#pragma once

#include <optional>
#include <vector>

#include "integrate/dense_output.hpp"
#include "integrate/error_estimator.hpp"
#include "integrate/partition.hpp"
#include "integrate/window_solver.hpp"

namespace parakutta {

/// Follows states through consecutive steps, one in each lane, and writes into the recorder all that is wanted of
/// them. Each thread needs its own.
class Tracker {
 public:
  Tracker(const Context& context, int width, int thread, int threads = 1);

  /// The state at the start of these steps, and at their end. Lane 0 has a step.
  void before(const Window& window, const LaneSteps& steps, ConstPanel state);
  void after(const Window& window, const LaneSteps& steps, ConstPanel state);

  /// Completes the results of all steps so far.
  void finish();

  /// Whether the outputs after the last step were finite, in lane 0.
  [[nodiscard]] bool outputs_are_finite() const;

 private:
  void queue_for_gauges(const Window& window, const LaneSteps& steps, ConstPanel state);

  const Context& context_;
  PanelStore outputs_;
  std::optional<DenseOutput> dense_output_;
  std::optional<ErrorEstimator> estimator_;

  // States wait here, in the problem's order and units, until they fill the lanes of a gauge.
  Gauge gauge_;
  PanelStore waiting_;
  PanelStore measured_;
  std::vector<Index> waiting_steps_;
  std::vector<double> waiting_times_;
};

}  // namespace parakutta
