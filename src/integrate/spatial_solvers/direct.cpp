// Sparse factors: of the whole system, of the velocities of a flow, or of the parts of a split space.

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "algebra/kernels.hpp"
#include "integrate/spatial_choice.hpp"
#include "spatial/flow_solver.hpp"
#include "spatial/substructured_solver.hpp"
#include "stage/preconditioner.hpp"

namespace parakutta {
namespace {

/// The model of memory, for each entry or row. It follows the data structures of factors that need no pivoting.
namespace factor_bytes {
constexpr double two_matrices = 24;        // M and K on one pattern.
constexpr double block_pattern = 2;        // The rows of the blocks of a factor.
constexpr double schedule_row = 100;       // Supernodes, segments and the test of a factorisation.
constexpr double padded_value = 9;         // Blocks hold about one zero in eight.
constexpr double supernode_value = 10;     // Before they are packed into blocks.
constexpr double complex_over_real = 1.8;  // The indices do not double.
constexpr double schur_entry = 110;        // As it is sent, summed, ordered and transposed.
}  // namespace factor_bytes

/// More threads than this gain nothing from sharing one solve, since the top of the elimination tree is serial.
constexpr int most_sharing = 8;

SpatialPlan price_factors(double n, double matrix, bool symmetric, Analysis analysis, int threads) {
  const double entries = analysis.entries;
  const double triangles = symmetric ? 1 : 2;
  SpatialPlan plan;
  plan.order = std::move(analysis.order);
  const double prepare =
      triangles * (machine::factor_entry * entries + machine::factor_multiply_add * analysis.multiply_adds);
  plan.prepare_seconds = {prepare, machine::complex_factor_ratio * prepare};
  set_solve_seconds(plan, machine::triangular_solves, entries, n);
  plan.sharing =
      static_cast<int>(std::clamp(entries / machine::entries_for_a_thread, 1.0, std::min(threads, most_sharing) * 1.0));
  plan.common_bytes = triangles * factor_bytes::two_matrices * matrix + factor_bytes::block_pattern * entries +
                      factor_bytes::schedule_row * n;
  const double values = factor_bytes::padded_value * triangles * entries + sizeof(double) * n;
  plan.shift_bytes = {values, 2 * values};
  const double transient = factor_bytes::supernode_value * triangles * entries;
  plan.prepare_bytes = {transient, factor_bytes::complex_over_real * transient};
  plan.reason = fmt::format("Spatial solves are direct: {} ordering leaves {:.3g} entries in a {} factor.",
                            analysis.ordering == Ordering::minimum_degree ? "minimum degree" : "nested dissection",
                            entries, symmetric ? "symmetric" : "triangular");
  return plan;
}

/// Whether a flow has only its velocity block factorised.
bool factorizes_blocks(const SpatialJob& job) {
  const Stage stage = job.options.solver.stage;
  return stage != Stage::automatic && stage_solver(stage).splits_flows && job.problem.constraint &&
         job.problem.constraint->pressure;
}

/// Sweeps are accurate relative to the largest unknown. Given steps have to resolve far smaller ones that may grow
/// up, as those ahead of a front do.
bool has_tail_to_resolve(const SpatialJob& job) {
  constexpr double small_share = 1e-6;
  if (job.options.time.tolerance || job.problem.properties.is_dissipative) return false;
  const double least = small_share * max_abs(as_const_panel(job.problem.initial))[0];
  return std::ranges::any_of(job.problem.initial, [&](double value) { return std::abs(value) <= least; });
}

SpatialPlan plan_in_order(const SpatialJob& job, const SparseMatrix& pattern, const Analysis& analysis) {
  constexpr double least_fill = 2;  // With less in a factor, its solves take no longer than sweeps.
  const SolverOptions& solver = job.options.solver;
  const auto entries = static_cast<double>(pattern.entries());
  const bool stays_symmetric = job.system.symmetric && !job.system.is_lean_flow();  // At rest, a flow only seems so.
  SpatialPlan plan =
      price_factors(static_cast<double>(pattern.rows), entries, stays_symmetric, analysis, job.job.threads);
  set_stage(plan, solver.stage, job.options.time.stages);
  plan.may_relax = analysis.entries > least_fill * entries && job.system.is_nonlinear() &&
                   solver.spatial == Spatial::automatic && solver.stage == Stage::automatic &&
                   !has_tail_to_resolve(job);
  if (plan.may_relax) plan.reason += " Sweeps replace the factors of any step in which the diagonal prevails.";
  if (!factorizes_blocks(job)) return plan;
  add_pressure_costs(plan, job.problem, job.options.time.stages);
  plan.make = [ordering = analysis.ordering](const Pencil& pencil) {
    return std::make_unique<FlowSolver>(pencil.system, *pencil.problem->constraint, ordering, pencil.threads);
  };
  return plan;
}

/// Minimum degree is quick to find. Nested dissection takes far longer, so it is tried only where it would pay if it
/// saved a fifth of the entries, and where even at its best it would not lose to the rival.
SpatialPlan plan_whole_factors(const SpatialJob& job, double rival_seconds) {
  constexpr double likely_share = 0.8;
  constexpr double best_share = 0.5;
  const SparseMatrix pattern = factorizes_blocks(job) ? weighted_sum(1, job.problem.mass, 1, job.problem.stiffness)
                                                      : weighted_sum(1, job.system.mass, 1, job.system.stiffness);
  const Analysis first = analyze(pattern, Ordering::minimum_degree);
  const auto seconds_if_dissected = [&](double share) {
    const Analysis guess{Ordering::nested_dissection, {}, share * first.entries, share * share * first.multiply_adds};
    return job.seconds(plan_in_order(job, pattern, guess)) +
           machine::nested_dissection(static_cast<double>(pattern.entries()), static_cast<double>(pattern.rows));
  };
  SpatialPlan plan = plan_in_order(job, pattern, first);
  if (seconds_if_dissected(likely_share) > job.seconds(plan) || seconds_if_dissected(best_share) > rival_seconds)
    return plan;
  const SpatialPlan other = plan_in_order(job, pattern, analyze(pattern, Ordering::nested_dissection));
  return job.seconds(other) < job.seconds(plan) ? other : plan;
}

SpatialPlan plan_substructures(const SpatialJob& job) {
  const SubstructureCosts costs(weighted_sum(1, job.system.mass, 1, job.system.stiffness));
  const ScaledSystem::Extent& extent = job.system.extent;
  const auto rows = static_cast<double>(extent.rows);
  const auto entries = static_cast<double>(std::max(extent.mass_entries, extent.stiffness_entries));
  SpatialPlan plan = price_factors(rows, entries, false, costs.factors, 1);
  set_stage(plan, job.options.solver.stage, job.options.time.stages);
  plan.make = [](const Pencil& pencil) { return std::make_unique<SubstructuredSolver>(pencil.mass, pencil.stiffness); };
  plan.exact = false;
  plan.iterations = std::max(plan.iterations, 2.0);
  plan.common_bytes += factor_bytes::schur_entry * costs.schur_entries;  // Any strategy may make factors at any time.
  plan.lane_bytes = 4 * rows * job.options.time.stages * sizeof(double);
  plan.reason = "Spatial solves are direct: each rank factorises its inner unknowns, and then the whole interface.";
  return plan;
}

SpatialPlan plan_factors(const SpatialJob& job, double rival_seconds) {
  SpatialPlan plan = job.system.is_split() ? plan_substructures(job) : plan_whole_factors(job, rival_seconds);
  if (job.options.solver.spatial != Spatial::automatic) plan.memory_advice = ", or set solver.spatial to amg";
  return plan;
}

/// With the fill that nested dissection leaves on a square or a cube.
SpatialPlan estimate_factors(const Outline& outline, int /*stages*/) {
  const double cut = outline.separator;
  const double entries = 6 * cut * cut + 5 * outline.unknowns * std::log2(2 + cut);
  return price_factors(outline.unknowns, outline.entries, true,
                       {Ordering::nested_dissection, {}, entries, 10 * std::pow(cut, 3)}, 1);
}

/// Without a diagonal a part may be singular where the whole is not. Constraints are spared that by the choice of the
/// interface. Those that are mere rows of K, and equations that grow, are split only on request.
SpatialMethod::Obstacle obstacle_to_factors(const SpatialJob& job) {
  if (!job.system.is_split()) return std::nullopt;
  return diagonal_fault(job.system, "the solvers of split space divide by", job.options.solver.space_ranks.has_value());
}

}  // namespace

extern const SpatialMethod direct_method{.id = Spatial::direct,
                                         .name = "factors",
                                         .obstacle = obstacle_to_factors,
                                         .plan = plan_factors,
                                         .estimate = estimate_factors};

}  // namespace parakutta
