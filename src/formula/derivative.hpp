#pragma once

#include "formula/formula.hpp"

namespace parakutta {

/// ∂/∂t. Where the formula has a kink or a jump, this is the derivative of the branch that holds at
/// `variable::branch_time`, continued to t. So a branch time just beside t gives a one-sided derivative exactly.
Formula time_derivative(const Formula& formula);

}  // namespace parakutta
