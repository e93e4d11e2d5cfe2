#pragma once

#include <deque>
#include <vector>

#include "parakutta/piecewise_polynomial.hpp"
#include "problem/event.hpp"

namespace parakutta {

/// Follows the events of a run through its steps. It does not communicate. The events must outlive it.
///
/// An event that ends the run or toggles a switch *interrupts* it, and needs the state at its instant. So it is
/// accepted only within a margin before the end of a step, and otherwise that step is split just after it and taken
/// again. The instant then has the order of the method, and a condition is true at the end of that step.
class EventWatch {
 public:
  /// `span` is the length of the run.
  EventWatch(const std::vector<Event>& events, double span);

  /// Takes in the outputs from which the steps go on, and returns the first condition that is true for them.
  std::optional<Occurrence> start_from(double t, std::vector<double> outputs);

  struct Findings {
    std::vector<Occurrence> occurrences;  ///< In their order. Only the last may interrupt.
    std::optional<double> split;          ///< If set, there are none: take the steps again, and end one at this time.
  };
  /// Searches the steps that follow. Unless it asks for a split, they count as taken.
  Findings scan(const PiecewisePolynomial& steps, bool has_last_state = true);

  [[nodiscard]] bool interrupts(const Occurrence& occurrence) const {
    return occurrence.ends_run || events_[occurrence.event].toggles;
  }
  [[nodiscard]] bool may_interrupt() const;

  /// Counts the change of a switch. Throws NumericalError if its last ones have come so quickly that there is no end.
  void note_toggle(const Occurrence& occurrence);

  /// The least margin in a step of this length, at this time.
  static double least_margin(double t, double length);

 private:
  [[nodiscard]] std::optional<double> split_for(double root, double start, double end,
                                                std::optional<double> state_time);

  const std::vector<Event>& events_;
  double span_;
  std::vector<double> values_;  // At the end of the steps so far.
  std::vector<Index> counts_;
  bool is_at_start_ = true;
  std::vector<std::deque<double>> toggle_times_;
  double margin_ = 0;   // It grows with each split for one event, so that noise cannot keep that from ending.
  double horizon_ = 0;  // The end of the step in which that event was first found.
};

}  // namespace parakutta
