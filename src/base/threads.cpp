#include "base/threads.hpp"

#include <fmt/core.h>
#include <omp.h>
#include <unistd.h>

#ifdef __SSE2__
#include <xmmintrin.h>
#endif

#include <algorithm>
#include <atomic>
#include <cstdlib>
#include <exception>

#include "parakutta/errors.hpp"

namespace parakutta {

int choose_threads(std::optional<int> requested, const Communicator& communicator) {
  if (requested && (*requested < 1 || *requested > max_threads)) {
    throw InputError(fmt::format("threads is {}, but must be between 1 and {}", *requested, max_threads));
  }
  int threads = omp_get_max_threads();
  if (requested) {
    threads = *requested;
  } else if (std::getenv("OMP_NUM_THREADS") == nullptr) {
    // A rank that is bound to some cores may share them. Open MPI binds to a socket, so count on the whole machine.
    const int allowed = omp_get_num_procs();
    const int machine = static_cast<int>(sysconf(_SC_NPROCESSORS_ONLN));
    threads = std::max(1, std::min(allowed, machine / communicator.ranks_on_this_machine()));
  }
  return static_cast<int>(communicator.min(std::min(threads, max_threads)));
}

void parallel_for(int threads, Index count, const std::function<void(Index, int)>& body) {
  if (threads == 1 || count <= 1) {
    const FlushDenormals flush;
    for (Index item = 0; item < count; ++item) body(item, 0);
    return;
  }
  std::exception_ptr failure;
  std::atomic<bool> failed = false;
  std::atomic<Index> next = threads;
#pragma omp parallel num_threads(threads)
  {
    const FlushDenormals flush;
    const int thread = omp_get_thread_num();
    try {
      // Item i starts on thread i where there are enough threads, so that it finds its data in that core's cache.
      const Index first_round = std::min<Index>(threads, count);
      for (Index item = thread; item < first_round; item += omp_get_num_threads()) body(item, thread);
      if (count > threads) {
        for (Index item = next++; item < count && !failed; item = next++) body(item, thread);
      }
    } catch (...) {
      if (!failed.exchange(true)) failure = std::current_exception();
    }
  }
  if (failure) std::rethrow_exception(failure);
}

#ifdef __SSE2__
FlushDenormals::FlushDenormals() : saved_(_mm_getcsr()) {
  constexpr unsigned flush_to_zero = 0x8000;
  constexpr unsigned denormals_are_zero = 0x0040;
  _mm_setcsr(saved_ | flush_to_zero | denormals_are_zero);
}
FlushDenormals::~FlushDenormals() { _mm_setcsr(saved_); }
#else
FlushDenormals::FlushDenormals() = default;
FlushDenormals::~FlushDenormals() = default;
#endif

}  // namespace parakutta
