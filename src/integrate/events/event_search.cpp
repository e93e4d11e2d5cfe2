#include "integrate/events/event_search.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

struct EventSample {
  double t = 0;
  double value = 0;
};

/// The shares of a step at which the polynomial through the samples at its nodes has a maximum or a minimum. None if it
/// stays far from zero.
std::vector<double> turning_points(const PiecewisePolynomial& outputs, std::span<const EventSample> samples) {
  constexpr int pieces = 32;
  const auto [lowest, highest] = std::ranges::minmax(samples, {}, &EventSample::value);
  if (std::max(lowest.value, -highest.value) > 2 * (highest.value - lowest.value)) return {};
  std::vector<double> values(pieces + 3);  // From one piece before the step to one after it.
  for (int k = 0; k < std::ssize(values); ++k) {
    for (std::size_t node = 0; node < samples.size(); ++node)
      values[k] += outputs.weight(node, (k - 1.0) / pieces) * samples[node].value;
  }
  std::vector<double> shares;
  for (int k = 1; k + 1 < std::ssize(values); ++k) {
    const double before = values[k] - values[k - 1];
    const double after = values[k + 1] - values[k];
    if ((before > 0) == (after > 0)) continue;
    const double vertex = (k - 1.5 + before / (before - after)) / pieces;  // Of the parabola through the three.
    if (vertex > 0 && vertex < 1) shares.push_back(vertex);
  }
  return shares;
}

bool has_crossed(const Event& event, double before, double after) {
  if (event.is_condition) return before <= 0 && after > 0;
  return (event.direction >= 0 && before < 0 && after >= 0) || (event.direction <= 0 && before > 0 && after <= 0);
}

/// False position, with Illinois's halving of an end that stays, and bisection in every third turn.
double first_crossed(const Event& event, const std::function<double(double)>& value_at, EventSample from,
                     EventSample to) {
  const double before = from.value;
  const double resolution =
      std::numeric_limits<double>::epsilon() / 2 * std::max({std::abs(from.t), std::abs(to.t), to.t - from.t});
  for (int turn = 1; to.t - from.t > resolution && (event.is_condition || to.value != 0); ++turn) {
    double t = std::lerp(from.t, to.t, from.value / (from.value - to.value));
    if (turn % 3 == 0 || !(t > from.t && t < to.t)) t = std::midpoint(from.t, to.t);
    if (t == from.t || t == to.t) break;
    const double value = value_at(t);
    const bool is_beyond = has_crossed(event, before, value);
    (is_beyond ? to : from) = {t, value};
    if (turn % 3 == 2) (is_beyond ? from : to).value /= 2;
  }
  return to.t;
}

}  // namespace

double checked_value(const Event& event, double t, std::span<const double> outputs) {
  const double value = event.value(t, outputs);
  if (std::isnan(value)) throw NumericalError(fmt::format("{} is not a number at t = {}", event.name, t));
  return value;
}

std::vector<double> find_occurrences(const Event& event, const PiecewisePolynomial& outputs, std::size_t step,
                                     double& value, bool counts_zero) {
  const double start = outputs.times[step];
  const double end = outputs.times[step + 1];
  const auto value_at = [&](double t) { return checked_value(event, t, outputs.in_step(step, t)); };
  std::vector<EventSample> samples;
  for (std::size_t node = 0; node < outputs.nodes.size(); ++node) {
    const double t = std::lerp(start, end, outputs.nodes[node]);
    samples.push_back({t, checked_value(event, t, outputs.at_node(step, node))});
  }
  EventSample last{start, std::exchange(value, samples.back().value)};
  std::vector<double> times = turning_points(outputs, samples);
  for (double& t : times) t = std::lerp(start, end, t);
  times.insert(times.end(), std::ranges::upper_bound(event.corners, start),
               std::ranges::lower_bound(event.corners, end));
  for (const double t : times) samples.push_back({t, value_at(t)});
  std::ranges::stable_sort(samples, {}, &EventSample::t);

  std::vector<double> found;
  if (counts_zero && !event.is_condition && last.value == 0 && event.direction * samples.front().value >= 0)
    found.push_back(start);
  for (const EventSample& next : samples) {
    if (has_crossed(event, last.value, next.value)) found.push_back(first_crossed(event, value_at, last, next));
    last = next;
  }
  return found;
}

}  // namespace parakutta
