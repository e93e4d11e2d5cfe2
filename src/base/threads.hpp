#pragma once

#include <functional>
#include <optional>

#include "base/communicator.hpp"
#include "base/index.hpp"

namespace parakutta {

inline constexpr int max_threads = 1024;

/// The threads of each rank: those requested, else OMP_NUM_THREADS, else the rank's share of the cores that it may
/// use. Collective; every rank gets the same count. Throws InputError for a request out of range.
int choose_threads(std::optional<int> requested, const Communicator& communicator);

/// Runs body(item, thread) for every item in [0, count), handing items to threads as they fall free.
/// The first exception is thrown again in the caller. Denormal numbers are flushed to zero meanwhile.
void parallel_for(int threads, Index count, const std::function<void(Index item, int thread)>& body);

/// Flushes denormal numbers to zero on this thread for its own lifetime. Decayed modes produce them, and they are slow.
class FlushDenormals {
 public:
  FlushDenormals();
  FlushDenormals(const FlushDenormals&) = delete;
  FlushDenormals& operator=(const FlushDenormals&) = delete;
  ~FlushDenormals();

 private:
  [[maybe_unused]] unsigned saved_ = 0;
};

}  // namespace parakutta
