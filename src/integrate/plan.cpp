#include "integrate/plan.hpp"

#include <algorithm>

#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

/// Outputs of real models have been seen to be off by 1600 times the residual, and they must be right to 1e-6.
constexpr double default_tolerance = 1e-10;

void set_step_settings(Plan& plan, const Options& options) {
  const SolverOptions& solver = options.solver;
  const bool all_at_once = plan.strategy == Strategy::all_at_once;
  const double wanted = std::min(default_tolerance, options.time.tolerance.value_or(1) / 1000);
  plan.steps = {.restart = plan.spatial.restart, .limits = {wanted, rounding_floor, 2000}};
  if (all_at_once) return;  // Then the settings are those of the outer iteration.
  plan.steps.restart = solver.restart.value_or(plan.steps.restart);
  plan.steps.limits.max_iterations = solver.max_iterations.value_or(plan.steps.limits.max_iterations);
  if (solver.tolerance) {
    plan.steps.limits.tolerance = *solver.tolerance;
    plan.steps.limits.floor = 0;
    plan.steps.always_iterate = true;
  }
}

void set_all_at_once_settings(Plan& plan, const ScaledSystem& system, const Options& options, int ranks) {
  const SolverOptions& solver = options.solver;
  // Forward substitution does a third of MGRIT's work, but on one lane of one thread of one rank.
  const bool mgrit_pays = options.time.method != Method::gauss && system.symmetric && ranks * plan.threads > 1;
  plan.schur = solver.schur != Schur::automatic ? solver.schur : mgrit_pays ? Schur::mgrit : Schur::forward;
  const bool exact = plan.spatial.exact && plan.spatial.stage == Stage::diagonalize && plan.schur == Schur::forward &&
                     !system.varies() && options.time.points.empty();
  plan.inner.restart = solver.inner_iterations.value_or(5);
  plan.outer_restart = solver.restart.value_or(exact ? 3 : 10);
  plan.outer = {solver.tolerance.value_or(plan.steps.limits.tolerance), 0, solver.max_iterations.value_or(500)};
  if (!solver.tolerance) plan.error_tolerance = std::min(2e-8, options.time.tolerance.value_or(1) / 10);
}

}  // namespace

Plan make_plan(const ScaledSystem& system, const Options& options, SpatialPlan spatial, int threads, int ranks) {
  Plan plan;
  plan.spatial = std::move(spatial);
  plan.strategy = options.solver.schur != Schur::automatic ? Strategy::all_at_once : options.solver.strategy;
  plan.threads = threads;
  plan.grain = options.time.tolerance ? longest_block : 1;
  if (plan.strategy == Strategy::chunked && system.varies()) {
    throw InputError(
        "solver.strategy is chunked, which needs the same K in every step, but K depends on time\n"
        "  set it to auto, sequential or all-at-once");
  }
  set_step_settings(plan, options);
  if (plan.strategy == Strategy::all_at_once) set_all_at_once_settings(plan, system, options, ranks);

  const bool direct = plan.spatial.exact && plan.spatial.stage == Stage::diagonalize;
  plan.gap_tolerance = options.solver.tolerance.value_or(
      std::clamp(options.time.tolerance.value_or(1) / 10, 1e-12, direct ? 1e-9 : 1e-8));
  plan.max_sweeps = options.solver.max_iterations;
  return plan;
}

}  // namespace parakutta
