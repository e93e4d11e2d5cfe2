// Algebraic multigrid, on the whole system or on the blocks of a flow.

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "integrate/spatial_choice.hpp"
#include "parakutta/errors.hpp"
#include "spatial/flow_solver.hpp"
#include "stage/stage_system.hpp"

namespace parakutta {
namespace {

/// The model of memory, for each entry or row.
namespace level_bytes {
constexpr double entry = 20;              // M and K of a level, with one index.
constexpr double row = 200;               // Interpolation, and its vectors.
constexpr double coarsening_entry = 8;    // What coarsening holds for a while.
constexpr double cycle_vectors = 3.2;     // Two vectors on each level.
constexpr double started_mpi = 20 << 20;  // With hypre, and the buffers for neighbours.
}  // namespace level_bytes

/// The entries of all levels over those of the finest. It lies between 1.2 and 1.8 for finite elements.
constexpr double complexity = 1.5;

/// A GMRES iteration costs more than a V-cycle, so it is worth two. In a flow, the pressures set the pace.
constexpr Cycling fastest_cycling{2, 1};
constexpr Cycling fastest_flow_cycling{1, 1, true};

Cycling cycling_for(const Problem& problem, Stage stage) {
  return stage_solver(stage).is_papers ? paper_cycling : problem.constraint ? fastest_flow_cycling : fastest_cycling;
}

/// Sets the GMRES iterations to 1e-10 where the cycles leave this share of an error.
void expect_contraction(SpatialPlan& plan, int stages, double share) {
  constexpr double digits = 8.5;  // GMRES gains the others.
  set_stage(plan, plan.stage, stages);
  plan.iterations = std::max({2.0, plan.iterations, -digits / std::log10(std::min(share, 0.99))});
  plan.restart = static_cast<int>(std::clamp(1.5 * plan.iterations, 5.0, 30.0));
}

bool needs_coarse_levels(const ScaledSystem& system, const Tableau& tableau, Stage stage) {
  const double rate = fastest_rate(system.mass, system.stiffness, system.unit);
  return !std::ranges::all_of(shifts_of_step(stage, tableau, system.step_length),
                              [&](auto shift) { return mass_prevails(shift, rate); });
}

/// For n rows with this many entries on the finest level. The cycles leave that level only if they `descend`.
void price_cycles(SpatialPlan& plan, double n, double finest, Cycling cycling, bool descend) {
  const double passes = cycling.cycles * ((cycling.is_sawtooth ? 1 : 2) * cycling.sweeps + (descend ? 1 : 0));
  plan.exact = false;
  plan.setup_seconds = machine::coarsening_entry * finest;
  plan.prepare_seconds = {machine::smoother_row * n, 2 * machine::smoother_row * n};
  set_solve_seconds(plan, machine::multigrid_passes, passes * (descend ? complexity : 1) * finest, passes * n);
  plan.common_bytes = level_bytes::entry * complexity * finest + level_bytes::row * n;
  plan.shift_bytes = {3 * n * sizeof(double), 6 * n * sizeof(double)};
  plan.prepare_bytes = {level_bytes::coarsening_entry * finest, level_bytes::coarsening_entry * finest};
  plan.lane_bytes = (stage_solver(plan.stage).is_papers ? 1 : 2) * level_bytes::cycle_vectors * n * sizeof(double);
}

/// It coarsens each pencil in one way, unless it has the hierarchy of those very matrices and they stay as they are.
auto multigrid_factory(Cycling cycling, Coarsening way = {}, std::shared_ptr<const Hierarchy> ready = nullptr) {
  return [cycling, way, ready = std::move(ready)](const Pencil& pencil) {
    const ScaledSystem& system = pencil.system;
    const bool is_ready = ready && system.is_constant() && &ready->mass() == &pencil.mass;
    return std::make_unique<MultigridSolver>(
        is_ready ? ready : coarsen(pencil.mass, pencil.stiffness, system.unit, system.step_length, way), cycling);
  };
}

SpatialMethod::Obstacle obstacle_to_multigrid(const SpatialJob& job) {
  if (job.problem.constraint && !job.problem.constraint->pressure)
    return "a constraint that is given as a matrix has no pressure Laplacian for multigrid to work on";
  return diagonal_fault(job.system, "Gauss–Seidel divides by");
}

/// Those of a flow whose K couples no two, as far as its counts of entries show.
int alike_components(const Problem& problem, const ScaledSystem& system) {
  if (!problem.constraint || (system.is_nonlinear() && !system.is_lean_flow())) return 1;
  const bool are_apart = system.space().all(problem.stiffness.entries() <= problem.mass.entries());
  return are_apart ? problem.constraint->pressure->components : 1;
}

SpatialPlan plan_multigrid(const SpatialJob& job, double /*rival_seconds*/) {
  constexpr double usual_contraction = 0.005;  // Of two cycles on a diffusion operator.
  const Problem& problem = job.problem;
  const ScaledSystem& system = job.system;
  const int stages = job.options.time.stages;
  SpatialPlan plan;
  set_stage(plan, job.options.solver.stage, stages);
  expect_contraction(plan, stages, usual_contraction);
  const Cycling cycling = cycling_for(problem, plan.stage);
  const ScaledSystem::Extent& extent = system.extent;
  const auto n = static_cast<double>(extent.rows - extent.multipliers);
  const double finest =
      problem.constraint
          ? system.space().max(static_cast<double>(std::max(problem.mass.entries(), problem.stiffness.entries())))
          : static_cast<double>(std::max(extent.mass_entries, extent.stiffness_entries));
  plan.components = alike_components(problem, system);
  price_cycles(plan, n / plan.components, finest / plan.components, cycling,
               problem.constraint || needs_coarse_levels(system, job.job.tableau, plan.stage));
  plan.group_seconds = {plan.components * plan.group_seconds.real, plan.components * plan.group_seconds.complex};
  plan.setup_seconds += machine::mpi_start;
  plan.sharing = finest > 2 * machine::entries_for_a_thread ? job.job.threads : 1;
  if (system.is_split()) plan.lane_bytes += 2 * n * stages * sizeof(double);  // Copies with their ghosts.
  if (system.space().is_stand_in()) plan.common_bytes += level_bytes::started_mpi;
  if (job.job.ranks > 1) plan.memory_advice = ", or raise solver.space_ranks";
  plan.reason = fmt::format("Spatial solves are by algebraic multigrid, with {} V({},{}) for each.", cycling.cycles,
                            cycling.is_sawtooth ? 0 : cycling.sweeps, cycling.sweeps);
  plan.make = multigrid_factory(cycling);
  if (!problem.constraint) return plan;

  constexpr int papers_steps = 20;
  constexpr double rough_mass_error = 0.05;  // The commutator itself is no more accurate.
  const MassBounds bounds = problem.constraint->pressure->mass_bounds;
  const int steps =
      stage_solver(plan.stage).is_papers ? papers_steps : ChebyshevSolver::steps_for(bounds, rough_mass_error);
  plan.make = [blocks = FlowSolver::Multigrid{cycling, steps}](const Pencil& pencil) {
    return std::make_unique<FlowSolver>(pencil.system, *pencil.problem->constraint, blocks, pencil.threads);
  };
  add_pressure_costs(plan, problem, stages);
  return plan;
}

/// Coarsens, and tries the cycle on the shifts of a step. The plan keeps the hierarchy for the run. A flow is taken on
/// trust, and so is what cannot be held in memory, or has only a stand-in for its other parts.
SpatialMethod::Obstacle try_multigrid(const SpatialJob& job, SpatialPlan& plan) {
  // Unknowns in mixed units, and thin cells of higher degree, each need another way to coarsen.
  constexpr std::array<Coarsening, 4> ways{{{}, {.finds_units = true}, {.threshold = 0.55}, {.threshold = 0.85}}};
  constexpr double good_enough = 0.2;
  constexpr double hopeless = 0.97;
  const ScaledSystem& system = job.system;
  if (job.problem.constraint || 2 * plan.common_bytes > job.free_bytes || system.space().is_stand_in()) return {};
  const Cycling cycling = cycling_for(job.problem, plan.stage);
  double best = std::numeric_limits<double>::infinity();
  for (const Coarsening way : ways) {
    if (best <= good_enough) break;
    try {
      const auto hierarchy = coarsen(system.mass, system.stiffness, system.unit, system.step_length, way);
      double share = 0;
      for (const auto shift : shifts_of_step(plan.stage, job.job.tableau, system.step_length))
        share = std::max(share, contraction(hierarchy, shift, cycling));
      if (share < best) plan.make = multigrid_factory(cycling, way, hierarchy);
      best = std::min(best, share);
    } catch (const NumericalError&) {  // A coarse level may be singular where the system is not.
    }
  }
  plan.setup_seconds = plan.common_bytes = 0;
  plan.prepare_bytes = {};
  expect_contraction(plan, job.options.time.stages, best);
  plan.reason += fmt::format(" On trial, that left {:.2g} of the error.", best);
  if (best < hopeless) return {};
  return "its cycle diverges or stalls on M + σK, as it does where K is far from a diffusion operator or cells are "
         "very thin";
}

SpatialPlan estimate_multigrid(const Outline& outline, int stages) {
  constexpr double unseen_contraction = 0.08;  // It allows for poor cells.
  constexpr double exchanges = 50;             // Six on each level of each cycle.
  SpatialPlan plan;
  expect_contraction(plan, stages, unseen_contraction);
  price_cycles(plan, outline.unknowns, outline.entries, fastest_cycling, true);
  plan.exchanges = exchanges;
  return plan;
}

}  // namespace

extern const SpatialMethod multigrid_method{.id = Spatial::amg,
                                            .name = "multigrid",
                                            .obstacle = obstacle_to_multigrid,
                                            .plan = plan_multigrid,
                                            .try_out = try_multigrid,
                                            .estimate = estimate_multigrid,
                                            .scales_in_space = true};

}  // namespace parakutta
