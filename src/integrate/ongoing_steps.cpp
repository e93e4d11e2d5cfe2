#include "integrate/ongoing_steps.hpp"

#include <algorithm>
#include <cmath>

#include "algebra/blas.hpp"
#include "base/stopwatch.hpp"
#include "base/threads.hpp"
#include "integrate/step_source.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

/// Equal steps with a row for each, and nothing else to do.
bool is_bare(const Problem& problem, const Options& options) {
  const TimeOptions& time = options.time;
  return time.steps > 0 && time.steps < check_interval && !time.euler_start && !time.from_steady &&
         options.output.times.empty() && !problem.is_read_inside_steps() && problem.corners.empty();
}

bool have_one_matrix(const Load& a, const Load& b) {
  if (!a.matrix || !b.matrix) return !a.matrix && !b.matrix;
  return std::tie(a.matrix->columns, a.matrix->row_start, a.matrix->column, a.matrix->value) ==
         std::tie(b.matrix->columns, b.matrix->row_start, b.matrix->column, b.matrix->value);
}

}  // namespace

// A state at rest leaves the checks nothing to find, and algebraic equations need a consistent start in every run.
bool OngoingSteps::can_follow(const Prepared& prepared, const Problem& problem, const Options& options,
                              const Result& result) {
  const Report& report = result.report;
  return is_bare(problem, options) && prepared.grid.all.size() == 1 && prepared.factors && problem.bounds.empty() &&
         prepared.system->extent.massless_rows == 0 && !prepared.has_hidden_equations(problem) &&
         prepared.system->signals.size() == problem.loads.size() && report.solver.strategy == Strategy::sequential &&
         report.iterations.stage_mean == 0 && result.notices.empty() && max_abs(as_const_panel(result.final))[0] > 0;
}

OngoingSteps::OngoingSteps(const Prepared& prepared, const Problem& problem, const Options& options,
                           const Report& report)
    : problem_(problem),
      loads_(problem.loads),
      prepared_(prepared, problem, options),
      cache_(problem, *prepared_.system, prepared_.tableau, prepared_.spatial, {}, *options.threads, prepared_.factors),
      stages_(cache_.for_steps(given_grid(options.time).mean_length(), given_grid(options.time).length_slack(0), 1)),
      stepper_(stages_->rows(), 1, settings_, counts_, prepared_.spatial.sharing > 1 ? *options.threads : 1),
      state_(prepared_.system->size(), 1),
      report_(report) {
  report_.work = {};
  report_.seconds = {};
}

std::optional<Result> OngoingSteps::take(const Options& options) {
  const TimeOptions& time = options.time;
  unchecked_steps_ += time.steps;
  if (!is_bare(problem_, options) || time.steps != report_.steps || unchecked_steps_ > check_interval ||
      time.method != prepared_.options.time.method || time.stages != prepared_.options.time.stages ||
      !std::ranges::equal(loads_, problem_.loads, have_one_matrix))
    return std::nullopt;
  const Stopwatch watch;
  const FlushDenormals flush;
  const SerialBlas serial;
  ScaledSystem& system = *prepared_.system;
  for (std::size_t k = 0; k < loads_.size(); ++k) system.signals[k].signal = problem_.loads[k].signal;
  const TimeGrid grid = given_grid(time);
  Result result;
  result.report = report_;
  StepLoader loader(system, prepared_.tableau, 1, result.report.seconds.load);
  const auto add_row = [&](Index step) {
    result.t.push_back(grid.time(step));
    system.observe(state_, as_panel(result.y.emplace_back(system.output.rows)));
    return std::isfinite(max_abs(as_const_panel(result.y.back()))[0]);
  };
  system.from_problem(problem_.initial, state_);
  add_row(0);
  counts_ = {};
  try {
    for (Index step = 0; step < grid.steps; ++step) {
      const StepData data = loader.load(grid, {&step, 1});
      if (stepper_.iterates(*stages_, data)) return std::nullopt;
      stepper_.advance(*stages_, data, state_, false);
      if (!add_row(step + 1)) return std::nullopt;
    }
  } catch (const NumericalError&) {
    return std::nullopt;
  }
  result.final = system.to_problem(state_);
  if (!std::isfinite(max_abs(as_const_panel(result.final))[0])) return std::nullopt;
  result.report.work.spatial_solves = result.report.work.most_solves_on_a_rank = counts_.solves;
  result.report.seconds.total = result.report.seconds.solve = watch.seconds();
  return result;
}

}  // namespace parakutta
