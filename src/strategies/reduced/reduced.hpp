#pragma once

#include "strategies/reduced/krylov_basis.hpp"
#include "window/strategy.hpp"

namespace parakutta {

/// The reduced strategy solves all steps of a window in one small Krylov space, and holds the result to the same bounds
/// as any other. Every rank builds that space for itself, and records its share of the steps. `docs/reduced.md` derives
/// it.
std::unique_ptr<WindowSolver> make_reduced(const Offer& offer, const RunParts& parts);

/// The same with a basis that is grown from residuals, for a K that depends on time and for nonlinear terms.
std::unique_ptr<WindowSolver> make_galerkin_windows(const RunParts& parts);

/// That of M, where it can be one. In it, the projection of a system that dissipates energy does so too, and is stable.
InnerProduct natural_product(const ScaledSystem& system, bool is_exact);

/// The errors of the windows add up, so each has its share of the bounds by time, but at least a hundredth.
double share_of_the_run(const Window& window, const TimeOptions& time);

/// Runs the work of each rank on its basis, and throws NotConverged on all if it does on any.
void converge_on_all_ranks(const Communicator& ranks, const std::function<void()>& work);

}  // namespace parakutta
