#include "base/cores.hpp"

#include <omp.h>
#include <sched.h>

#include <algorithm>

#include "base/lists.hpp"

namespace parakutta {

std::vector<int> bound_cores() {
  std::vector<int> cores;
  // Under OMP_PROC_BIND this thread is bound to one place, and the places together are what the process was given.
  for (int place = 0; place < omp_get_num_places(); ++place) {
    const int count = omp_get_place_num_procs(place);
    cores.resize(cores.size() + count);
    omp_get_place_proc_ids(place, std::span(cores).last(count).data());
  }
  cpu_set_t set;
  if (cores.empty() && sched_getaffinity(0, sizeof set, &set) == 0) {
    for (int core = 0; core < CPU_SETSIZE; ++core) {
      if (CPU_ISSET(core, &set)) cores.push_back(core);
    }
  }
  if (cores.empty()) {  // The machine has more cores than the set can hold.
    cores = listed<int>({0, omp_get_num_procs()});
  }
  std::ranges::sort(cores);
  cores.erase(std::unique(cores.begin(), cores.end()), cores.end());
  return cores;
}

// A thread on part of a core holds up the rest, so shares round down.
int share_of_cores(const CoreClaims& claims) {
  constexpr double almost_whole = 0.05;
  double share = 0;
  for (const int ranks : claims.ranks_on_core) share += 1.0 / ranks;
  if (claims.all_ranks > claims.known_ranks) share = std::min(share, 1.0 * claims.cores / claims.all_ranks);
  if (claims.quota) share = std::min(share, *claims.quota / claims.all_ranks);
  return std::max(1, static_cast<int>(share + almost_whole));
}

}  // namespace parakutta
