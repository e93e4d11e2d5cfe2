#include "api/collector.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "base/memory.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {

Collector::Collector(Result& result, Index outputs, Index events, const Communicator& ranks,
                     const std::function<void()>& poll)
    : result_(result), outputs_(outputs), sharers_(ranks.ranks_on_this_machine()), poll_(poll) {
  result.t_events.resize(events);
  result.y_events.resize(events);
}

void Collector::require_room(Index rows) {
  constexpr double bytes_for_an_empty_row = 64;
  constexpr double small = 1 << 20;
  const double bytes =
      static_cast<double>(rows) * (8 * static_cast<double>(outputs_) + bytes_for_an_empty_row) +
      2 * sizeof(double) * static_cast<double>(result_.sol.values.size());  // It is copied as it grows.
  if (bytes > small && room_ == 0) room_ = static_cast<double>(std::min(free_bytes() / sharers_, mappable_bytes()));
  if (bytes <= std::max(small, room_)) return;
  throw InputError(
      fmt::format("the result would take {} for {} rows of {} outputs{}, but {} is free\n"
                  "  ask for fewer rows with output.times, or give an output matrix with fewer rows",
                  format_bytes(bytes), rows, outputs_, result_.sol.steps() > 0 ? " and their dense output" : "",
                  format_bytes(room_)));
}

void Collector::row(double t, std::span<const double> outputs) {
  require_room(std::ssize(result_.t) + 1);
  result_.t.push_back(t);
  result_.y.emplace_back(outputs.begin(), outputs.end());
}

void Collector::event(const Occurrence& occurrence) {
  result_.t_events[occurrence.event].push_back(occurrence.time);
  result_.y_events[occurrence.event].push_back(occurrence.outputs);
  result_.stopped = occurrence.ends_run;
}

void Collector::polynomials(const PiecewisePolynomial& steps) {
  result_.sol.append(steps);
  require_room(std::ssize(result_.t));
}

void Collector::progress(double /*fraction*/) {
  if (poll_) poll_();
}

void Collector::share_rows(std::vector<double>& times, std::vector<std::vector<double>>& rows,
                           const Communicator& ranks) const {
  times = ranks.share(std::move(times), 0);
  ranks.together([&] { rows.resize(times.size(), std::vector<double>(outputs_)); });
  for (std::vector<double>& row : rows) ranks.broadcast(row, 0);
}

void Collector::share(const Communicator& ranks) {
  if (ranks.size() == 1) return;
  share_rows(result_.t, result_.y, ranks);
  for (std::size_t k = 0; k < result_.t_events.size(); ++k) share_rows(result_.t_events[k], result_.y_events[k], ranks);
  PiecewisePolynomial& sol = result_.sol;
  for (std::vector<double>* part : {&result_.final, &sol.times, &sol.nodes, &sol.values})
    *part = ranks.share(std::move(*part), 0);
  sol.outputs = sol.times.empty() ? 0 : outputs_;
  result_.stopped = ranks.any(result_.stopped);
}

}  // namespace parakutta
