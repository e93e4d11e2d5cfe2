#pragma once

#include <atomic>
#include <exception>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "base/index.hpp"
#include "base/launch.hpp"

namespace parakutta {

/// Starts MPI for its own lifetime, and so joins the processes of a launch.
class MpiSession {
 public:
  /// Throws InputError if MPI does not find them all, as under the launcher of another MPI library.
  explicit MpiSession(const Launch& launch);
  MpiSession(const MpiSession&) = delete;
  MpiSession& operator=(const MpiSession&) = delete;
  ~MpiSession();
};

class Channels;
struct RankGrid;

/// The ranks that share a run, or one line of their grid. By default it is this process alone, and never calls MPI.
/// Only the thread that made it may use it, but see `RankGrid::space`. Everything but `send`, `receive`, `shift` and
/// `exchange` is collective.
class Communicator {
 public:
  static constexpr int nobody = -1;

  /// Some items that go to one rank, or come from it.
  struct Parcel {
    int rank = 0;
    Index count = 0;
  };

  Communicator() = default;

  /// All ranks if MPI is running, else this process alone.
  static Communicator world();

  /// The ranks of a caller's communicator, given by its Fortran handle. It is duplicated, so that our messages never
  /// meet the caller's; the last copy frees the duplicate. Throws InputError if it cannot be used.
  static Communicator duplicate(int handle);

  /// The root of a launch's ranks, for planning without MPI. Collective operations act as if every rank had given the
  /// same values, and nothing can be sent.
  static Communicator stand_in(const Launch& launch);

  /// Consecutive ranks share space. Their count must divide the size. Up to `threads` threads may talk on each.
  [[nodiscard]] RankGrid split(int space_ranks, int threads) const;

  [[nodiscard]] int rank() const { return rank_; }
  [[nodiscard]] int size() const { return size_; }
  [[nodiscard]] bool is_root() const { return rank_ == 0; }
  [[nodiscard]] int ranks_on_this_machine() const { return ranks_on_this_machine_; }
  [[nodiscard]] bool is_stand_in() const { return is_stand_in_; }
  /// For each core to which this rank is bound, how many of the ranks are.
  [[nodiscard]] std::vector<int> ranks_on_cores() const;
  /// Whether MPI lets every rank run threads beside the one that calls it.
  [[nodiscard]] bool allows_threads() const { return allows_threads_; }

  /// Whether it lets them call it too, as they do where space is split.
  [[nodiscard]] bool lets_threads_talk() const { return lets_threads_talk_; }
  /// The Fortran handle, for a library that communicates by itself. Call it only just after a collective operation,
  /// since its waits hear no alarm.
  [[nodiscard]] int handle() const { return handle_; }
  /// The messages that this rank has sent so far. A collective operation counts as ⌈log₂ size⌉.
  [[nodiscard]] Index messages() const { return messages_ ? messages_->load() : 0; }

  void sum(std::span<double> values) const;
  /// A NaN on any rank gives infinity.
  void max(std::span<double> values) const;
  [[nodiscard]] double sum(double value) const;
  [[nodiscard]] double max(double value) const;
  [[nodiscard]] double min(double value) const { return -max(-value); }
  /// The same for whole numbers, of up to 2⁵³.
  [[nodiscard]] Index sum_count(Index count) const { return static_cast<Index>(sum(static_cast<double>(count))); }
  [[nodiscard]] Index max_count(Index count) const { return static_cast<Index>(max(static_cast<double>(count))); }
  [[nodiscard]] Index min_count(Index count) const { return -max_count(-count); }
  /// The first rank on which the condition holds, or else `size`.
  [[nodiscard]] int first_rank(bool condition) const { return static_cast<int>(min_count(condition ? rank_ : size_)); }
  [[nodiscard]] bool any(bool condition) const { return size_ == 1 ? condition : max(condition ? 1 : 0) > 0; }
  [[nodiscard]] bool all(bool condition) const { return !any(!condition); }
  /// The sum of the counts on the ranks before each rank, and last that of all.
  [[nodiscard]] std::vector<Index> offsets(Index count) const;
  /// The largest value on the ranks before this one, for values that are not negative; zero on the root.
  [[nodiscard]] double max_before(double value) const;
  void broadcast(std::span<double> values, int from) const;
  /// Likewise, where only that rank knows the length.
  [[nodiscard]] std::vector<double> share(std::vector<double> values, int from) const;
  [[nodiscard]] std::string share(const std::string& text, int from) const;
  /// The values of all ranks in their order on the root, and nothing elsewhere.
  [[nodiscard]] std::vector<double> gather(std::span<const double> values) const;

  void send(std::span<const double> values, int to) const;
  void receive(std::span<double> values, int from) const;
  /// Sends and receives at once; either partner may be `nobody`.
  void shift(std::span<const double> outgoing, int to, std::span<double> incoming, int from) const;

  /// Among ranks that share space: sends and receives parcels of items, with `width` numbers in each item. `pack` fills
  /// in the outgoing ones, one after another. The result holds the incoming ones, until this thread next communicates.
  std::span<const double> exchange(std::span<const Parcel> to, std::span<const Parcel> from, Index width,
                                   const std::function<void(std::span<double>)>& pack) const;
  /// Among ranks that share space: sends list r to rank r, and returns the list from each rank.
  [[nodiscard]] std::vector<std::vector<double>> deal(std::vector<std::vector<double>> lists) const;

  /// Runs an action. If it throws on any rank, every rank throws the same kind of error with the same message and key,
  /// so that none is left waiting. For `RankGrid::time` that means every rank of the grid.
  ///
  /// The action does not communicate, except that under `RankGrid::all` and `time` it may do so in `space`. It may then
  /// throw anything on one rank alone but a NumericalError, which the ranks that share space must throw alike.
  void together(const std::function<void()>& action) const;
  /// Unless it is a NumericalError, ends all waits of the ranks that share space with this one, for good.
  void raise_alarm(const std::exception_ptr& failure) const;

  /// Ends all ranks. For a failure that the other ranks cannot know of.
  [[noreturn]] void abort(int status) const;

 private:
  explicit Communicator(int handle);
  [[nodiscard]] bool is_alone() const { return size_ == 1 || is_stand_in_; }
  [[nodiscard]] Communicator line(int colour, int size) const;
  void count_collective() const;
  void reduce(std::span<double> values, bool is_sum) const;

  int handle_ = 0;  // The Fortran handle, which keeps mpi.h out of this header.
  std::shared_ptr<void> owner_;
  int rank_ = 0;
  int size_ = 1;
  int ranks_on_this_machine_ = 1;
  std::vector<int> ranks_on_cores_;  // Empty without MPI.
  bool allows_threads_ = true;
  bool lets_threads_talk_ = true;
  bool is_stand_in_ = false;
  std::shared_ptr<std::atomic<Index>> messages_;
  std::shared_ptr<Channels> channels_;        // Of the ranks that share space, in all three communicators of a grid.
  bool is_space_ = false;                     // Whether it talks through those.
  std::shared_ptr<const Communicator> grid_;  // For `together`, in a line along time.
};

/// The ranks of a run as a grid, time × space.
struct RankGrid {
  Communicator all;
  Communicator time;  ///< Those that hold the same rows as this rank, and share the steps.
  /// Those that take the same steps, and share the rows. Under a `Lockstep`, each thread may use it, and then talks to
  /// the thread of the same number on the other ranks.
  Communicator space = {};

  /// All of them share time.
  RankGrid(const Communicator& ranks = {}) : all(ranks), time(ranks) {}  // NOLINT(*-explicit-*)
};

}  // namespace parakutta
