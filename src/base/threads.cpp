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
#include <utility>

#include "base/control_groups.hpp"
#include "base/cores.hpp"
#include "base/launch.hpp"
#include "base/setting_error.hpp"
#include "base/shared_failure.hpp"
#include "base/team.hpp"

namespace parakutta {
namespace {

int default_threads(const Communicator& communicator) {
  const char* const setting = std::getenv("OMP_NUM_THREADS");
  if (setting != nullptr && std::atoi(setting) > 0) return omp_get_max_threads();
  const ControlGroups groups;
  const std::vector<int> ranks_on_core = communicator.ranks_on_cores();
  const int known = communicator.is_stand_in() ? 1 : communicator.ranks_on_this_machine();
  const int cores = groups.cores().value_or(static_cast<int>(sysconf(_SC_NPROCESSORS_ONLN)));
  const CoreClaims claims{ranks_on_core, known, std::max(known, read_launch().on_this_machine), cores,
                          groups.cpu_quota()};
  return std::min(share_of_cores(claims), omp_get_max_threads());  // The host may have lowered that.
}

thread_local const Communicator* lockstep_ranks = nullptr;
thread_local int lockstep_thread = 0;

/// A thread goes on after another has failed, since its partners on the other ranks may not know yet.
void run_in_lockstep(int threads, Index count, const std::function<void(Index, int)>& body) {
  const Communicator& space = *lockstep_ranks;
  std::vector<std::exception_ptr> failures(threads);
  run_on_team(static_cast<int>(std::min<Index>(threads, count)), [&](int thread) {
    const FlushDenormals flush;
    const Communicator* const outer = std::exchange(lockstep_ranks, nullptr);
    lockstep_thread = thread;
    try {
      for (Index item = thread; item < count; item += threads) body(item, thread);
    } catch (...) {
      space.raise_alarm(failures[thread] = std::current_exception());
    }
    lockstep_thread = 0;
    lockstep_ranks = outer;
  });
  std::erase(failures, nullptr);
  const auto cause = std::ranges::find_if(failures, &SharedFailure::is_fatal, SharedFailure::of);
  if (!failures.empty()) std::rethrow_exception(cause != failures.end() ? *cause : failures.front());
}

}  // namespace

int choose_threads(std::optional<int> requested, const Communicator& communicator, std::vector<std::string>* notices) {
  communicator.together([&] {
    if (requested && (*requested < 1 || *requested > max_threads)) {
      throw SettingError("threads", fmt::format("is {}, but must be between 1 and {}", *requested, max_threads));
    }
  });
  const int wanted =
      std::min({requested ? *requested : default_threads(communicator), max_threads, omp_get_thread_limit()});
  const int threads = static_cast<int>(communicator.min(wanted));
  if (threads == 1 || communicator.allows_threads()) return threads;
  if (notices != nullptr) {
    notices->push_back(fmt::format(
        "MPI runs with MPI_THREAD_SINGLE, so each rank has 1 thread in place of {}. Start it with MPI_THREAD_FUNNELED.",
        threads));
  }
  return 1;
}

Lockstep::Lockstep(const Communicator& space)
    : earlier_(std::exchange(lockstep_ranks, space.size() > 1 ? &space : nullptr)) {}

Lockstep::~Lockstep() { lockstep_ranks = earlier_; }

int Lockstep::thread() { return lockstep_thread; }

void parallel_for(int threads, Index count, const std::function<void(Index, int)>& body) {
  if (threads == 1 || count <= 1) {
    const FlushDenormals flush;
    for (Index item = 0; item < count; ++item) body(item, 0);
    return;
  }
  std::exception_ptr failure;
  std::atomic<bool> failed = false;
  std::atomic<Index> next = threads;
  const HostArithmetic inherited;  // New threads take on this one's mode, in which they call the host's code.
  if (lockstep_ranks != nullptr) return run_in_lockstep(threads, count, body);
  const auto share = [&](int thread) {
    const FlushDenormals flush;
    try {
      // Item i starts on thread i, so that it finds its data in that core's cache.
      body(thread, thread);
      if (count <= threads) return;
      for (Index item = next++; item < count && !failed; item = next++) body(item, thread);
    } catch (...) {
      if (!failed.exchange(true)) failure = std::current_exception();
    }
  };
  run_on_team(static_cast<int>(std::min<Index>(threads, count)), std::cref(share));
  if (failure) std::rethrow_exception(failure);
}

namespace {

#if defined(__SSE2__)
constexpr unsigned flushing_bits = 0x8040;  // Flush to zero, and denormals are zero.
unsigned floating_point_mode() { return _mm_getcsr(); }
void set_floating_point_mode(unsigned mode) { _mm_setcsr(mode); }
#elif defined(__aarch64__)
constexpr unsigned flushing_bits = 1U << 24;
unsigned floating_point_mode() {
  unsigned long mode = 0;
  asm volatile("mrs %0, fpcr" : "=r"(mode));
  return static_cast<unsigned>(mode);
}
void set_floating_point_mode(unsigned long mode) { asm volatile("msr fpcr, %0" : : "r"(mode)); }
#else
constexpr unsigned flushing_bits = 0;
unsigned floating_point_mode() { return 0; }
void set_floating_point_mode(unsigned /*mode*/) {}
#endif

thread_local unsigned added_bits = 0;  // Those that we have set in the mode that the host gave this thread.

}  // namespace

DenormalMode::DenormalMode(bool flush) : saved_mode_(floating_point_mode()), saved_additions_(added_bits) {
  const unsigned hosts_mode = saved_mode_ & ~added_bits;
  added_bits = flush ? flushing_bits & ~hosts_mode : 0;
  set_floating_point_mode(hosts_mode | added_bits);
}

DenormalMode::~DenormalMode() {
  set_floating_point_mode(saved_mode_);
  added_bits = saved_additions_;
}

}  // namespace parakutta
