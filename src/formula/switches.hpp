#pragma once

#include <vector>

#include "formula/bounds.hpp"
#include "problem/problem.hpp"

namespace parakutta {

/// What steps could pass over without seeing it.
struct Switches {
  /// When the formula changes from one of its branches to another, and so may have a jump or a kink. They ascend, and
  /// each is the first time at which the new branch holds.
  std::vector<double> times;
  std::vector<Pulse> pulses;  ///< Where a smooth part has a narrow peak or a steep edge.
  bool is_complete = true;    ///< False if there are too many.
  bool moves = false;         ///< Whether the time of a jump depends on position.

  /// The times, and both ends of each pulse, in no order.
  [[nodiscard]] std::vector<double> breakpoints() const;
};

/// Whether the choice between the branches of some part depends on time.
bool has_branches(const Formula& formula);

/// Bisects the time, and leaves out each interval in which interval arithmetic shows that nothing happens. So a switch
/// or a pulse is found however narrow it is, as long as doubles can tell its ends apart. A smooth pulse is one of a
/// single function, such as an exponential or a quotient, and has at least a millionth of that function's largest
/// value. A part that depends on u or on feedback is not searched, since only the run can tell when it switches.
Switches find_switches(const Formula& formula, const Domain& domain);

}  // namespace parakutta
