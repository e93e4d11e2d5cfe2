#pragma once

#include <mutex>
#include <optional>
#include <span>
#include <vector>

#include "base/communicator.hpp"
#include "problem/observer.hpp"
#include "window/error_bounds.hpp"
#include "window/window.hpp"

namespace parakutta {

/// The first pair of adaptive steps whose error is too large.
struct Rejection {
  Index step = 0;
  double error_ratio = 0;     ///< The estimated error over the one allowed.
  std::vector<double> state;  ///< Before the pair.
};

/// Holds this rank's results of a window until they are checked, and then hands them to the observer on the root.
/// Threads may fill in different steps at once. What it is given must outlive it.
class Recorder {
 public:
  Recorder(const Problem& problem, const ScaledSystem& system, const Options& options, Observer& observer,
           const Communicator& communicator);

  /// Delivers what precedes the first step: the initial state, and the one after the Euler start if there is one.
  /// Collective, as is `deliver`.
  void deliver_start(ConstPanel initial, ConstPanel first);

  /// Makes room for the results of these steps of a window, which must live until they are delivered.
  void open(const Window& window, Range local);

  /// The rows of output that fall in these steps: one for each, or those of `output.times`. Where the problem is read
  /// inside its steps, the nodes of their polynomials are rows too.
  [[nodiscard]] Range rows_in(Range steps) const {
    return {first_rows_[steps.first - window_->steps.first], first_rows_[steps.last - window_->steps.first]};
  }
  [[nodiscard]] double row_time(Index row) const { return rows_[row - first_rows_.front()].time; }
  /// Whether a row lies at the end of its step, rather than inside it. Those inside come first.
  [[nodiscard]] bool is_at_end(Index row) const { return rows_[row - first_rows_.front()].is_at_end; }
  /// Whether any row may lie inside a step.
  [[nodiscard]] bool has_inner_rows() const { return !options_.output.times.empty() || !nodes_.empty(); }

  /// C u, and the problem's nonlinear outputs.
  [[nodiscard]] std::span<double> outputs(Index row);
  [[nodiscard]] std::span<double> nonlinear_outputs(Index row);
  /// For the state after a step. The snapshot is empty if none is wanted.
  [[nodiscard]] std::span<double> error_norms(Index step);
  [[nodiscard]] std::span<double> snapshot(Index step);

  /// Takes in the sizes of some states of the window. Likewise, the errors that the stage solves of some steps have
  /// left in each unknown. Threads may call both at once.
  void note_magnitudes(const Magnitudes& sizes);
  void note_step_errors(std::span<const double> errors);
  /// Over the run so far and the open window. With `output.times`, an output is as large as its rows. Collective.
  [[nodiscard]] Magnitudes magnitudes() const;
  /// Of all steps of the window. Empty if no residual has been recomputed in it. Collective.
  [[nodiscard]] std::vector<double> step_errors() const;
  /// The steps before this one are complete, even if the window fails.
  void note_completed(Index step) { completed_ = step; }
  [[nodiscard]] Index completed() const { return completed_; }

  void note_error_ratio(Index step, double error_ratio);
  /// Keeps the earliest.
  void reject(Rejection rejection);
  [[nodiscard]] const std::optional<Rejection>& rejection() const { return rejection_; }
  /// The largest error ratio among this rank's steps in a range.
  [[nodiscard]] double largest_error_ratio(Range steps) const;

  /// The state after this step has left its bounds. It keeps the earliest.
  void note_violation(Index step, std::string text);

  /// The reported outputs of the window's steps before `last`, on the root. Collective.
  [[nodiscard]] PiecewisePolynomial polynomials(Index last);
  /// Those of any state. It communicates in space alone.
  [[nodiscard]] std::vector<double> outputs_of(double t, ConstPanel state) const;

  /// Delivers the steps of the window before `last`, which must be the same on every rank. At one that has left its
  /// bounds it stops, and throws NumericalError. If an event ends the run in the last step, the rows stop before `end`.
  void deliver(Index last, std::optional<double> end = {});
  /// Tells the observer something, and throws on every rank if it throws.
  void tell(const std::function<void(Observer&)>& message);

  [[nodiscard]] const Problem& problem() const { return problem_; }
  [[nodiscard]] const ScaledSystem& system() const { return system_; }
  [[nodiscard]] const Options& options() const { return options_; }
  [[nodiscard]] const Communicator& communicator() const { return communicator_; }
  [[nodiscard]] double seconds() const { return seconds_; }

 private:
  [[nodiscard]] double slack(double t) const { return time_rounding(t, options_.time.start); }
  [[nodiscard]] Index count_until(std::span<const double> times, double t) const;
  void list_rows(const Window& window);
  void gather();
  void deliver_steps(Index last, std::optional<double> end);
  [[nodiscard]] std::span<const double> finished(Index row);

  struct Row {
    double time = 0;
    bool is_at_end = true;
    bool is_delivered = true;
    bool is_node = false;
  };

  const Problem& problem_;
  const ScaledSystem& system_;
  const Options& options_;
  Observer& observer_;
  const Communicator& communicator_;
  std::vector<double> snapshot_times_;
  std::vector<double> nodes_;  // Of the polynomials, as shares of a step. Empty if none are needed.
  double seconds_ = 0;

  const Window* window_ = nullptr;
  Range local_;
  Range local_rows_;
  std::vector<Row> rows_;          // Of the whole window.
  std::vector<Index> first_rows_;  // For each of its steps, and for the one after.
  bool is_gathered_ = false;
  std::vector<Index> snapshot_steps_;  // Of the whole window.
  Index first_local_snapshot_ = 0;
  std::vector<double> outputs_;
  std::vector<double> nonlinear_outputs_;
  std::vector<double> error_norms_;
  std::vector<double> row_;  // The one that is being delivered.
  std::vector<double> snapshots_;
  std::vector<double> error_ratios_;
  Index completed_ = 0;
  Magnitudes earlier_sizes_;
  Magnitudes window_sizes_;
  std::vector<double> row_sizes_;  // Of each output, over the rows that were delivered.
  std::vector<double> step_errors_;
  std::mutex turn_;
  std::optional<Rejection> rejection_;
  std::optional<std::pair<Index, std::string>> violation_;
};

}  // namespace parakutta
