#pragma once

#include <string>
#include <vector>

#include "integrate/backward_euler.hpp"

namespace parakutta {

/// What precedes the first step, in the problem's order and units.
struct Start {
  std::vector<double> initial;  ///< As the first row shows it.
  std::vector<double> first;    ///< The state that the first step starts from.
  std::string notice;           ///< Empty unless the given initial state had to be changed.
};

/// Takes the Euler start if there is one. Otherwise it makes the initial state satisfy the algebraic equations, with
/// the least change in the norm of M, and finds the p that keeps the acceleration within the constraint.
/// Throws InputError where that cannot be done, or where the method needs an M that is not singular.
Start find_start(const Discretization& source, const ScaledSystem& system, const TimeOptions& time,
                 bool has_hidden_equations);

/// Clamps a state that was found before the steps. Throws NumericalError if it lies beyond the bounds.
void require_within_bounds(const ScaledSystem& system, const Options& options, Panel state, std::string_view what);

}  // namespace parakutta
