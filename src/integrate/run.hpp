#pragma once

#include <array>
#include <map>
#include <memory>

#include "integrate/events/event_control.hpp"
#include "integrate/prepared.hpp"
#include "integrate/step_source.hpp"

namespace parakutta {

/// The spatial solver that the planner chose has failed, and another may do better. It is thrown on every rank.
class SpatialSolverFailed : public NumericalError {
 public:
  using NumericalError::NumericalError;
};

/// The loop over the windows of a run. All members are collective. What it is given must outlive it.
class Run {
 public:
  Run(const Problem& problem, Prepared& prepared, Planner& planner, StepSource& source, Observer& observer,
      Report& report);

  /// Carries the state from where the source stands to the end, or to a terminal event. After SpatialSolverFailed, the
  /// two stand before the window that failed, and nothing of it has been delivered.
  void finish(Panel state, EventControl& events);
  /// Throws SpatialSolverFailed if this error came from GMRES, on a spatial solver that the planner may replace.
  void blame_spatial_solver(const NumericalError& error, bool has_stalled = false);

  [[nodiscard]] StageCache& cache() { return cache_; }
  [[nodiscard]] Stepping& stepping() { return stepping_; }
  [[nodiscard]] Recorder& recorder() { return recorder_; }
  [[nodiscard]] StageCounts& counts() { return stepping_.counts.front(); }
  /// The strategies that have solved a window.
  [[nodiscard]] std::vector<const TimeStrategy*> strategies() const;
  /// Adds the work so far to the report. `seconds` is the wall time of the run.
  void complete_report(double seconds);

 private:
  void solve(Window& window, const Offer& offer, Panel state);
  [[nodiscard]] Offer plain_offer(const Window& window) const;
  std::optional<Offer> solve_or_give_up(Window& window, Panel state);
  void give_up(Window& window, const Offer& offer, const NumericalError& error, bool of_whole_window, Panel state);
  void fail_plainly(const Window& window, const NumericalError& error);
  void note_residuals();
  Outcome judge(const Window& window, Panel state);
  [[nodiscard]] Index take_hard_systems();
  bool deliver(const Window& window, const Outcome& outcome, Panel state);
  void judge_rounding(ConstPanel state);
  void tell_milestone(ConstPanel state);

  const Job& job_;
  Planner& planner_;
  StepSource& source_;
  const Communicator& all_ranks_;
  const Communicator& communicator_;  // Those that share time.
  Report& report_;
  Stepping stepping_;
  StageCache cache_;
  Recorder recorder_;
  AccuracyControl accuracy_;
  PanelStore window_start_;

  EventControl* events_ = nullptr;  // During `finish`.
  Offer offer_;                     // That of `solver_`.
  std::unique_ptr<WindowSolver> solver_;
  std::map<std::pair<const TimeStrategy*, int>, Index> steps_by_strategy_;  // With its lanes.
  Index windows_ = 0;
  std::array<double, 2> shares_{};  // Of the whole run, at both ends of the window.
  double progress_ = 0;
};

}  // namespace parakutta
