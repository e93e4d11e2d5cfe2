#include "api/system_run.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <string_view>
#include <utility>

#include "algebra/halo.hpp"
#include "api/posed_system.hpp"
#include "api/rank_agreement.hpp"
#include "base/memory.hpp"
#include "base/stopwatch.hpp"
#include "base/threads.hpp"
#include "integrate/integrator.hpp"
#include "parakutta/errors.hpp"
#include "problem/stage_signal.hpp"

namespace parakutta {
namespace {

/// Keeps the rows, as long as they fit in memory.
class Collector : public Observer {
 public:
  Collector(Result& result, Index outputs, const Communicator& communicator, const std::function<void()>& poll)
      : result_(result),
        outputs_(outputs),
        room_(static_cast<double>(std::min(free_bytes() / communicator.ranks_on_this_machine(), mappable_bytes()))),
        poll_(poll) {}

  void require_room(Index rows) const {
    constexpr double bytes_for_an_empty_row = 64;
    const double bytes = static_cast<double>(rows) * (8 * static_cast<double>(outputs_) + bytes_for_an_empty_row);
    if (bytes <= room_) return;
    throw InputError(
        fmt::format("the result would take {} for {} rows of {} outputs, but {} is free\n"
                    "  ask for fewer rows with output.times, or give an output matrix with fewer rows",
                    format_bytes(bytes), rows, outputs_, format_bytes(room_)));
  }

  void row(double t, std::span<const double> outputs) override {
    require_room(std::ssize(result_.t) + 1);
    result_.t.push_back(t);
    result_.y.emplace_back(outputs.begin(), outputs.end());
  }
  void progress(double /*fraction*/) override {
    if (poll_) poll_();
  }
  void notice(std::string_view text) override { result_.notices.emplace_back(text); }

 private:
  Result& result_;
  Index outputs_;
  double room_;
  const std::function<void()>& poll_;
};

/// Zero where only the run can tell.
Index rows_asked_for(const Options& options) {
  if (!options.output.times.empty()) return std::ssize(options.output.times);
  return std::max(options.time.steps, static_cast<Index>(options.time.points.size()));
}

void share_rows(Result& result, Index outputs, const Communicator& communicator) {
  const auto rows = static_cast<std::size_t>(communicator.max(static_cast<double>(result.t.size())));
  communicator.together([&] {
    result.t.resize(rows);
    result.y.resize(rows, std::vector<double>(outputs));
  });
  communicator.broadcast(result.t, 0);
  for (std::vector<double>& row : result.y) communicator.broadcast(row, 0);
}

std::vector<SystemInput::LoadTerm> load_terms(std::vector<CallersLoad> loads, const std::vector<double>& corners) {
  std::vector<SystemInput::LoadTerm> terms;
  for (CallersLoad& load : loads) {
    const auto describe = [name = load.name](Index j) { return fmt::format("{}(t)[{}]", name, j); };
    const SystemInput::Signals signals{{load.name}, with_finite_values(std::move(load.signal), describe), corners};
    terms.push_back(
        {{load.name}, std::move(load.matrix), [signals](Index /*count*/) { return SystemInput::Signals(signals); }});
  }
  return terms;
}

}  // namespace

SystemInput::Matrix callers_matrix(std::string name, Index rows, Index columns, std::span<const Triplet> entries) {
  for (const Triplet& entry : entries) {
    if (entry.row >= 0 && entry.row < rows && entry.column >= 0 && entry.column < columns) continue;
    throw InputError(
        fmt::format("{} is {} × {}, but has an entry at ({}, {})", name, rows, columns, entry.row, entry.column));
  }
  return {from_triplets(rows, columns, entries), {std::move(name)}};
}

SystemInput callers_system(SystemInput::Matrix stiffness, std::vector<CallersLoad> loads,
                           std::vector<CallersLoad> constraint_loads, const SystemInput::Vector& corners) {
  SystemInput input;
  input.stiffness_label = stiffness.label;
  input.stiffness.push_back({std::move(stiffness)});
  input.outputs_state = true;
  input.corners = corners;
  input.loads = load_terms(std::move(loads), corners.values);
  input.constraint_loads = load_terms(std::move(constraint_loads), corners.values);
  return input;
}

Result run_system(const std::function<SystemRequest()>& gather, const Communicator& communicator,
                  const std::function<void()>& poll) {
  const Stopwatch watch;
  SystemRequest request;
  RankAgreement agreement;
  communicator.together([&] {
    request = gather();
    agreement.add_options(request.options);
    agreement.add("the requests to pass own rows", {request.has_own_rows ? 1.0 : 0.0});
  });
  agreement.require(communicator);
  std::vector<std::string> notices;
  request.options.threads = choose_threads(request.options.threads, communicator, &notices);
  PosedSystem posed = (request.has_own_rows ? pose_rows : pose_whole)(request, communicator);
  const RankGrid& grid = posed.grid;
  const Problem& problem = posed.problem;
  const double reading = watch.seconds();

  Result result;
  result.notices = posed.doubts;
  result.notices.insert(result.notices.end(), notices.begin(), notices.end());
  Collector collector(result, problem.output.rows, communicator, poll);
  grid.all.together([&] { collector.require_room(rows_asked_for(request.options)); });
  Integrator integrator(problem, request.options, collector, grid);
  try {
    result.final = integrator.run();
  } catch (const NumericalError& error) {
    if (!posed.late_doubt->empty()) posed.doubts.push_back(*posed.late_doubt);
    if (posed.doubts.empty()) throw;
    // There will be no result to carry the notices, and they may name the cause.
    throw NumericalError(fmt::format("{}\n  {}", error.what(), fmt::join(posed.doubts, "\n  ")));
  }
  if (!posed.late_doubt->empty()) result.notices.push_back(*posed.late_doubt);
  if (!communicator.is_root()) result.notices.clear();
  result.final_pressure.assign(result.final.begin() + problem.mass.rows, result.final.end());
  result.final.resize(problem.mass.rows);
  if (const std::shared_ptr<const Halo>& halo = problem.mass.halo) {
    if (!request.has_own_rows) result.final = grid.space.share(halo->gather_whole(result.final), 0);
    if (request.has_own_rows && halo->labels().front() == Halo::idle) result.final.clear();
  }
  result.report = integrator.report();
  share_rows(result, problem.output.rows, grid.time);
  result.report.peak_memory_bytes = static_cast<Index>(communicator.max(static_cast<double>(peak_resident_bytes())));
  result.report.seconds.read = reading;
  result.report.seconds.total = watch.seconds();
  return result;
}

}  // namespace parakutta
