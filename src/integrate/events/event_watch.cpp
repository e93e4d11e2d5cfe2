#include "integrate/events/event_watch.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "integrate/events/event_search.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {

EventWatch::EventWatch(const std::vector<Event>& events, double span)
    : events_(events), span_(span), values_(events.size()), counts_(events.size()), toggle_times_(events.size()) {}

bool EventWatch::may_interrupt() const {
  return std::ranges::any_of(events_, [](const Event& event) { return event.terminal > 0 || event.toggles; });
}

double EventWatch::least_margin(double t, double length) {
  return std::max(1e-8 * length, 256 * std::numeric_limits<double>::epsilon() * std::abs(t));
}

std::optional<Occurrence> EventWatch::start_from(double t, std::vector<double> outputs) {
  for (Index k = 0; k < std::ssize(events_); ++k) {
    values_[k] = checked_value(events_[k], t, outputs);
    if (events_[k].is_condition && values_[k] > 0)
      return {{k, t, std::move(outputs), ++counts_[k] == events_[k].terminal}};
  }
  return std::nullopt;
}

std::optional<double> EventWatch::split_for(double root, double start, double end, std::optional<double> state_time) {
  constexpr double growth = 4;
  if (margin_ == 0 || root > horizon_) {
    margin_ = least_margin(end, end - start);
    horizon_ = end;
  }
  if (state_time && *state_time - root <= margin_) {
    margin_ = 0;
    return std::nullopt;
  }
  margin_ *= growth;
  return end - root <= margin_ && end - start > margin_ ? end : root + margin_ / 2;
}

EventWatch::Findings EventWatch::scan(const PiecewisePolynomial& steps, bool has_last_state) {
  Findings findings;
  std::vector<double> values = values_;
  std::vector<Index> counts = counts_;
  bool is_interrupted = false;
  for (std::size_t step = 0; step < steps.steps() && !is_interrupted; ++step) {
    std::vector<std::pair<double, Index>> found;
    for (Index k = 0; k < std::ssize(events_); ++k) {
      for (const double t : find_occurrences(events_[k], steps, step, values[k], is_at_start_ && step == 0))
        found.emplace_back(t, k);
    }
    std::ranges::sort(found);
    for (const auto& [t, k] : found) {
      findings.occurrences.push_back({k, t, steps.in_step(step, t), ++counts[k] == events_[k].terminal});
      if (!interrupts(findings.occurrences.back())) continue;
      const std::optional<double> state_time = has_last_state ? std::optional(steps.times.back()) : std::nullopt;
      if (const auto split = split_for(t, steps.times[step], steps.times[step + 1], state_time)) return {{}, split};
      is_interrupted = true;
      break;
    }
  }
  values_ = std::move(values);
  counts_ = std::move(counts);
  is_at_start_ = is_at_start_ && steps.steps() == 0;
  return findings;
}

void EventWatch::note_toggle(const Occurrence& occurrence) {
  constexpr std::size_t changes = 64;
  constexpr double most_in_a_run = 1e6;
  std::deque<double>& times = toggle_times_[occurrence.event];
  times.push_back(occurrence.time);
  if (times.size() <= changes) return;
  const double interval = (times.back() - times.front()) / changes;
  times.pop_front();
  if (interval * most_in_a_run >= span_) return;
  throw NumericalError(fmt::format(
      "at t = {:.8g}, {} changes without end{}\n  leave a dead band between its conditions on and off", occurrence.time,
      events_[occurrence.event].name, interval > 0 ? fmt::format(", every {:.2g}", interval) : " at one instant"));
}

}  // namespace parakutta
