#include "integrate/spatial_plan.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "parakutta/errors.hpp"
#include "spatial/analysis.hpp"
#include "spatial/callers_solver.hpp"
#include "spatial/direct_solver.hpp"

namespace parakutta {
namespace {

constexpr double nano = 1e-9;

/// Typical GMRES iterations to 1e-10 with exact spatial solves.
double stage_iterations(Stage stage, int stages) {
  if (stage == Stage::diagonalize || stages == 1) return 1;
  return stage == Stage::ld ? 5 + stages : 10 * stages;
}

SpatialPlan direct_plan(const System& system, Analysis analysis, int threads) {
  const auto n = static_cast<double>(system.size());
  const double entries = analysis.entries;
  const double triangles = system.symmetric ? 1 : 2;
  const auto matrix = static_cast<double>(std::max(system.mass.entries(), system.stiffness.entries()));
  SpatialPlan plan;
  plan.order = std::move(analysis.order);
  const double prepare = nano * triangles * triangles * (50 * entries + 0.3 * analysis.multiply_adds);
  plan.prepare_seconds = {prepare, 2 * prepare};
  plan.vector_seconds = {nano * (2.6 * entries + 10 * n), nano * (5.4 * entries + 15 * n)};
  plan.group_seconds = {nano * (3.2 * entries + 15 * n), nano * (7 * entries + 30 * n)};
  // Threads meet twice in a step, which takes as long as some thousands of entries.
  plan.sharing = static_cast<int>(std::clamp(entries / 10'000, 1.0, std::min(threads, 8) * 1.0));
  plan.common_bytes = 24 * matrix + 2 * entries + 100 * n;
  const double indices = system.symmetric ? 0 : 2.5 * entries;
  plan.shift_bytes = {9 * triangles * entries + indices + 8 * n, 18 * triangles * entries + indices + 16 * n};
  const double transient = system.symmetric ? 10 * entries : 36 * entries + 16 * matrix;
  plan.prepare_bytes = {transient, 1.8 * transient};
  plan.reason = fmt::format("Spatial solves are direct: {} ordering leaves {:.3g} entries in a {} factor.",
                            analysis.ordering == Ordering::minimum_degree ? "minimum degree" : "nested dissection",
                            entries, system.symmetric ? "symmetric" : "triangular");
  return plan;
}

/// Nested dissection takes far longer to find, so it is tried only where a fifth of the run would pay for it.
SpatialPlan best_direct_plan(const System& system, int stages, int threads, Index steps) {
  const SparseMatrix matrix = weighted_sum(1, system.mass, 1, system.stiffness);
  const auto seconds = [&](const SpatialPlan& plan) {
    const double solves =
        static_cast<double>(steps) * std::min(plan.vector_seconds.complex, plan.group_seconds.complex / 4);
    return stages * (plan.prepare_seconds.complex + solves) / 2 / threads;
  };
  SpatialPlan plan = direct_plan(system, analyze(matrix, Ordering::minimum_degree), threads);
  const double dissection_seconds =
      nano * (10000 * static_cast<double>(matrix.rows) + 400 * static_cast<double>(matrix.entries()));
  if (seconds(plan) / 5 < dissection_seconds) return plan;
  SpatialPlan other = direct_plan(system, analyze(matrix, Ordering::nested_dissection), threads);
  return seconds(other) < seconds(plan) ? other : plan;
}

/// Nothing is known of a caller's solver. It is taken to cost some products, and to gain nothing from lanes.
SpatialPlan callers_plan(const System& system) {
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

}  // namespace

SpatialPlan plan_spatial(const Problem& problem, const System& system, const Options& options, int threads,
                         Index steps) {
  if (options.solver.spatial == Spatial::amg) {
    throw InputError("solver.spatial is amg, which this version does not have\n  set it to direct");
  }
  SpatialPlan plan =
      problem.custom_solver ? callers_plan(system) : best_direct_plan(system, options.time.stages, threads, steps);
  if (options.solver.stage != Stage::automatic) plan.stage = options.solver.stage;
  plan.iterations = stage_iterations(plan.stage, options.time.stages);
  return plan;
}

std::unique_ptr<SpatialSolver> make_spatial_solver(const SpatialPlan& plan, const Problem& problem,
                                                   const System& system, int threads) {
  if (problem.custom_solver) return std::make_unique<CallersSolver>(system, problem.custom_solver);
  return std::make_unique<DirectSolver>(system.mass, system.stiffness, system.symmetric, threads, plan.sharing);
}

}  // namespace parakutta
