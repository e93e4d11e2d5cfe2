#pragma once

#include <functional>

#include "base/communicator.hpp"
#include "parakutta/options.hpp"
#include "parakutta/result.hpp"
#include "problem/problem.hpp"

namespace parakutta {

struct SystemRequest {
  Problem problem;
  Options options;
};

/// Integrates a system in memory, and gives every rank the result. Collective.
/// `gather` makes the request, with options that are valid; if it throws on one rank, every rank throws.
/// `poll` is called often by the calling thread of the root, and may end the run by throwing.
Result run_system(const std::function<SystemRequest()>& gather, const Communicator& communicator,
                  const std::function<void()>& poll = {});

}  // namespace parakutta
