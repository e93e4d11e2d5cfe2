#include "problem/validate.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "base/setting_error.hpp"
#include "problem/option_names.hpp"
#include "problem/option_table.hpp"
#include "tableau/tableau.hpp"

namespace parakutta {
namespace {

/// The shortest step whose stages can be told apart near these times.
double shortest_step(double from, double to) {
  return 1024 * std::numeric_limits<double>::epsilon() * std::max({std::abs(from), std::abs(to), 1e-250});
}

void validate_points(const TimeOptions& time, double first) {
  double before = first;
  for (std::size_t i = 0; i < time.points.size(); ++i) {
    const double point = time.points[i];
    if (i == 0 && point == time.start && time.points.size() > 1) continue;
    if (!(point - before >= shortest_step(before, point))) {
      throw SettingError("time.points", fmt::format("has {} in place {}, but that must be clearly later than {}\n"
                                                    "  list the times to step to in ascending order, each once",
                                                    point, i + 1, before));
    }
    before = point;
  }
  if (std::abs(before - time.end) > shortest_step(time.start, time.end) / 64) {
    throw SettingError("time.points", fmt::format("ends with {}, but must end with time.end, {}", before, time.end));
  }
}

void validate_step_limits(const TimeOptions& time, double first) {
  constexpr double most_steps = 1e9;
  const double span = time.end - first;
  if (time.max_step && *time.max_step < std::max(span / most_steps, shortest_step(first, time.end)))
    throw SettingError("time.max_step", fmt::format("is {}, which is too short for a run of {}", *time.max_step, span));
  if (time.first_step && (*time.first_step > span || *time.first_step < shortest_step(first, first))) {
    throw SettingError("time.first_step", fmt::format("is {}, but must be between {:.2g} and the length of the run, {}",
                                                      *time.first_step, shortest_step(first, first), span));
  }
}

void validate_time(const TimeOptions& time) {
  if (is_steady(time) && time.steps == 0 && time.points.empty() && !time.tolerance && !time.euler_start) return;
  if (!std::isfinite(time.end - time.start) || time.end <= time.start) {
    throw SettingError("time.end",
                       fmt::format("is {}, but must be finite and after time.start, {}", time.end, time.start));
  }
  make_tableau(time.method, time.stages);
  const double first = time.start + time.euler_start.value_or(0);
  if (time.euler_start && !(first > time.start && first < time.end)) {
    throw SettingError("time.euler_start", fmt::format("is {}, but must be positive and shorter than the whole run, {}",
                                                       *time.euler_start, time.end - time.start));
  }
  if ((time.steps != 0 ? 1 : 0) + (time.points.empty() ? 0 : 1) + (time.tolerance ? 1 : 0) > 1) {
    throw SettingError(time.tolerance ? "time.tolerance" : "time.points",
                       "is set, but only one of time.steps, time.points and time.tolerance may be");
  }
  for (const auto& [key, value] : {std::pair("time.absolute_tolerance", time.absolute_tolerance),
                                   {"time.max_step", time.max_step},
                                   {"time.first_step", time.first_step}}) {
    if (value && !time.tolerance) throw SettingError(key, "is set, but time.tolerance is not\n  set both, or neither");
  }
  if (time.tolerance) return validate_step_limits(time, first);
  if (!time.points.empty()) return validate_points(time, first);
  option("time.steps").check({static_cast<double>(time.steps)});
  const double step = (time.end - first) / static_cast<double>(time.steps);
  if (step < shortest_step(first, time.end)) {
    throw SettingError("time.steps", fmt::format("is {}, which gives steps of {}: too short to tell apart near t = {}\n"
                                                 "  take fewer steps, or count time from the start of the run",
                                                 time.steps, step, time.end));
  }
}

void validate_output(const OutputOptions& output, const TimeOptions& time) {
  const double slack = shortest_step(time.start, time.end) / 256;
  for (std::size_t i = 0; i < output.times.size(); ++i) {
    const double t = output.times[i];
    if (!(t >= time.start - slack && t <= time.end + slack)) {
      throw SettingError("output.times", fmt::format("has {} in place {}, but the run goes from {} to {}", t, i + 1,
                                                     time.start, time.end));
    }
    if (i > 0 && t <= output.times[i - 1]) {
      throw SettingError("output.times", fmt::format("has {} in place {}, but that must be later than {}", t, i + 1,
                                                     output.times[i - 1]));
    }
  }
}

void validate_solver(const SolverOptions& solver) {
  if (solver.schur != Schur::automatic && solver.strategy != Strategy::automatic &&
      solver.strategy != Strategy::all_at_once) {
    throw SettingError("solver.schur", fmt::format("is {}, but the strategy {} would not use it\n"
                                                   "  remove it, or set solver.strategy to all-at-once",
                                                   name(solver.schur), name(solver.strategy)));
  }
}

}  // namespace

void validate(const Options& options) {
  for (const Option& row : option_table()) {
    if (row.is_given(options)) row.check(row.member.get(options));
  }
  validate_time(options.time);
  validate_solver(options.solver);
  validate_output(options.output, options.time);
}

}  // namespace parakutta
