#pragma once

#include "equations/pressures.hpp"
#include "equations/stokes.hpp"

namespace parakutta {

/// For the system of a flow whose viscosity has this range, and a state with so many entries before its pressures.
/// Collective.
PressureOperators pressure_operators(const Stokes& stokes, const NodalSystem& system, const Pressures& pressures,
                                     Bounds viscosity, const Numbering& numbering, Index first_pressure);

}  // namespace parakutta
