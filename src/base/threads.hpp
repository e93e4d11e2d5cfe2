#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "base/communicator.hpp"
#include "base/index.hpp"

namespace parakutta {

inline constexpr int max_threads = 1024;

/// The threads of each rank: those requested, else OMP_NUM_THREADS, else the rank's share of the cores. Where MPI
/// allows no threads it is 1, with a notice. Collective; every rank gets the same count. Throws SettingError for a
/// request out of range.
int choose_threads(std::optional<int> requested, const Communicator& communicator,
                   std::vector<std::string>* notices = nullptr);

/// Runs body(item, thread) for every item in [0, count), handing items to threads as they fall free.
/// The first exception is thrown again in the caller. Denormal numbers are flushed to zero meanwhile.
void parallel_for(int threads, Index count, const std::function<void(Index item, int thread)>& body);

/// While it lives, the threads of this thread's `parallel_for` may talk to those of the other ranks that share space.
/// So item i always goes to thread i mod `threads`, and a thread that fails raises their alarm. It does nothing where
/// space is not split. The communicator must outlive it.
class Lockstep {
 public:
  explicit Lockstep(const Communicator& space);
  Lockstep(const Lockstep&) = delete;
  Lockstep& operator=(const Lockstep&) = delete;
  ~Lockstep();

  /// The number of the calling thread in such a loop, and zero outside one.
  static int thread();

 private:
  const Communicator* earlier_;
};

/// Sets how this thread treats denormal numbers, for its own lifetime.
class DenormalMode {
 public:
  DenormalMode(const DenormalMode&) = delete;
  DenormalMode& operator=(const DenormalMode&) = delete;
  ~DenormalMode();

 protected:
  explicit DenormalMode(bool flush);

 private:
  [[maybe_unused]] unsigned saved_mode_ = 0;
  [[maybe_unused]] unsigned saved_additions_ = 0;
};

/// Flushes them to zero. Decayed modes produce them, and they are slow.
struct FlushDenormals : DenormalMode {
  FlushDenormals() : DenormalMode(true) {}
};

/// Undoes every FlushDenormals of this thread. It belongs around each call of the host's code.
struct HostArithmetic : DenormalMode {
  HostArithmetic() : DenormalMode(false) {}
};

}  // namespace parakutta
