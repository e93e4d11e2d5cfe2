#pragma once

#include <atomic>

#include "integrate/partition.hpp"
#include "integrate/tracker.hpp"

namespace parakutta {

/// Steps one thread's chunks through a window, each in its lane.
class Sweeper {
 public:
  Sweeper(const Context& context, int lanes, int thread);

  /// Forgets the last window's chunks.
  void assign(Partition chunks);
  [[nodiscard]] const Partition& chunks() const { return chunks_; }

  /// Carries the states from the starts of the chunks to their ends. Spare lanes end as zeros. It returns early once
  /// `stop` is set. `progress` is the share of the window that is done before the sweep, and after it.
  void sweep(const Window& window, Panel states, bool record, const std::atomic<bool>& stop,
             std::array<double, 2> progress);

 private:
  StepData load(const Window& window, Index k, const LaneSteps& steps);
  void check_one_lane(const StageSystem& stages, const StepData& data, ConstPanel states);

  const Context& context_;
  int thread_;
  StageSettings settings_;
  Partition chunks_{{}, 1, 1};
  StepLoader loader_;
  Stepper stepper_;
  Tracker tracker_;
  PanelStore finished_;  // The ends of the shorter chunks, while the longer ones go on.
  PanelStore kept_;      // The signals of the first sweep, if they are few.
  Index kept_steps_ = 0;
};

}  // namespace parakutta
