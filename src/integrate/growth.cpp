#include "integrate/growth.hpp"

#include <fmt/core.h>

#include <cmath>

#include "integrate/step_source.hpp"
#include "parakutta/errors.hpp"
#include "window/growing_modes.hpp"

namespace parakutta {

using Complex = std::complex<double>;

std::optional<Complex> find_growth(const Discretization& source, const TimeOptions& time) {
  if (is_plainly_stable(source.problem)) return std::nullopt;
  const double span = time.end - time.start;
  const int samples = source.problem.varying_stiffness && !source.problem.nonlinear ? 5 : 1;
  Complex mean = 0;
  for (int k = 0; k < samples; ++k) {
    StageCounts counts;
    try {
      const double share = source.problem.nonlinear ? 0 : (k + 0.5) / samples;
      EulerStep euler(source, growth_shift_share * span, time.start + share * span, counts);
      const Complex rate = rightmost_rate(euler.system, euler.stages, euler.stepper);
      mean += Complex(rate.real(), std::abs(rate.imag())) / static_cast<double>(samples);
    } catch (const NumericalError&) {  // The run's own steps will name the cause, if it holds for them too.
    }
  }
  return mean.real() * span > marked_growth ? std::optional(mean) : std::nullopt;
}

std::string notice_of_unresolved_growth(double rate, const TimeOptions& time) {
  const double length = given_grid(time).length(0);
  if (rate * length <= time.stages) return {};
  return fmt::format(
      "at the start a disturbance grows as exp({:.3g} t), which steps of {:.3g} cannot follow and may even damp. Take "
      "steps under {:.3g}, or adaptive ones with time.tolerance.",
      rate, length, 1 / rate);
}

}  // namespace parakutta
