#pragma once

#include <vector>

#include "problem/scaled_system.hpp"

namespace parakutta {

/// What K and J do to the vector that is 1 on a part that K holds together, in the problem's units.
struct Leak {
  Index first = 0;  ///< The position of the part's first unknown.
  Index unknowns = 0;
  double largest = 0;  ///< Of a row's sum over the sum of its magnitudes.
  double net = 0;      ///< The sum of the rows' sums.
  double gross = 0;    ///< That of their magnitudes.
  double supply = 0;   ///< The sum of f.
  double gross_supply = 0;
};

/// One for each part; the constraint joins none. The system has the problem's order. Where space is split, it is
/// collective, and only the root gets them.
std::vector<Leak> find_leaks(const ScaledSystem& system, ConstPanel load);

}  // namespace parakutta
