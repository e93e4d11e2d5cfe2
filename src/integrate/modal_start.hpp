#pragma once

#include <span>

#include "integrate/jump.hpp"
#include "integrate/sweeper.hpp"

// Where the load has only a few signals, the first sweep of the chunks need not be taken. The state at any time is
// then φ₀(X) u₀ + Σ φⱼ(X) pⱼ, where X = (M + γK)⁻¹M and pⱼ = γ (M + γK)⁻¹ Bⱼ. The function φⱼ(x) is the Runge–Kutta
// solution of the scalar equation γx φ′ + (1 − x) φ = sⱼ(t). So the steps are taken on Chebyshev's nodes, and one
// recurrence on a single panel, which holds u₀ and the pⱼ, gives the ends of all chunks.

namespace parakutta {

inline constexpr Index modal_nodes = 256;
inline constexpr Index most_modal_signals = max_lanes - 1;

/// Overwrites `ends`, a panel for each sweeper, with the ends of their chunks, given the state before the first
/// chunk. An empty state stands for zero. Like a jump, it may be inexact, and does not communicate.
void find_ends_from_modes(const Context& context, const Window& window, std::span<Sweeper* const> sweepers,
                          ConstPanel initial, double accuracy, std::span<const Panel> ends);

}  // namespace parakutta
