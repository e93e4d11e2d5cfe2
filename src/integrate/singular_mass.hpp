#pragma once

#include "problem/problem.hpp"

namespace parakutta {

/// Whether M is singular although none of its rows is zero, as with a capacitor that touches no ground. A few
/// iterations clear most mass matrices; the rest are factorised, unless that is not allowed and they are trusted.
bool has_hidden_algebraic_equations(const Problem& problem, bool may_factorize);

}  // namespace parakutta
