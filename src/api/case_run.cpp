#include "api/case_run.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "algebra/halo.hpp"
#include "base/memory.hpp"
#include "case/options.hpp"
#include "formats/text.hpp"
#include "integrate/feedback/feedback_run.hpp"
#include "mesh/parts/part.hpp"
#include "parakutta/errors.hpp"
#include "problem/controller.hpp"
#include "problem/time_grid.hpp"
#include "results/field_picture.hpp"

namespace parakutta {

CaseRun::CaseRun(const CaseRequest& request, RunListener& listener, const Communicator& communicator)
    : listener_(listener),
      earlier_report_(time_of_report(request.result_folder())),
      case_(read_requested_case(request, communicator)),
      resumes_(request.resume),
      folder_(request.result_folder()) {
  record_.name = request.name();
  plan_case(case_, communicator, [&] { plan(); });
  record_.report = integrator_->report();
  record_.reasons = integrator_->reasons();
  if (!case_.grid_reason.empty()) record_.reasons.insert(record_.reasons.begin(), case_.grid_reason);
}

void CaseRun::plan() {
  results_.emplace(folder_, earlier_report_, case_.output_names, !case_.event_names.empty(), case_.grid.space);
  record_.time = case_.options.time;
  record_.description = case_.description;
  record_.output_names = case_.output_names;
  record_.output_kinds = case_.output_kinds;
  record_.history = OutputHistory(std::ssize(case_.output_names), record_.time.start, record_.time.end);
  if (case_.fields) record_.field.emplace(case_.fields->mesh(), record_.time.start, record_.time.end);
  record_.errors.clear();
  for (const std::string& norm : case_.error_names) record_.errors.emplace_back(norm, 0);
  latest_.fingerprint = case_.fingerprint;
  for (const std::string& text : case_.notices) CaseRun::notice(text);
  read_seconds_ = watch_.seconds();
  Observer& observer = *this;
  integrator_ = plan_simulation(case_.problem, case_.options, observer, case_.grid);
}

void CaseRun::run() {
  const RankGrid& grid = case_.grid;
  grid.all.together([&] {
    if (!grid.all.is_root()) return;
    for (const Setting& key : case_.root.leaves()) {
      if (key.names_a_file())
        results_->protect(key.file_variable().file, fmt::format("{}: {}", key.place(), key.name()));
    }
  });
  std::optional<Milestone> from;
  if (resumes_) {
    Milestone found;
    grid.all.together([&] {
      if (grid.time.is_root()) found = resume();
    });
    from = share(std::move(found));
    last_state_ = from->time;
  }
  std::vector<double> state;
  try {
    with_places(case_.root, [&] { state = integrator_->run(from); });
  } catch (const NumericalError& error) {
    record_.failure = error.what();
    write_reports();
    throw;
  }
  grid.all.together([&] {
    if (grid.time.is_root()) state = review_last_state(state);
  });
  write_reports(state);
}

/// Gives every rank the root's milestone, with that rank's rows of the state.
Milestone CaseRun::share(Milestone found) const {
  const RankGrid& grid = case_.grid;
  std::array head{static_cast<double>(found.steps), found.time, found.next_step_length};
  grid.all.broadcast(head, 0);
  found.feedback = grid.all.share(std::move(found.feedback), 0);
  grid.all.together([&] {
    const auto& halo = case_.problem.mass.halo;
    if (halo && grid.time.is_root()) found.state = halo->deal_whole(found.state);
    found.state.resize(case_.problem.state_size());
  });
  grid.time.broadcast(found.state, 0);
  return {static_cast<Index>(head[0]), head[1], head[2], std::move(found.state), std::move(found.feedback)};
}

std::vector<double> CaseRun::whole(std::span<const double> state) const {
  const auto& halo = case_.problem.mass.halo;
  return halo ? halo->gather_whole(state) : std::vector(state.begin(), state.end());
}

Milestone CaseRun::resume() {
  const std::lock_guard lock(mutex_);
  const ScopedTimer timer(read_seconds_);
  Checkpoint found = results_->resume(latest_.fingerprint, record_);
  const std::size_t norms = record_.errors.size();
  const std::size_t peaks = case_.has_peak ? 2 * nodes_in_whole(case_.fields->mesh()) : 0;
  const bool has_all = found.errors.size() == norms + peaks;
  if (case_.has_peak && case_.grid.space.any(has_all))
    case_.fields->restore_peaks(has_all ? std::span(found.errors).last(peaks) : std::span<const double>());
  if (!case_.grid.all.is_root()) return {};
  const Milestone& reached = found.milestone;
  const auto& halo = case_.problem.mass.halo;
  const Index unknowns = halo ? halo->unknowns() : case_.problem.state_size();
  if (std::ssize(reached.state) != unknowns + (case_.problem.controller ? case_.problem.controller->slots() : 0) ||
      !has_all) {
    throw InputError(fmt::format("{}: the checkpoint is of another problem: its sizes differ", folder_.string()));
  }
  error_norms(std::span(found.errors).first(norms));
  for (const std::string& text : found.notices) notice(text);
  record_.resumption = fmt::format("resumed at t = {}, after {}; the times, work and residual are those of the rest",
                                   reached.time, counted(reached.steps, "step"));
  listener_.notice(record_.resumption);
  latest_ = std::move(found);
  Milestone from = latest_.milestone;
  from.feedback.assign(from.state.begin() + unknowns, from.state.end());
  from.state.resize(unknowns);
  return from;
}

void CaseRun::interrupt(const std::function<void(std::optional<double>)>& stop) {
  const std::lock_guard lock(mutex_);
  if (has_ended_) return;
  save_latest();
  stop(latest_.milestone.state.empty() ? std::nullopt : std::optional(latest_.milestone.time));
}

void CaseRun::row(double t, std::span<const double> outputs) {
  last_row_ = t;
  if (case_.fields) case_.fields->watch_outputs(t, outputs);
  if (!case_.grid.all.is_root()) return;
  const std::lock_guard lock(mutex_);
  results_->write_row(t, outputs);
  record_.history.add(t, outputs);
}

void CaseRun::error_norms(std::span<const double> largest) {
  for (std::size_t i = 0; i < largest.size(); ++i) {
    double& error = record_.errors[i].second;
    if (largest[i] > error || std::isnan(largest[i])) error = largest[i];
  }
}

void CaseRun::milestone(const Milestone& milestone) {
  if (case_.fields) case_.fields->watch_state(milestone.time, milestone.state);
  std::vector<double> state = whole(milestone.state);  // A signal may ask for it at any time.
  feedback_ = milestone.feedback;
  const std::vector<double> peaks = case_.has_peak ? case_.fields->peaks() : std::vector<double>();
  state.insert(state.end(), feedback_.begin(), feedback_.end());
  if (!case_.grid.all.is_root()) return;
  const std::lock_guard lock(mutex_);
  const bool is_first = latest_.milestone.state.empty();
  results_->mark(latest_);
  if (results_->lacks_locks()) {
    notice(
        fmt::format("{} is on a file system without locks, so see to it that no run on another machine writes there.",
                    printable(folder_.string())));
  }
  latest_.milestone = {milestone.steps, milestone.time, milestone.next_step_length, std::move(state)};
  latest_.notices = record_.notices;
  latest_.errors.clear();
  for (const auto& [norm, value] : record_.errors) latest_.errors.push_back(value);
  latest_.errors.insert(latest_.errors.end(), peaks.begin(), peaks.end());
  latest_is_saved_ = false;
  // If the next window takes as long as this one, waiting for it would overrun the interval.
  if (is_first || since_checkpoint_.seconds() + since_milestone_.seconds() >= case_.checkpoint_seconds) save_latest();
  since_milestone_ = {};
}

void CaseRun::save_latest() {
  if (latest_is_saved_) return;
  results_->write_checkpoint(latest_);
  latest_is_saved_ = true;
  since_checkpoint_ = {};
}

void CaseRun::snapshot(double t, std::span<const double> state) {
  if (!case_.has_peak) return write_snapshot(t, state);
  case_.fields->watch_peak(t, state);
  const auto due = [&](double time) {
    return std::ranges::upper_bound(case_.snapshot_times,
                                    time + (std::isfinite(time) ? time_rounding(time, record_.time.start) : 0));
  };
  if (due(t) > due(std::exchange(last_state_, t))) write_snapshot(t, state);
}

void CaseRun::write_snapshot(double t, std::span<const double> state) {
  const std::lock_guard lock(mutex_);
  results_->write_snapshot(*case_.fields, t, state);
  case_.fields->watch_state(t, state);
  watch_field(t, state);
}

void CaseRun::event(const Occurrence& occurrence) {
  if (occurrence.ends_run) stop_ = occurrence;
  if (!case_.grid.all.is_root()) return;
  const std::lock_guard lock(mutex_);
  record_.events.push_back(
      {occurrence.time, case_.event_names[occurrence.event], occurrence.ends_run ? 1 : occurrence.toggled_to});
  results_->write_event(record_.events.back());
}

void CaseRun::watch_field(double t, std::span<const double> state) {
  if (!record_.field->wants(t) && !case_.table_watch.needs_fields()) return;
  const Field field = case_.fields->main_field(t, state);
  record_.field->add(t, field);
  case_.table_watch.watch(t, field.values);
}

void CaseRun::progress(double fraction) {
  if (!case_.grid.all.is_root()) return;
  const std::lock_guard lock(mutex_);
  try {
    listener_.progress(fraction);
  } catch (...) {
    save_latest();
    throw;
  }
}

void CaseRun::notice(std::string_view text) {
  if (!case_.grid.all.is_root()) return;
  const std::lock_guard lock(mutex_);
  if (std::ranges::find(record_.notices, text) != record_.notices.end()) return;
  record_.notices.emplace_back(text);
  listener_.notice(text);
}

std::vector<double> CaseRun::review_last_state(std::span<const double> state) {
  const std::lock_guard lock(mutex_);
  const ScopedTimer timer(write_seconds_);
  const FeedbackScope scope(feedback_);
  const double end = stop_ ? stop_->time : record_.time.end;
  if (stop_) {
    if (end > record_.time.start) record_.time.end = end;
    if (last_row_ < end - 4 * time_rounding(end, record_.time.start)) row(end, stop_->outputs);
    if (!case_.snapshot_times.empty() && results_->last_snapshot() < end) write_snapshot(end, state);
  }
  if (!case_.fields) return whole(state.first(case_.problem.mass.rows));
  std::vector<double> values = case_.fields->nodal_values(end, state);
  if (case_.has_peak) results_->write_peaks(*case_.fields, end);
  watch_field(end, state);
  for (const std::string& text : case_.table_watch.take_notices()) notice(text);
  for (const std::string& text : case_.fields->review(end, state)) notice(text);
  record_.energy = case_.fields->energy_balance(end, state);
  return values;
}

void CaseRun::write_reports(std::span<const double> final) {
  Report& report = record_.report = integrator_->report();
  report.converged = report.converged && record_.failure.empty();
  report.peak_memory_bytes = case_.grid.all.max_count(peak_resident_bytes());
  report.seconds.read = read_seconds_;
  report.seconds.write += write_seconds_;
  report.seconds.total = watch_.seconds();
  case_.grid.all.together([&] {
    if (record_.field && case_.grid.time.is_root()) record_.picture = field_picture(*record_.field);
    if (!case_.grid.all.is_root()) return;
    const std::lock_guard lock(mutex_);
    if (report.converged) {  // It may replace the initial state, so no signal may stop the run from here on.
      const ScopedTimer writing(report.seconds.write);
      const ScopedTimer in_all(report.seconds.total);
      results_->write_final(final);
    } else {
      save_latest();
    }
    has_ended_ = true;
    results_->finish(record_);
  });
}

}  // namespace parakutta
