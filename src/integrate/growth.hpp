#pragma once

#include <complex>
#include <optional>
#include <string>

#include "integrate/euler_step.hpp"
#include "parakutta/options.hpp"

namespace parakutta {

/// The λ of the mode exp(λt) that grows fastest, if one grows markedly during the run. The error of an adaptive step
/// grows with it. A K that depends on time gives the mean over a few times, and an N its Jacobian at the start.
std::optional<std::complex<double>> find_growth(const Discretization& source, const TimeOptions& time);

/// A notice if the first given step is too long for that mode. It would then damp the mode, and a nonlinear problem
/// could rest in a state that it ought to leave. Otherwise it is empty.
std::string notice_of_unresolved_growth(double rate, const TimeOptions& time);

}  // namespace parakutta
