#include "window/spatial_plan.hpp"

#include "spatial/amg/multigrid_solver.hpp"
#include "spatial/callers_solver.hpp"
#include "spatial/direct_solver.hpp"
#include "spatial/flow_solver.hpp"
#include "spatial/substructured_solver.hpp"

namespace parakutta {

std::unique_ptr<SpatialSolver> make_spatial_solver(const SpatialPlan& plan, const Problem& problem,
                                                   const ScaledSystem& system, int threads) {
  if (problem.custom_solver) return std::make_unique<CallersSolver>(system, problem.custom_solver);
  if (plan.by_blocks) {
    FlowSolver::BlockSolver how = plan.ordering;
    if (plan.kind == Spatial::amg) how = FlowSolver::Multigrid{plan.cycling, plan.chebyshev_steps};
    return std::make_unique<FlowSolver>(system, *problem.constraint, how, threads);
  }
  if (plan.kind == Spatial::direct && system.is_split())
    return std::make_unique<SubstructuredSolver>(system.mass, system.stiffness);
  if (plan.kind == Spatial::direct) {
    return std::make_unique<DirectSolver>(system.mass, system.stiffness, system.symmetric, threads, plan.sharing);
  }
  const bool is_coarsened =
      plan.hierarchy && &plan.hierarchy->mass() == &system.mass && !system.varies() && !system.is_nonlinear();
  return std::make_unique<MultigridSolver>(
      is_coarsened ? plan.hierarchy
                   : coarsen(system.mass, system.stiffness, system.unit, system.step_length, plan.coarsening),
      plan.cycling);
}

std::unique_ptr<SpatialSolver> make_spatial_solver(const SpatialPlan& plan, const ScaledSystem& system,
                                                   const SparseMatrix& mass, const SparseMatrix& stiffness) {
  if (plan.kind == Spatial::direct && system.is_split()) return std::make_unique<SubstructuredSolver>(mass, stiffness);
  if (plan.kind == Spatial::direct)
    return std::make_unique<DirectSolver>(mass, stiffness, is_symmetric(mass) && is_symmetric(stiffness), 1, 1);
  return std::make_unique<MultigridSolver>(coarsen(mass, stiffness, system.unit, system.step_length, plan.coarsening),
                                           plan.cycling);
}

}  // namespace parakutta
