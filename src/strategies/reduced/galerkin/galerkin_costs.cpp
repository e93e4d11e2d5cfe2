#include "strategies/reduced/galerkin/galerkin_costs.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "window/growing_modes.hpp"
#include "window/machine.hpp"

namespace parakutta {
namespace {

/// One side of these products is a few dozen wide, which is too little for the full rate.
constexpr double thin_multiply_add = 1.5 * machine::blocked_multiply_add;

}  // namespace

// An error whose time lies midway between two shifts is underrated by the root of their ratio, and so may one be that
// is faster than the last.
std::vector<double> shifts_for_residuals(const ScaledSystem& system, const TimeGrid& grid, Range steps) {
  constexpr double ratio = 16;
  constexpr double share_of_span = 0.05;
  double shortest = grid.length(steps.first);
  for (Index step = steps.first; step < steps.last && !grid.points.empty(); ++step)
    shortest = std::min(shortest, grid.length(step));
  if (!grid.points.empty()) shortest = std::max(shortest, std::min(fastest_time(system), grid.mean_length()));
  std::vector shifts{std::max(share_of_span * grid.length(steps), shortest / 2)};
  while (shifts.back() > std::sqrt(ratio) * shortest / 2) shifts.push_back(shifts.back() / ratio);
  return shifts;
}

std::optional<std::string> galerkin_obstacle(const Job& job) {
  const ScaledSystem& system = job.system;
  const std::string_view cause = system.is_nonlinear() ? "the problem is nonlinear" : "K depends on time";
  const auto need = [&](std::string_view what) { return fmt::format("needs {}, since {}", what, cause); };
  if (system.is_nonlinear() && (!system.properties.is_diffusive_field || system.extent.multipliers > 0))
    return "needs a linear problem, or heat on a mesh with no unknown flow";
  if (!job.tableau.l_stable) return need("radau-iia or lobatto-iiic");
  if (system.extent.massless_rows > 0) return need("a mass in every equation");
  if (system.extent.scaled_matrices > most_scaled_matrices)
    return fmt::format("needs a K that is a sum of at most {} scaled matrices", most_scaled_matrices);
  return std::nullopt;
}

GalerkinCosts::GalerkinCosts(const StepCosts& costs, Index steps, std::size_t shifts)
    : costs_(costs),
      unknowns_(static_cast<double>(costs.job.system.total_size())),
      stages_(costs.stages * static_cast<double>(steps)),
      shifts_(static_cast<double>(shifts)),
      repeats_(repeats_of_a_round(costs.job.system)),
      terms_(static_cast<double>(2 + costs.job.system.extent.scaled_matrices)),
      touched_(static_cast<double>(costs.job.system.extent.nonlinear_rows)) {}

// As observed on heat: a round gains almost a digit for five inputs, and less with a term in the whole body, where the
// linear rounds give the first two.
// Outputs that are not probes of a field are often small, and need some digits more.
double GalerkinCosts::usual_rounds(double accuracy) const {
  const double inputs = static_cast<double>(costs_.job.load_rank) + terms_ - 2;
  const double digits = -std::log10(accuracy) + (costs_.job.system.properties.is_diffusive_field ? 0 : 4);
  const double for_few_inputs = has_costly_term(costs_.job.system) ? std::max(2.1 * (digits - 2), 3.0)
                                                                   : 1.3 * digits * (1 + touched_ / costs_.size);
  const double rounds = for_few_inputs * std::max(1.0, inputs / 6);
  return std::min(rounds, 3 + std::ceil(unknowns_ / new_vectors()) + (touched_ > 0 ? rounds : 0));
}

double GalerkinCosts::swept_rows() const {
  return touched_ > 0 && costs_.job.system.is_split() ? costs_.size : touched_;
}

double GalerkinCosts::setup_seconds() const {
  constexpr double states_for_jacobians = 500;  // Some dozens of them, each with a column for each node of a cell.
  return shifts_ * costs_.spatial.prepare_seconds.real + 4 * machine::series_overhead +
         (stages_ / costs_.stages * costs_.load_seconds(1) + costs_.term_seconds(states_for_jacobians)) /
             costs_.job.threads;
}

// A round costs a quadratic in the size, which Simpson's rule sums exactly.
double GalerkinCosts::seconds(double size, double rounds) const {
  const ScaledSystem::Extent& extent = costs_.job.system.extent;
  const double mixtures = repeats_ * shifts_ * mixtures_of_a_shift;
  const auto round = [&](double vectors) {
    const double m = std::min(vectors, unknowns_);
    const double tall = costs_.size * m * (terms_ + 3) * (mixtures + new_vectors());
    const double small = stages_ * (m * m * (3 * terms_ - 2) + m * (terms_ * mixtures + 2 * swept_rows()));
    const double sparse = StepCosts::pass_seconds(2 * static_cast<double>(extent.stiffness_entries), lane_group) *
                          (mixtures + new_vectors()) / lane_group;
    const double term =
        touched_ > 0 ? costs_.term_seconds(stages_) + stages_ * StepCosts::pass_seconds(costs_.size, lane_group) / 2
                     : 0;
    const double solves = repeats_ * shifts_ * costs_.resolvent_seconds(mixtures_of_a_shift);
    return (thin_multiply_add * (tall / 2 + small) + sparse + term + solves) / costs_.job.threads +
           stages_ * 3 * machine::step_overhead;
  };
  const double growth = rounds * new_vectors();
  return rounds * (round(size) + 4 * round(size + growth / 2) + round(size + growth)) / 6;
}

double GalerkinCosts::modes_seconds(double size) const {
  return thin_multiply_add * (costs_.job.system.symmetric ? 16 : 60) * size * size * size;
}

double GalerkinCosts::bytes(double size) const {
  const double m = std::min(size, unknowns_);
  const double mixtures = repeats_ * shifts_ * mixtures_of_a_shift;
  const auto jacobian = static_cast<double>(costs_.job.system.extent.jacobian_entries);
  const double term =
      touched_ > 0 ? lane_group * (4 * jacobian + costs_.job.threads * 4 * (costs_.stages + 1) * costs_.size) : 0;
  const double numbers = costs_.size * (m + 3 * mixtures + 2 * new_vectors()) + swept_rows() * m + term +
                         stages_ * ((terms_ + 5) * m + mixtures) + (12 + 3 * terms_) * m * m +
                         3 * terms_ * static_cast<double>(costs_.job.system.extent.stiffness_entries);
  return sizeof(double) * numbers +
         shifts_ * (costs_.spatial.shift_bytes.real + costs_.stepper_bytes(mixtures_of_a_shift, {}, 1)) +
         costs_.spatial.prepare_bytes.real;
}

}  // namespace parakutta
