#pragma once

#include <vector>

#include "parakutta/piecewise_polynomial.hpp"
#include "problem/event.hpp"

namespace parakutta {

/// The times in one step at which an event occurs, ascending; each is the first at which its value has the new sign or
/// is zero. `value` is that at the start of the step, and becomes that at its end. Where it is zero and `counts_zero`,
/// the event occurs at the start. Throws NumericalError for a value that is not a number.
///
/// The value is taken at the nodes of the step, at its corners, and where the polynomial through the nodes turns. So it
/// may cross zero and return within the step.
std::vector<double> find_occurrences(const Event& event, const PiecewisePolynomial& outputs, std::size_t step,
                                     double& value, bool counts_zero);

/// The event's value. Throws NumericalError if it is not a number.
double checked_value(const Event& event, double t, std::span<const double> outputs);

}  // namespace parakutta
