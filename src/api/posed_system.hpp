#pragma once

#include <memory>
#include <string>
#include <vector>

#include "api/system_run.hpp"

namespace parakutta {

/// A caller's system as this rank's problem, on the grid that was chosen for it.
struct PosedSystem {
  RankGrid grid = {};
  Problem problem = {};
  std::vector<std::string> doubts = {};  ///< What is legal, but looks like a mistake.
  std::shared_ptr<std::string> late_doubt = std::make_shared<std::string>();  ///< It may be written to during the run.
};

// Both are collective, and take the system out of the request. The ranks' options must agree, with `threads` set.

/// Every rank has passed the whole system.
PosedSystem pose_whole(SystemRequest& request, const Communicator& ranks);

/// Each has passed a block of rows. Rank r has block r mod `solver.space_ranks`, which by default is the count of
/// ranks.
PosedSystem pose_rows(SystemRequest& request, const Communicator& ranks);

}  // namespace parakutta
