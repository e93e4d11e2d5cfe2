#pragma once

#include "equations/equation.hpp"
#include "equations/pressures.hpp"
#include "equations/readings/reaction.hpp"
#include "equations/stokes.hpp"

namespace parakutta {

/// Appends the outputs of all probes. `viscosity` is the ν₀ of `flow_terms`. Throws InputError for a probe that cannot
/// be read.
void read_flow_probes(const Stokes& stokes, const Assembled& parts, const Pressures& pressures, double viscosity,
                      std::vector<PlacedReading>& placed);

}  // namespace parakutta
