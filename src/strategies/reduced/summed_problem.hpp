#pragma once

#include <functional>

#include "base/communicator.hpp"
#include "problem/problem.hpp"

namespace parakutta {

/// Each rank has a share of a small linear problem with dense matrices: M, K, K(t), the load and C are the sums of
/// theirs. The root solves that sum with one thread, and the others evaluate their signals and outputs for it
/// meanwhile. Every rank returns the root's result, or throws its error. Collective.
std::vector<double> solve_sum_on_root(const Communicator& ranks, Problem share,
                                      const std::function<std::vector<double>(Problem& sum)>& solve);

}  // namespace parakutta
