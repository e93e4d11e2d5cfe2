#pragma once

#include <optional>
#include <string>

#include "integrate/spatial_plan.hpp"

namespace parakutta {

/// What keeps multigrid from a problem, as far as that can be seen without trying it.
std::optional<std::string> multigrid_obstacle(const Problem& problem, const ScaledSystem& system);

/// The costs of multigrid, estimated from the matrices alone. `stage` may be automatic.
SpatialPlan multigrid_plan(const Problem& problem, const ScaledSystem& system, const Tableau& tableau, Stage stage,
                           int threads);

/// Coarsens, tries the cycle on the shifts of a step, and corrects the plan's iterations by what it finds. The plan
/// keeps the hierarchy for the run. Returns whether the cycle converges. For a system without a constraint.
bool try_multigrid(SpatialPlan& plan, const ScaledSystem& system, const Tableau& tableau);

/// Adds what the block commutator costs to a plan for the velocities of a flow.
void add_pressure_costs(SpatialPlan& plan, const Problem& problem, int stages);

}  // namespace parakutta
