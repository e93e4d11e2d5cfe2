#pragma once

#include <random>
#include <span>
#include <vector>

#include "problem/problem.hpp"

namespace parakutta {

/// A random state up to this share away, with the same signs, and within the bounds. A Jacobian that has a zero at the
/// initial state by chance has none there.
std::vector<double> state_near(std::span<const double> initial, const StateBounds& bounds, double reach,
                               std::minstd_rand& random);

}  // namespace parakutta
