#pragma once

#include <optional>

#include "problem/problem.hpp"

namespace parakutta {

/// The first time after a jump of a signal within (from, to], to the last bit. It narrows the interval down to where
/// the signals change most, and gives up once that change fades, as for smooth data, or swells, as at a pole.
/// Collective, where space is split.
std::optional<double> find_jump(const Problem& problem, double from, double to);

}  // namespace parakutta
