#pragma once

#include "parakutta/options.hpp"
#include "problem/scaled_system.hpp"

namespace parakutta {

// Algebraic equations, and whether the method suits them. A method that is not L-stable never forgets an error in one.

/// Whether M is singular although none of its rows is zero, as with a capacitor that touches no ground. A few
/// iterations clear most mass matrices; the rest are factorised, on one rank. A large one is trusted unless the run
/// `has_factors` of the whole anyway, and so is one with a constraint on split space. Collective.
bool has_hidden_algebraic_equations(const Problem& problem, bool has_factors);

/// Throws InputError unless the method is L-stable, as a singular mass matrix needs.
void require_damping_method(const Tableau& tableau);

/// Throws InputError for what can be seen without factorising: the system has an index above two; or a method that
/// is not L-stable meets rows without mass, a jump in the data of a constraint, or a jump in a force while the outputs
/// show the pressure. The system is still in the problem's order.
void require_suitable_method(const Problem& problem, const ScaledSystem& system, const Tableau& tableau,
                             const TimeOptions& time);

}  // namespace parakutta
