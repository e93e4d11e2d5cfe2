#include "integrate/growth.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include <limits>

#include "integrate/step_source.hpp"
#include "parakutta/errors.hpp"
#include "problem/nonlinear_evaluator.hpp"
#include "window/growing_modes.hpp"

namespace parakutta {

using Complex = std::complex<double>;

namespace {

/// Of the first given step at the start, and otherwise of the last.
double length_near(const TimeOptions& time, double t) {
  const TimeGrid grid = given_grid(time);
  return grid.length(t == time.start ? 0 : grid.steps - 1);
}

/// Of the linear problem at one time, or of the nonlinear one at its initial state.
Complex fastest_rate(const Discretization& source, double span, double t) {
  try {
    ScaledSystem system = source.system_for(growth_shift_share * span, t);
    BackwardEuler euler(source, system);
    const Complex rate = rightmost_rate(system, euler.stages(), euler.stepper);
    return {rate.real(), std::abs(rate.imag())};
  } catch (const NumericalError&) {  // The run's steps will name the cause, if it holds for them too.
    return 0;
  }
}

/// A bound on the rates of a flow's inertia, by Gershgorin's discs. Its viscosity only damps. Otherwise infinity.
double rate_of_inertia(const Discretization& source, const ScaledSystem& system, double t) {
  const Problem& problem = source.problem;
  if (!problem.constraint || !problem.constraint->pressure) return std::numeric_limits<double>::infinity();
  NonlinearEvaluator evaluator(system, euler_tableau(), 1, source.threads);
  evaluator.move_to(StepTimes::at_rest(t), 1);
  PanelStore state(system.size(), 1);
  system.from_problem(source.initial, state);
  SparseMatrix inertia = system.nonlinear.pattern;
  PanelStore enthalpy(system.nonlinear.term->has_enthalpy ? inertia.entries() : 0, 1);
  evaluator.differentiate({0, 1}, state, true, enthalpy, as_panel(inertia.value));
  const std::vector<double> masses = system.lumped_mass();
  std::vector<double> rates = row_sums_of_magnitudes(inertia);
  std::ranges::transform(rates, masses, rates.begin(), std::divides());
  return system.space().max(std::ranges::max(rates));
}

}  // namespace

std::optional<Complex> find_growth(const Discretization& source, const ScaledSystem& system, const TimeOptions& time,
                                   double t) {
  if (is_plainly_stable(source.problem)) return std::nullopt;
  const double span = time.end - time.start;
  Complex rate = 0;
  if (source.problem.nonlinear) {
    const double length = time.tolerance ? span : length_near(time, t);
    if (time.tolerance) {
      rate = fastest_rate(source, span, t);
      if (rate.real() * span <= marked_growth) return std::nullopt;
    }
    const double most = rate_of_inertia(source, system, t);
    if (!time.tolerance && most * length > time.stages) rate = fastest_rate(source, span, t);
    if (rate.real() > most) rate = 0;  // It is the noise of the pressures.
  } else {
    const int samples = source.problem.varying_stiffness ? 5 : 1;
    for (int k = 0; k < samples; ++k)
      rate += fastest_rate(source, span, time.start + (k + 0.5) / samples * span) / static_cast<double>(samples);
  }
  return rate.real() * span > marked_growth ? std::optional(rate) : std::nullopt;
}

// With s stages, the method follows exp(λt) up to |λτ| of about s.
std::string notice_of_unresolved_growth(Complex rate, const TimeOptions& time, bool at_start) {
  const double length = length_near(time, at_start ? time.start : time.end);
  if (std::abs(rate) * length <= time.stages) return {};
  return fmt::format(
      "at the {} a disturbance grows as exp({:.3g} t){}, which steps of {:.3g} cannot follow and may even damp. Take "
      "steps under {:.3g}, or adaptive ones with time.tolerance.",
      at_start ? "start" : "end", rate.real(),
      rate.imag() > rate.real()
          ? fmt::format(" while it swings with a period of {:.3g}", 2 * std::numbers::pi / rate.imag())
          : "",
      length, 1 / std::abs(rate));
}

}  // namespace parakutta
