#include "integrate/spatial_plan.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <limits>

#include "base/memory.hpp"
#include "integrate/cost_model.hpp"
#include "integrate/multigrid_plan.hpp"
#include "parakutta/errors.hpp"
#include "spatial/callers_solver.hpp"
#include "spatial/direct_solver.hpp"
#include "spatial/flow_solver.hpp"

namespace parakutta {
namespace {

SpatialPlan direct_plan(const SparseMatrix& pattern, bool symmetric, Analysis analysis, int threads) {
  const auto n = static_cast<double>(pattern.rows);
  const double entries = analysis.entries;
  const double triangles = symmetric ? 1 : 2;
  const auto matrix = static_cast<double>(pattern.entries());
  SpatialPlan plan;
  plan.ordering = analysis.ordering;
  plan.order = std::move(analysis.order);
  const double prepare = nano * triangles * triangles * (50 * entries + 0.3 * analysis.multiply_adds);
  plan.prepare_seconds = {prepare, 2 * prepare};
  plan.vector_seconds = {nano * (2.6 * entries + 10 * n), nano * (5.4 * entries + 15 * n)};
  plan.group_seconds = {nano * (3.2 * entries + 15 * n), nano * (7 * entries + 30 * n)};
  // Threads meet twice in a step, which takes as long as some thousands of entries.
  plan.sharing = static_cast<int>(std::clamp(entries / 10'000, 1.0, std::min(threads, 8) * 1.0));
  plan.common_bytes = 24 * matrix + 2 * entries + 100 * n;
  const double indices = symmetric ? 0 : 2.5 * entries;
  plan.shift_bytes = {9 * triangles * entries + indices + 8 * n, 18 * triangles * entries + indices + 16 * n};
  const double transient = symmetric ? 10 * entries : 36 * entries + 16 * matrix;
  plan.prepare_bytes = {transient, 1.8 * transient};
  plan.reason = fmt::format("Spatial solves are direct: {} ordering leaves {:.3g} entries in a {} factor.",
                            analysis.ordering == Ordering::minimum_degree ? "minimum degree" : "nested dissection",
                            entries, symmetric ? "symmetric" : "triangular");
  return plan;
}

/// Nothing is known of a caller's solver. It is taken to cost some products, and to gain nothing from lanes.
SpatialPlan callers_plan(const ScaledSystem& system) {
  const double seconds = 40 * nano * static_cast<double>(system.stiffness.entries());
  SpatialPlan plan;
  plan.kind = Spatial::automatic;
  plan.exact = false;
  plan.stage = Stage::ld;
  plan.vector_seconds = {seconds, 4 * seconds};
  plan.group_seconds = {lane_group * seconds, 4 * lane_group * seconds};
  plan.reason = "Spatial solves are the caller's own.";
  return plan;
}

SpatialPlan with_stage(SpatialPlan plan, const Options& options) {
  if (options.solver.stage != Stage::automatic) plan.stage = options.solver.stage;
  plan.iterations = stage_iterations(plan.stage, options.time.stages);
  plan.restart = plan.stage == Stage::diagonalize || plan.stage == Stage::ld ? 10 : 30;
  return plan;
}

/// Sets the spatial solvers against each other, by what the whole run would cost with each.
struct Contest {
  const Problem& problem;
  const ScaledSystem& system;
  const Tableau& tableau;
  const Options& options;
  const Workload& workload;

  /// By the best strategy. A plan that does not fit in memory takes longer than any that does.
  [[nodiscard]] double seconds(const SpatialPlan& spatial) const {
    constexpr double penalty = 1e12;
    const Plan plan = make_plan(system, options, spatial, workload.threads, 1);
    const CostModel model(system, tableau, options, plan, 1);
    const double matrices = static_cast<double>(system.mass.bytes() + system.stiffness.bytes());
    const double held = matrices + spatial.common_bytes + model.system_bytes();
    const double bytes = held + std::max(model.factorization_bytes(), model.work_bytes({}, 1));
    if (bytes > workload.free_bytes) return penalty * bytes;
    double solve =
        model.seconds({plan.strategy == Strategy::all_at_once ? plan.strategy : Strategy::sequential}, workload.steps);
    const Choice chunks{Strategy::chunked, lane_group};
    if ((plan.strategy == Strategy::automatic || plan.strategy == Strategy::chunked) && !system.varies() &&
        held + model.work_bytes(chunks, workload.steps) <= workload.free_bytes) {
      solve = std::min(solve, model.seconds(chunks, workload.steps));
    }
    return spatial.setup_seconds + model.factorization_seconds() + solve;
  }

  /// Under `svd`, a flow has only its velocity block factorised.
  [[nodiscard]] bool by_blocks() const {
    return options.solver.stage == Stage::svd && problem.constraint && problem.constraint->pressure;
  }

  [[nodiscard]] SpatialPlan direct(const SparseMatrix& pattern, Analysis analysis) const {
    SpatialPlan plan =
        with_stage(direct_plan(pattern, system.symmetric, std::move(analysis), workload.threads), options);
    if (by_blocks()) add_pressure_costs(plan, problem, tableau.stages());
    return plan;
  }

  /// The part of a run that an ordering can shorten.
  [[nodiscard]] double seconds_in_factors(const SpatialPlan& plan) const {
    const double solves = static_cast<double>(workload.steps) * plan.iterations *
                          std::min(plan.vector_seconds.complex, plan.group_seconds.complex / 4);
    return tableau.stages() * (plan.prepare_seconds.complex + solves) / 2 / workload.threads;
  }

  /// Minimum degree is quick to find. Nested dissection takes far longer, so it is tried only where a fifth of that
  /// part would pay for it, and where even at its best it would not lose to the rival.
  [[nodiscard]] SpatialPlan best_direct(double rival_seconds) const {
    const SparseMatrix pattern = by_blocks() ? weighted_sum(1, problem.mass, 1, problem.stiffness)
                                             : weighted_sum(1, system.mass, 1, system.stiffness);
    Analysis first = analyze(pattern, Ordering::minimum_degree);
    const Analysis at_best{Ordering::nested_dissection, {}, first.entries / 2, first.multiply_adds / 4};
    SpatialPlan plan = direct(pattern, std::move(first));
    const double dissection_seconds =
        nano * (10000 * static_cast<double>(pattern.rows) + 400 * static_cast<double>(pattern.entries()));
    if (seconds_in_factors(plan) / 5 < dissection_seconds) return plan;
    if (seconds(direct(pattern, at_best)) + dissection_seconds > rival_seconds) return plan;
    const SpatialPlan other = direct(pattern, analyze(pattern, Ordering::nested_dissection));
    return seconds(other) < seconds(plan) ? other : plan;
  }

  [[nodiscard]] SpatialPlan multigrid() const {
    return multigrid_plan(problem, system, tableau, options.solver.stage, workload.threads);
  }

  /// Whether multigrid converges on trial. A flow is taken on trust, and so is what cannot be held in memory.
  [[nodiscard]] bool passes_trial(SpatialPlan& plan) const {
    if (problem.constraint || 2 * plan.common_bytes > workload.free_bytes) return true;
    return try_multigrid(plan, system, tableau);
  }

  [[nodiscard]] SpatialPlan requested_multigrid() const {
    std::optional<std::string> obstacle = multigrid_obstacle(problem, system);
    if (!obstacle) {
      SpatialPlan plan = multigrid();
      // Gauss–Seidel converges on the definite matrices of a mesh.
      if ((problem.mass_bounds && system.symmetric) || passes_trial(plan)) return plan;
      obstacle = "its cycle diverges on M + σK, as it does where K is far from a diffusion operator";
    }
    throw InputError(fmt::format("solver.spatial is amg, but {}\n  set it to direct or auto", *obstacle));
  }

  [[nodiscard]] SpatialPlan fastest() const {
    constexpr double never = std::numeric_limits<double>::infinity();
    if (options.solver.spatial == Spatial::direct || multigrid_obstacle(problem, system)) return best_direct(never);
    SpatialPlan rival = multigrid();
    SpatialPlan plan = best_direct(seconds(rival));
    if (seconds(plan) <= seconds(rival)) return plan;
    const bool converges = passes_trial(rival);
    if (!converges || seconds(plan) <= seconds(rival)) return best_direct(converges ? seconds(rival) : never);
    rival.reason += fmt::format(" The factors of a direct solver would take about {} for each real shift.",
                                format_bytes(plan.shift_bytes.real));
    return rival;
  }
};

}  // namespace

double stage_iterations(Stage stage, int stages) {
  if (stage == Stage::diagonalize || stages == 1) return 1;
  return stage == Stage::ld ? 5 + stages : 10 * stages;
}

SpatialPlan plan_spatial(const Problem& problem, const ScaledSystem& system, const Tableau& tableau,
                         const Options& options, const Workload& workload) {
  if (problem.custom_solver) {
    if (options.solver.spatial == Spatial::automatic) return with_stage(callers_plan(system), options);
    throw InputError("solver.spatial is set, but the caller has given a solver of its own\n  leave one of them out");
  }
  const Contest contest{problem, system, tableau, options, workload};
  return options.solver.spatial == Spatial::amg ? contest.requested_multigrid() : contest.fastest();
}

std::unique_ptr<SpatialSolver> make_spatial_solver(const SpatialPlan& plan, const Problem& problem,
                                                   const ScaledSystem& system, int threads) {
  if (problem.custom_solver) return std::make_unique<CallersSolver>(system, problem.custom_solver);
  if (plan.by_blocks) {
    FlowSolver::BlockSolver how = plan.ordering;
    if (plan.kind == Spatial::amg) how = FlowSolver::Multigrid{plan.cycling, plan.chebyshev_steps};
    return std::make_unique<FlowSolver>(system, *problem.constraint, how, threads);
  }
  if (plan.kind == Spatial::direct) {
    return std::make_unique<DirectSolver>(system.mass, system.stiffness, system.symmetric, threads, plan.sharing);
  }
  const bool is_coarsened = plan.hierarchy && &plan.hierarchy->mass() == &system.mass && !system.varies();
  return std::make_unique<MultigridSolver>(
      is_coarsened ? plan.hierarchy : coarsen(system.mass, system.stiffness, system.unit, system.step_length),
      plan.cycling);
}

}  // namespace parakutta
