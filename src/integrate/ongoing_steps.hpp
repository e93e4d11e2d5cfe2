#pragma once

#include <optional>

#include "integrate/prepared.hpp"
#include "parakutta/result.hpp"
#include "window/stage_cache.hpp"

namespace parakutta {

/// Many brief runs with the same steps, as one run of plain stepping. Planning and checking a run costs as much as
/// several steps, so only a run in every `check_interval` steps has that, as only one such step of a long run is
/// checked. It holds the prepared factors, so no other run may use those while it lives.
class OngoingSteps {
 public:
  /// Whether later runs can go on from one that has ended with this result.
  static bool can_follow(const Prepared& prepared, const Problem& problem, const Options& options,
                         const Result& result);

  /// The problem must outlive it, and may be restated between runs.
  OngoingSteps(const Prepared& prepared, const Problem& problem, const Options& options, const Report& report);

  /// Nothing if this run needs a plan and checks of its own, as one that fails does.
  std::optional<Result> take(const Options& options);

 private:
  const Problem& problem_;
  std::vector<Load> loads_;
  Prepared prepared_;
  StageCache cache_;
  SharedStages stages_;
  StageSettings settings_;
  StageCounts counts_;
  Stepper stepper_;
  PanelStore state_;
  Report report_;
  Index unchecked_steps_ = 0;
};

}  // namespace parakutta
