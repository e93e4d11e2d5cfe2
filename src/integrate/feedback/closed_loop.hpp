#pragma once

#include "integrate/feedback/loop_layout.hpp"
#include "parakutta/options.hpp"
#include "problem/observer.hpp"

namespace parakutta {

/// A problem and its controller as one problem for (u, z), which any solver can take: feedback is then solved for
/// within each step, and switches are events. Its rows gain the states and the switches. A constraint becomes rows of
/// K.
///
/// If there are lumped unknowns z, space must not be split. The open loop must outlive it.
class ClosedLoop {
 public:
  /// `slots` replace the initial values of the controller. Throws NumericalError if the loop has no solution at the
  /// start.
  ClosedLoop(const Problem& open, const TimeOptions& time, std::span<const double> slots = {});
  ClosedLoop(const ClosedLoop&) = delete;
  ClosedLoop& operator=(const ClosedLoop&) = delete;

  [[nodiscard]] const Problem& problem() const { return problem_; }
  [[nodiscard]] const LoopLayout& layout() const { return layout_; }

  /// The slots that go with a state of the closed loop.
  [[nodiscard]] std::vector<double> slots_of(double t, std::span<const double> state) const;
  /// From a milestone of the open loop to one of the closed loop.
  [[nodiscard]] Milestone closed(Milestone open) const;

 private:
  void pose_equations(const TimeOptions& time);
  void pose_outputs();
  void pose_events();

  LoopLayout layout_;
  Problem problem_;
};

/// Shows an observer of the open loop the results of a closed one. States lose z, and the slots are set while it looks
/// at them. Both must outlive it.
class OpenLoopView final : public Observer {
 public:
  OpenLoopView(const ClosedLoop& loop, Observer& observer) : loop_(loop), observer_(observer) {}

  [[nodiscard]] std::vector<double> snapshot_times() const override { return observer_.snapshot_times(); }
  [[nodiscard]] bool wants_every_state() const override { return observer_.wants_every_state(); }
  [[nodiscard]] double milestone_seconds() const override { return observer_.milestone_seconds(); }
  void row(double t, std::span<const double> outputs) override { observer_.row(t, outputs); }
  void error_norms(std::span<const double> largest) override { observer_.error_norms(largest); }
  void milestone(const Milestone& milestone) override;
  void snapshot(double t, std::span<const double> state) override;
  void event(const Occurrence& occurrence) override { observer_.event(occurrence); }
  void polynomials(const PiecewisePolynomial& steps) override { observer_.polynomials(steps); }
  void progress(double fraction) override { observer_.progress(fraction); }
  void notice(std::string_view text) override { observer_.notice(text); }

 private:
  const ClosedLoop& loop_;
  Observer& observer_;
};

}  // namespace parakutta
