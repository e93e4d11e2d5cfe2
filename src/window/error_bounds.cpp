#include "window/error_bounds.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "algebra/rounding.hpp"

namespace parakutta {

namespace {

/// Of the local scale: an error under the first is surely rounding. One under the second may be, since the rounding
/// errors of many steps add up in modes that decay slowly; an output that small is zero.
constexpr double sure_rounding = 8 * std::numeric_limits<double>::epsilon();
constexpr double possible_rounding = 1e-12;
/// Sizes near underflow have lost their digits.
constexpr double smallest_size = 1e-280;

/// Row i of (|M| + τ|K|) |x|, and its diagonal entry.
std::pair<double, double> row_terms(const ScaledSystem& system, double step_length, ConstPanel x, Index i, int lane) {
  double sum = 0;
  double pivot = 0;
  for (const auto& [matrix, factor] : {std::pair(&system.mass, 1.0), std::pair(&system.stiffness, step_length)}) {
    for (const auto [j, value] : matrix->row(i)) {
      const double entry = factor * std::abs(value);
      sum += entry * std::abs(x(j, lane));
      if (j == i) pivot += entry;
    }
  }
  return {sum, pivot};
}

/// An unknown with little or nothing on the diagonal, such as a pressure, has its pivot from the Schur complement.
template <class RowTerms>
double terms_over_pivot(const ScaledSystem& system, double step_length, Index i, const RowTerms& terms) {
  auto [sum, pivot] = terms(i);
  if (system.has_mass(i)) return pivot > 0 ? sum / pivot : 0;
  for (const auto [j, value] : system.stiffness.row(i)) {
    if (j >= system.size() || !system.has_mass(j)) continue;
    const auto [other_sum, other_pivot] = terms(j);
    const double coupling = step_length * std::abs(value);
    if (other_pivot == 0 || (pivot > 0 && !system.symmetric && !system.is_multiplier(i))) continue;
    sum += coupling * other_sum / other_pivot;
    pivot += coupling * coupling / other_pivot;
  }
  return pivot > 0 ? sum / pivot : 0;
}

/// For each output, |C| times one, the state, and the local scales.
std::vector<double> output_terms(const ScaledSystem& system, std::span<const double> state,
                                 std::span<const double> scales) {
  const SparseMatrix& output = system.output;
  std::vector<double> sums(3 * output.rows);
  for (Index j = 0; j < output.rows; ++j) {
    for (const auto [i, value] : output.row(j)) {
      const double weight = std::abs(value);
      sums[3 * j] += weight;
      sums[3 * j + 1] += weight * state[i];
      sums[3 * j + 2] += weight * scales[i];
    }
  }
  system.sum_outputs(as_panel(sums));
  return sums;
}

}  // namespace

void Magnitudes::cover(const Magnitudes& other) {
  cover_rows(as_const_panel(other.state), 1, state);
  cover_rows(as_const_panel(other.outputs), 1, outputs);
}

double local_scale(const ScaledSystem& system, double step_length, ConstPanel state, Index i, int lane) {
  const auto terms = [&](Index row) { return row_terms(system, step_length, state, row, lane); };
  return std::max(std::abs(state(i, lane)), terms_over_pivot(system, step_length, i, terms));
}

std::vector<double> local_scales(const ScaledSystem& system, double step_length, ConstPanel state, int lane) {
  std::vector<std::pair<double, double>> terms(system.size());
  for (Index i = 0; i < system.size(); ++i) terms[i] = row_terms(system, step_length, state, i, lane);
  std::vector<double> scales(system.size());
  for (Index i = 0; i < system.size(); ++i)
    scales[i] = std::max(std::abs(state(i, lane)),
                         terms_over_pivot(system, step_length, i, [&](Index row) { return terms[row]; }));
  return scales;
}

double wider_scale(const ScaledSystem& system, double step_length, ConstPanel state, Index i, int lane) {
  const double pivot = row_terms(system, step_length, state, i, lane).second;
  double scale = local_scale(system, step_length, state, i, lane);
  if (!system.has_mass(i) || !(pivot > 0)) return scale;
  for (const auto [j, value] : system.stiffness.row(i)) {
    if (j >= system.size() || system.has_mass(j)) continue;
    scale += step_length * std::abs(value) * local_scale(system, step_length, state, j, lane) / pivot;
  }
  return scale;
}

ErrorBounds::ErrorBounds(const ScaledSystem& system, const Magnitudes& sizes, double step_length,
                         const Tolerances& tolerances)
    : space_(system.space()),
      scales_(local_scales(system, step_length, WithGhosts(system.stiffness, as_const_panel(sizes.state)))),
      bounds_(system.size()),
      output_bounds_(system.output.rows, std::numeric_limits<double>::infinity()) {
  const double largest = space_.max(std::max(smallest_size, std::ranges::max(sizes.state)));
  double largest_in_units = 0;
  for (Index i = 0; i < system.size(); ++i) {
    if (!system.is_multiplier(i)) largest_in_units = std::max(largest_in_units, system.unit[i] * sizes.state[i]);
  }

  largest_in_units = space_.max(largest_in_units);
  if (system.extent.multipliers > 0) {
    // A component of a flow that is zero everywhere still feels the rounding of the others, through the multipliers.
    std::vector<double> terms = sizes.state;
    for (Index i = 0; i < system.size(); ++i) terms[i] = system.is_multiplier(i) ? scales_[i] : terms[i];
    terms = with_ghosts(system.stiffness, std::move(terms));
    for (Index i = 0; i < system.size(); ++i) {
      if (!system.is_multiplier(i)) scales_[i] = local_scale(system, step_length, as_const_panel(terms), i);
    }
  }

  double smallest_output = largest;  // As the size of the unknowns that would give it.
  double least_cancelled = 1;        // The least share of |C| |u| that is left in C u.
  const std::vector<double> terms = output_terms(system, sizes.state, scales_);
  for (Index j = 0; j < system.output.rows; ++j) {
    const double* sums = &terms[3 * j];
    if (sums[0] == 0 || sizes.outputs[j] == 0) continue;
    if (sizes.outputs[j] <= possible_rounding * sums[2]) {
      range_ = std::min(range_, possible_rounding * sums[2] / sums[0] / largest);
      continue;
    }
    output_bounds_[j] = std::max({tolerances.relative * sizes.outputs[j], possible_rounding * sums[2], smallest_size});
    smallest_output = std::min(smallest_output, sizes.outputs[j] / sums[0]);
    least_cancelled = std::min(least_cancelled, sizes.outputs[j] / sums[1]);
  }

  smallest_output = space_.min(smallest_output);
  least_cancelled = space_.min(least_cancelled);
  for (Index i = 0; i < system.size(); ++i) {
    const double harmless_anywhere =
        system.is_multiplier(i) ? smallest_output : std::min(smallest_output, largest_in_units / system.unit[i]);
    bounds_[i] = tolerances.relative * std::max(least_cancelled * sizes.state[i], harmless_anywhere);
    if (tolerances.absolute && system.has_mass(i))
      bounds_[i] =
          std::min(bounds_[i], *tolerances.absolute / system.unit[i] + tolerances.componentwise * sizes.state[i]);
    bounds_[i] = std::max({bounds_[i], rounding(i), smallest_size});
    range_ = std::min(range_, bounds_[i] / (tolerances.relative * largest));
  }
  range_ = space_.min(range_);
}

ErrorBounds::ErrorBounds(const ScaledSystem& system, const Magnitudes& sizes, double step_length,
                         std::span<const double> allowed, double share)
    : ErrorBounds(system, sizes, step_length, {std::numeric_limits<double>::infinity()}) {
  for (Index i = 0; i < system.size(); ++i) bounds_[i] = std::max(share * allowed[i], rounding(i));
}

double ErrorBounds::rounding(Index i) const { return sure_rounding * scales_[i]; }

double ErrorBounds::judge_outputs(std::span<const double> errors) const {
  double error_ratio = 0;
  for (std::size_t j = 0; j < errors.size(); ++j) error_ratio = std::max(error_ratio, errors[j] / output_bounds_[j]);
  return space_.max(error_ratio);
}

ErrorBounds::Verdict ErrorBounds::judge(std::span<const double> errors) const {
  Verdict verdict;
  for (std::size_t i = 0; i < errors.size(); ++i) {
    const double error_ratio = errors[i] / bounds_[i];
    if (std::isnan(error_ratio) || std::isinf(errors[i])) verdict = {std::numeric_limits<double>::infinity(), false};
    verdict.error_ratio = std::max(verdict.error_ratio, error_ratio);
    if (error_ratio > 1 && errors[i] > possible_rounding * scales_[i]) verdict.is_rounding = false;
  }
  return {space_.max(verdict.error_ratio), space_.all(verdict.is_rounding)};
}

}  // namespace parakutta
