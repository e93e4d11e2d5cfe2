#pragma once

#include <complex>
#include <optional>
#include <string>

#include "integrate/backward_euler.hpp"
#include "parakutta/options.hpp"

namespace parakutta {

/// The λ of a mode exp(λt) that grows markedly within the run, if there is one. Where K varies, it is the mean over a
/// few times. A nonlinear problem is linearised at the initial state of the source, at time t. The system is the
/// run's. It factorises.
std::optional<std::complex<double>> find_growth(const Discretization& source, const ScaledSystem& system,
                                                const TimeOptions& time, double t);

/// Empty if the first given step, or else the last, follows that mode.
std::string notice_of_unresolved_growth(std::complex<double> rate, const TimeOptions& time, bool at_start);

}  // namespace parakutta
