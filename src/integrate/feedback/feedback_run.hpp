#pragma once

#include <memory>

#include "integrate/integrator.hpp"

namespace parakutta {

/// Plans the run of any problem. Under a controller, the rows gain its states and its switches, and the observer sees
/// states with the slots set. It throws SettingError for `solver.space_ranks` if that loop cannot be solved on split
/// space.
std::unique_ptr<Simulation> plan_simulation(const Problem& problem, const Options& options, Observer& observer,
                                            const RankGrid& grid);

}  // namespace parakutta
