#pragma once

#include <array>
#include <functional>
#include <string>
#include <vector>

#include "problem/problem.hpp"

namespace parakutta {

/// Feedback reaches the data of a problem as functions of t, in *slots*: slot 2k is the value of variable k, and slot
/// 2k + 1 its slope. So signals, terms and outputs need not know of it. What the slots hold is set for one thread, for
/// as long as a scope lives.
class FeedbackScope {
 public:
  using Source = std::function<double(Index slot, double t)>;

  explicit FeedbackScope(Source source);
  /// The same values at all times. They must outlive it.
  explicit FeedbackScope(const std::vector<double>& slots);
  FeedbackScope(const FeedbackScope&) = delete;
  FeedbackScope& operator=(const FeedbackScope&) = delete;
  ~FeedbackScope();

  /// Outside any scope, as while a case is read, a slot holds `otherwise`.
  static double read(Index slot, double t, double otherwise = 0);
  static std::vector<double> read_all(Index slots, double t);

 private:
  Source source_;
  const FeedbackScope* outer_;
};

/// What closes the loop around a problem. Its functions are of t and the slots.
struct Controller {
  /// It is true where it is positive.
  struct Condition {
    std::function<double(double t)> margin;
    std::vector<double> corners = {};  ///< As in `Event`.
  };

  struct Variable {
    enum Kind { probe, state, toggle };

    Kind kind = probe;
    std::string name;
    Index output = 0;  ///< Its column in the rows of the closed loop: the problem's outputs, the states, the switches.
    double initial = 0;
    bool is_read = false;  ///< By the data or by a rate.
    bool slope_is_read = false;
    std::function<double(double t)> rate = {};  ///< Of a state.
    std::array<Condition, 2> waits_for = {};    ///< Of a switch, while it is 0 and while it is 1.
  };

  std::vector<Variable> variables;  ///< The probes come first, and the switches last.
  std::optional<Condition> stop;

  [[nodiscard]] Index slots() const { return 2 * std::ssize(variables); }
};

/// Whether an action reads any slot. It may throw NumericalError.
bool reads_feedback(const std::function<void()>& action);

/// Sets `Load::reads_feedback` for the loads and the terms of K(t).
void mark_feedback(Problem& problem, double t);

}  // namespace parakutta
