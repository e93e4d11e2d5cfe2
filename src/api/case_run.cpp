#include "api/case_run.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <new>

#include "base/memory.hpp"
#include "base/threads.hpp"
#include "io/case_options.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {

CaseRun::CaseRun(const CaseRequest& request, RunListener& listener, const Communicator& communicator)
    : listener_(listener), communicator_(communicator) {
  record_.name = request.file.stem().string();
  folder_ = request.folder.empty() ? std::filesystem::path("results") / record_.name : request.folder;
  read(request);

  record_.time = case_.options.time;
  record_.description = case_.description;
  record_.output_names = case_.output_names;
  record_.history = OutputHistory(std::ssize(case_.output_names), record_.time.start, record_.time.end);
  for (const std::string& norm : case_.error_names) record_.errors.emplace_back(norm, 0);
  if (communicator_.is_root()) {
    for (const std::string& text : case_.notices) CaseRun::notice(text);
  }

  Observer& observer = *this;
  with_places(*root_, [&] { integrator_.emplace(case_.problem, case_.options, observer, communicator_); });
  record_.report = integrator_->report();
  record_.reasons = integrator_->reasons();
}

void CaseRun::read(const CaseRequest& request) {
  const ScopedTimer timer(read_seconds_);
  const int threads = choose_threads(request.threads, communicator_);
  communicator_.together([&] {
    try {
      root_ = Setting::read(request.file, request.overrides);
      case_ = read_case(*root_, threads);
    } catch (const std::bad_alloc&) {
      throw InputError(
          fmt::format("{}: the case does not fit in memory\n  make it smaller, or give each rank more memory",
                      request.file.string()));
    }
  });
}

void CaseRun::run() {
  results_.emplace(folder_, case_.output_names);
  std::vector<double> state;
  try {
    with_places(*root_, [&] { state = integrator_->run(); });
  } catch (const NumericalError& error) {
    record_.failure = error.what();
    write_reports();
    throw;
  }
  communicator_.together([&] {
    if (communicator_.is_root()) write_last_state(state);
  });
  write_reports();
}

void CaseRun::row(double t, std::span<const double> outputs) {
  results_->write_row(t, outputs);
  record_.history.add(t, outputs);
}

void CaseRun::gauges(std::span<const double> largest) {
  for (std::size_t i = 0; i < largest.size(); ++i) {
    double& error = record_.errors[i].second;
    if (largest[i] > error || std::isnan(largest[i])) error = largest[i];
  }
}

void CaseRun::snapshot(double t, std::span<const double> state) {
  case_.fields->write_snapshot(results_->open(), t, state);
}

void CaseRun::notice(std::string_view text) {
  record_.notices.emplace_back(text);
  listener_.notice(text);
}

void CaseRun::write_last_state(std::span<const double> state) {
  const ScopedTimer timer(write_seconds_);
  if (case_.fields) {
    results_->write_final(case_.fields->nodal_values(record_.time.end, state));
    record_.picture = case_.fields->picture(record_.time.end, state);
  } else {
    results_->write_final(state.first(case_.problem.mass.rows));
  }
}

void CaseRun::write_reports() {
  Report& report = record_.report = integrator_->report();
  report.converged = report.converged && record_.failure.empty();
  report.peak_memory_bytes = static_cast<Index>(communicator_.max(static_cast<double>(peak_resident_bytes())));
  report.seconds.read = read_seconds_;
  report.seconds.write += write_seconds_;
  report.seconds.total = watch_.seconds();
  communicator_.together([&] {
    if (communicator_.is_root()) results_->finish(record_);
  });
}

}  // namespace parakutta
