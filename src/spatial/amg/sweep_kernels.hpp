#pragma once

#include "spatial/amg/gauss_seidel.hpp"

// The loops of Gauss–Seidel, for a strict triangle T. The numbers are complex exactly when x is, and `given` may be
// the same panel as the result.

namespace parakutta {

/// Solves (D + T) x = given, and sets remainder = b − T x.
void relax(const SweepPattern& pattern, const double* values, const double* inverse_diagonal, SplitPanel b,
           SplitPanel given, SplitPanel x, SplitPanel remainder);

/// result = given − (D + T) x. A null diagonal stands for zero.
void subtract_triangle(const SweepPattern& pattern, const double* values, const double* diagonal, SplitPanel given,
                       SplitPanel x, SplitPanel result);

}  // namespace parakutta
