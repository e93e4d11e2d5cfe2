#pragma once

#include <mutex>
#include <optional>
#include <span>
#include <vector>

#include "base/communicator.hpp"
#include "integrate/window.hpp"
#include "problem/observer.hpp"

namespace parakutta {

/// The first pair of adaptive steps whose error is too large.
struct Rejection {
  Index step = 0;
  double excess = 0;          ///< The estimated error over the one allowed.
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
  void open(const Window& window, Range own);

  /// The rows of output that fall in these steps: one for each, or those of `output.times`.
  [[nodiscard]] Range rows_in(Range steps) const;
  [[nodiscard]] double row_time(Index row) const;
  /// Whether a row of this step lies at its end, rather than inside it.
  [[nodiscard]] bool is_at_end(Index row, Index step) const;

  [[nodiscard]] std::span<double> outputs(Index row);
  /// For the state after a step. The snapshot is empty if none is wanted.
  [[nodiscard]] std::span<double> gauges(Index step);
  [[nodiscard]] std::span<double> snapshot(Index step);

  void note_excess(Index step, double excess);
  /// Keeps the earliest.
  void reject(Rejection rejection);
  [[nodiscard]] const std::optional<Rejection>& rejection() const { return rejection_; }
  /// The largest excess among this rank's steps in a range.
  [[nodiscard]] double largest_excess(Range steps) const;

  /// Delivers the steps of the window before `last`, which must be the same on every rank.
  void deliver(Index last);
  /// Tells the observer something, and throws on every rank if it throws.
  void tell(const std::function<void(Observer&)>& message);

  [[nodiscard]] double seconds() const { return seconds_; }

 private:
  [[nodiscard]] Index count_until(std::span<const double> times, double t) const;
  void deliver_row(double t, std::span<double> outputs);

  const Problem& problem_;
  const ScaledSystem& system_;
  const Options& options_;
  Observer& observer_;
  const Communicator& communicator_;
  std::vector<double> snapshot_times_;
  double slack_;
  double seconds_ = 0;

  const Window* window_ = nullptr;
  Range own_;
  Range own_rows_;
  std::vector<Index> snapshot_steps_;  // Of the whole window.
  Index first_own_snapshot_ = 0;
  std::vector<double> outputs_;
  std::vector<double> gauges_;
  std::vector<double> snapshots_;
  std::vector<double> excess_;
  std::mutex rejection_turn_;
  std::optional<Rejection> rejection_;
};

}  // namespace parakutta
