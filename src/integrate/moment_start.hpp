#pragma once

#include <algorithm>
#include <cmath>
#include <span>

#include "integrate/sweeper.hpp"

// The first sweep of the chunks can be left out for any load on a symmetric system. From a zero start, a chunk ends at
// Σ wₘᵢ(X) γ (M + γK)⁻¹ B sₘᵢ, where sₘᵢ holds the signals at stage i of the step that lies m before the last, and
// X = (M + γK)⁻¹M. With wₘᵢ = Σ cₘᵢₖ Tₖ(2X − I), only the moments gₖ = Σ cₘᵢₖ sₘᵢ of the signals matter. They take no
// solve, and their series takes one real solve for each term, of which there are far fewer than steps.

namespace parakutta {

inline constexpr Index moment_nodes = 128;

/// The most moments that chunks of this length take. Each thread holds them for one group of lanes.
inline Index moment_terms(Index length) {
  return round_up(static_cast<Index>(11.5 * std::pow(static_cast<double>(length), 0.25)) + 1, lane_group);
}

/// Overwrites `ends`, a panel for each sweeper, with the ends of their chunks, each started from zero. Like a jump,
/// it may be inexact, and does not communicate.
void find_ends_from_moments(const Context& context, const Window& window, std::span<Sweeper* const> sweepers,
                            double accuracy, std::span<const Panel> ends);

}  // namespace parakutta
