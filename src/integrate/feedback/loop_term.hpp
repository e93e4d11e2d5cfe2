#pragma once

#include "integrate/feedback/loop_layout.hpp"

namespace parakutta {

/// The N of a closed loop, for its state (u, z). With the slots filled from z, its rows are
///
///     for u:        the open loop's N, plus K(t) u − f(t) of the terms that read feedback;
///     for a state:  −rate;
///     for a switch: (z − round z) / span, which holds it at 0 or 1;
///     for a probe:  z − what is read off u;
///     for a slope:  −z, beside the derivative of its probe in M.
///
/// Its Jacobian is that of the open loop with a border: a column for each z, by differences, and a row for each probe.
/// The layout must outlive it.
NonlinearTerm make_loop_term(const LoopLayout& layout, double start, double span);

}  // namespace parakutta
