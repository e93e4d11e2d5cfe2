#pragma once

#include <vector>

#include "formula/bounds.hpp"
#include "formula/formula.hpp"

namespace parakutta {

/// When a formula changes from one of its branches to another, and so may have a jump or a kink.
struct Switches {
  std::vector<double> times;  ///< Ascending. Each is the first at which the new branch holds.
  bool is_complete = true;    ///< False if there are too many, or the time of a jump depends on position.
};

/// It finds every change of a condition that is monotone between the changes of its own parts. Any other condition
/// must last for a 4096th of the interval.
Switches find_switches(const Formula& formula, Bounds time);

}  // namespace parakutta
