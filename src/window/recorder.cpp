#include "window/recorder.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "algebra/rounding.hpp"
#include "base/lists.hpp"
#include "base/stopwatch.hpp"
#include "parakutta/errors.hpp"
#include "window/functional_queue.hpp"

namespace parakutta {
namespace {

std::span<double> item(std::vector<double>& items, Index i, Index size) {
  return std::span(items).subspan(i * size, size);
}

/// The first step that ends at this time or later.
Index step_reaching(const Window& window, double t) {
  Range steps{window.steps.first, window.steps.last - 1};
  while (!steps.empty()) {
    const Index middle = steps.first + steps.size() / 2;
    steps = window.grid.time(middle + 1) < t ? Range{middle + 1, steps.last} : Range{steps.first, middle};
  }
  return steps.first;
}

}  // namespace

Recorder::Recorder(const Problem& problem, const ScaledSystem& system, const Options& options, Observer& observer,
                   const Communicator& communicator)
    : problem_(problem),
      system_(system),
      options_(options),
      observer_(observer),
      communicator_(communicator),
      snapshot_times_(observer.snapshot_times()),
      earlier_sizes_(system),
      window_sizes_(system),
      row_sizes_(system.output.rows) {
  // One more than the stages, for their polynomial. None lies at the start, where an output may have jumped.
  const int count = options.time.stages + 1;
  for (int k = 1; k <= count && problem.is_read_inside_steps(); ++k)
    nodes_.push_back(k == count ? 1 : (1 - std::cos(std::numbers::pi * (2 * k - 1) / (2 * count - 1))) / 2);
}

Index Recorder::count_until(std::span<const double> times, double t) const {
  if (t == options_.time.end) return std::ssize(times);
  return std::ranges::upper_bound(times, t + slack(t)) - times.begin();
}

void Recorder::tell(const std::function<void(Observer&)>& message) {
  const ScopedTimer timer(seconds_);
  communicator_.together([&] {
    if (communicator_.is_root()) message(observer_);
  });
}

std::span<const double> Recorder::finished(Index row) {
  const std::span<const double> nonlinear = nonlinear_outputs(row);
  if (!problem_.finish_outputs && nonlinear.empty()) return outputs(row);
  row_.assign(outputs(row).begin(), outputs(row).end());
  row_.insert(row_.end(), nonlinear.begin(), nonlinear.end());
  if (problem_.finish_outputs) problem_.finish_outputs(row_time(row), row_);
  return row_;
}

std::vector<double> Recorder::outputs_of(double t, ConstPanel state) const {
  std::vector<double> row(system_.output.rows + problem_.nonlinear_outputs.count);
  system_.observe(state, {row.data(), system_.output.rows});
  if (FunctionalQueue queue(system_, problem_.nonlinear_outputs, 1); queue.is_used()) {
    queue.push(state, std::array{t});
    queue.send(0, std::span(row).subspan(system_.output.rows));
    queue.flush();
  }
  if (problem_.finish_outputs) problem_.finish_outputs(t, row);
  return row;
}

void Recorder::deliver_start(ConstPanel initial, ConstPanel first) {
  const double start = options_.time.start;
  const double length = options_.time.euler_start.value_or(0);
  std::vector<double> times = length > 0 ? std::vector{start, start + length} : std::vector{start};
  if (const auto& asked = options_.output.times; !asked.empty()) {
    times.assign(asked.begin(), asked.begin() + count_until(asked, start + length));
  }
  tell([&](Observer& observer) {
    std::vector<double> outputs(system_.output.rows);
    PanelStore state(system_.size(), 1);
    for (const double t : times) {
      const double share = t >= start + length ? 1 : t <= start ? 0 : (t - start) / length;
      combine(1 - share, initial, 0, state);
      combine(share, first, 1, state);
      system_.observe(state, as_panel(outputs));
      cover_rows(as_const_panel(outputs), 1, row_sizes_);
      observer.row(t, outputs_of(t, state));
    }
    if (observer.wants_every_state() || count_until(snapshot_times_, start + length) > 0)
      observer.snapshot(start + length, system_.to_problem(first));
  });
}

void Recorder::list_rows(const Window& window) {
  const std::vector<double>& times = options_.output.times;
  Index asked = count_until(times, window.start());
  rows_.clear();
  first_rows_.assign(1, times.empty() ? window.steps_before : asked);
  for (Index step = window.steps.first; step < window.steps.last; ++step) {
    const Index first = std::ssize(rows_);
    const double end = window.grid.time(step + 1);
    for (std::size_t k = 0; k + 1 < nodes_.size(); ++k)
      rows_.push_back({std::lerp(window.grid.time(step), end, nodes_[k]), false, false, true});
    for (const Index last = count_until(times, end); asked < last; ++asked)
      rows_.push_back({times[asked], times[asked] >= end - slack(end)});
    if (times.empty() || !nodes_.empty()) rows_.push_back({end, true, times.empty() && !window.is_unfinished, true});
    first_rows_.push_back(first_rows_.back() + std::ssize(rows_) - first);
  }
}

void Recorder::open(const Window& window, Range local) {
  window_ = &window;
  list_rows(window);
  is_gathered_ = false;
  local_ = local;
  local_rows_ = rows_in(local);
  snapshot_steps_.clear();
  const Index last = count_until(snapshot_times_, window.end());
  for (Index k = count_until(snapshot_times_, window.start()); k < last; ++k) {
    const Index step = step_reaching(window, snapshot_times_[k] - slack(snapshot_times_[k]));
    if (snapshot_steps_.empty() || snapshot_steps_.back() != step) snapshot_steps_.push_back(step);
  }
  if (observer_.wants_every_state()) {
    snapshot_steps_ = listed<Index>(window.steps);
  }
  first_local_snapshot_ = std::ranges::lower_bound(snapshot_steps_, local.first) - snapshot_steps_.begin();
  const Index local_snapshots =
      std::ranges::count_if(snapshot_steps_, [&](Index step) { return local.contains(step); });
  outputs_.resize(local_rows_.size() * system_.output.rows);
  nonlinear_outputs_.resize(local_rows_.size() * problem_.nonlinear_outputs.count);
  error_norms_.resize(local.size() * problem_.error_norms.count);
  snapshots_.resize(local_snapshots * system_.size());
  error_ratios_.assign(options_.time.tolerance ? local.size() : 0, 0);
  rejection_.reset();
  violation_.reset();
  completed_ = window.steps.first;
  window_sizes_ = Magnitudes(system_);
  step_errors_.clear();
  if (has_inner_rows()) std::ranges::fill(outputs_, 0);
}

std::span<double> Recorder::outputs(Index row) { return item(outputs_, row - local_rows_.first, system_.output.rows); }

std::span<double> Recorder::nonlinear_outputs(Index row) {
  return item(nonlinear_outputs_, row - local_rows_.first, problem_.nonlinear_outputs.count);
}

std::span<double> Recorder::error_norms(Index step) {
  return item(error_norms_, step - local_.first, problem_.error_norms.count);
}

std::span<double> Recorder::snapshot(Index step) {
  const auto found = std::ranges::lower_bound(snapshot_steps_, step);
  if (found == snapshot_steps_.end() || *found != step) return {};
  return item(snapshots_, found - snapshot_steps_.begin() - first_local_snapshot_, system_.size());
}

void Recorder::note_magnitudes(const Magnitudes& sizes) {
  const std::lock_guard lock(turn_);
  window_sizes_.cover(sizes);
}

void Recorder::note_step_errors(std::span<const double> errors) {
  const std::lock_guard lock(turn_);
  step_errors_.resize(errors.size());
  combine(1, as_const_panel(errors), 1, as_panel(step_errors_));
}

Magnitudes Recorder::magnitudes() const {
  Magnitudes sizes = earlier_sizes_;
  sizes.cover(window_sizes_);
  communicator_.max(sizes.state);
  communicator_.max(sizes.outputs);
  if (options_.output.times.empty()) return sizes;

  std::vector<double> of_rows = row_sizes_;
  for (std::size_t k = 0; k < outputs_.size(); ++k) {
    of_rows[k % of_rows.size()] = std::max(of_rows[k % of_rows.size()], std::abs(outputs_[k]));
  }
  communicator_.max(of_rows);
  for (std::size_t j = 0; j < of_rows.size(); ++j) {
    if (of_rows[j] > 0) sizes.outputs[j] = of_rows[j];
  }
  return sizes;
}

std::vector<double> Recorder::step_errors() const {
  if (communicator_.max(step_errors_.empty() ? 0 : 1) == 0) return {};
  std::vector<double> errors = step_errors_;
  errors.resize(system_.size());
  communicator_.sum(errors);
  return errors;
}

void Recorder::note_error_ratio(Index step, double error_ratio) { error_ratios_[step - local_.first] = error_ratio; }

void Recorder::reject(Rejection rejection) {
  const std::lock_guard lock(turn_);
  if (!rejection_ || rejection.step < rejection_->step) rejection_ = std::move(rejection);
}

double Recorder::largest_error_ratio(Range steps) const {
  double largest = 0;
  for (Index step = std::max(steps.first, local_.first); step < std::min(steps.last, local_.last); ++step) {
    largest = std::max(largest, error_ratios_[step - local_.first]);
  }
  return largest;
}

void Recorder::note_violation(Index step, std::string text) {
  const std::lock_guard lock(turn_);
  if (!violation_ || step < violation_->first) violation_.emplace(step, std::move(text));
}

void Recorder::deliver(Index last, std::optional<double> end) {
  if (system_.bounds.empty()) return deliver_steps(last, end);
  const Index kept = communicator_.min_count(violation_ ? std::min(violation_->first, last) : last);
  deliver_steps(kept, kept == last ? end : std::nullopt);
  if (kept < last)
    throw NumericalError(first_text(communicator_, violation_ && violation_->first == kept ? violation_->second : ""));
}

// The root's own steps come first, so its positions still hold.
void Recorder::gather() {
  if (std::exchange(is_gathered_, true) || communicator_.size() == 1) return;
  outputs_ = communicator_.gather(outputs_);
  if (problem_.nonlinear_outputs.count > 0) nonlinear_outputs_ = communicator_.gather(nonlinear_outputs_);
  if (problem_.error_norms.count > 0) error_norms_ = communicator_.gather(error_norms_);
  if (!snapshot_steps_.empty()) snapshots_ = communicator_.gather(snapshots_);
}

PiecewisePolynomial Recorder::polynomials(Index last) {
  gather();
  PiecewisePolynomial result{{window_->start()}, nodes_, 0, {}};
  tell([&](Observer& /*observer*/) {
    const Range rows = rows_in({window_->steps.first, last});
    for (Index row = rows.first; row < rows.last; ++row) {
      if (!rows_[row - rows.first].is_node) continue;
      const std::span<const double> values = finished(row);
      result.outputs = values.size();
      result.values.insert(result.values.end(), values.begin(), values.end());
      if (is_at_end(row)) result.times.push_back(row_time(row));
    }
  });
  return result;
}

void Recorder::deliver_steps(Index last, std::optional<double> end) {
  const Range steps{window_->steps.first, last};
  if (last == window_->steps.last) earlier_sizes_.cover(window_sizes_);
  gather();
  tell([&](Observer& observer) {
    const Range rows = rows_in(steps);
    for (Index row = rows.first; row < rows.last; ++row) {
      const bool is_cut_off = end && (options_.output.times.empty() ? row + 1 == rows.last : row_time(row) > *end);
      if (!rows_[row - rows.first].is_delivered || is_cut_off) continue;
      cover_rows(as_const_panel(outputs(row)), 1, row_sizes_);
      observer.row(row_time(row), finished(row));
    }
    for (const Index step : snapshot_steps_) {
      if (step < last) observer.snapshot(window_->grid.time(step + 1), system_.to_problem(as_panel(snapshot(step))));
    }
    if (problem_.error_norms.count == 0 || steps.empty()) return;
    std::vector<double> largest(problem_.error_norms.count);
    for (Index step = steps.first; step < last; ++step) {
      std::ranges::transform(error_norms(step), largest, largest.begin(), [](double value, double before) {
        return value > before || std::isnan(value) ? value : before;
      });
    }
    observer.error_norms(largest);
  });
  outputs_.clear();
}

}  // namespace parakutta
