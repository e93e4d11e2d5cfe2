#include "problem/validate.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "parakutta/errors.hpp"
#include "problem/option_names.hpp"
#include "tableau/tableau.hpp"

namespace parakutta {
namespace {

void require_between(std::string_view key, std::optional<std::int64_t> value, std::int64_t least, std::int64_t most) {
  if (value && (*value < least || *value > most)) {
    throw InputError(fmt::format("{} is {}, but must be between {} and {}", key, *value, least, most));
  }
}

void validate_time(const TimeOptions& time) {
  if (!std::isfinite(time.start)) throw InputError(fmt::format("time.start is {}, but must be finite", time.start));
  if (!std::isfinite(time.end - time.start) || time.end <= time.start) {
    throw InputError(fmt::format("time.end is {}, but must be finite and after time.start, {}", time.end, time.start));
  }
  require_between("time.steps", time.steps, 1, 1'000'000'000);
  make_tableau(time.method, time.stages);
  const double first = time.start + time.euler_start.value_or(0);
  if (time.euler_start && !(first > time.start && first < time.end)) {
    throw InputError(fmt::format("time.euler_start is {}, but must be positive and shorter than the whole run, {}",
                                 *time.euler_start, time.end - time.start));
  }
  const double step = (time.end - first) / static_cast<double>(time.steps);
  if (step < 1024 * std::numeric_limits<double>::epsilon() * std::max({std::abs(first), std::abs(time.end), 1e-250})) {
    throw InputError(
        fmt::format("time.steps is {}, which gives steps of {}: too short to tell apart near t = {}\n"
                    "  take fewer steps, or count time from the start of the run",
                    time.steps, step, time.end));
  }
}

void validate_solver(const SolverOptions& solver) {
  if (solver.tolerance && !(*solver.tolerance > 0 && *solver.tolerance < 1)) {
    throw InputError(fmt::format("solver.tolerance is {}, but must lie between 0 and 1", *solver.tolerance));
  }
  require_between("solver.restart", solver.restart, 1, 1000);
  require_between("solver.inner_iterations", solver.inner_iterations, 1, 1000);
  require_between("solver.max_iterations", solver.max_iterations, 1, 1'000'000);
  if (solver.memory && *solver.memory <= 0) {
    throw InputError(fmt::format("solver.memory is {} bytes, but must be positive", *solver.memory));
  }
  if (solver.schur != Schur::automatic && solver.strategy != Strategy::automatic &&
      solver.strategy != Strategy::all_at_once) {
    throw InputError(
        fmt::format("solver.schur is {}, but the strategy {} would not use it\n"
                    "  remove it, or set solver.strategy to all-at-once",
                    name(solver.schur), name(solver.strategy)));
  }
}

}  // namespace

void validate(const Options& options) {
  validate_time(options.time);
  validate_solver(options.solver);
}

}  // namespace parakutta
