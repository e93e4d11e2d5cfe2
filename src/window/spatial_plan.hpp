#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "parakutta/options.hpp"
#include "problem/scaled_system.hpp"
#include "spatial/amg/multigrid_solver.hpp"
#include "spatial/analysis.hpp"

namespace parakutta {

/// How M + σK is solved, and what that costs. Seconds are nominal: a model of one core, used for its ratios.
struct SpatialPlan {
  /// For a real shift, and for a complex one.
  struct Cost {
    double real = 0;
    double complex = 0;
  };

  Spatial kind = Spatial::direct;
  bool exact = true;
  Stage stage = Stage::diagonalize;  ///< The one that was asked for, or the fastest with this solver.
  double iterations = 1;             ///< Applications of the stage preconditioner in a step.
  int restart = 10;                  ///< The length of a GMRES cycle that suits it.
  std::vector<std::int32_t> order;   ///< Of the unknowns; empty to leave them as they are.

  bool by_blocks = false;  ///< Whether a flow is preconditioned by the block commutator.
  bool may_relax = false;  ///< Whether a `RelaxationSolver` replaces the factors of those steps that it suits.
  Ordering ordering = Ordering::minimum_degree;
  Coarsening coarsening;
  Cycling cycling;
  int chebyshev_steps = 0;
  std::shared_ptr<const Hierarchy> hierarchy;  ///< Of the system that was planned for, if it has been coarsened.

  double setup_seconds = 0;  ///< Spent once, whatever the shifts.
  Cost prepare_seconds;
  Cost vector_seconds;  ///< Of one solve.
  Cost group_seconds;   ///< Of one solve on eight lanes.
  int sharing = 1;      ///< The threads that can share one step of plain stepping.

  double common_bytes = 0;
  Cost shift_bytes;
  Cost prepare_bytes;     ///< Held only while one shift is prepared.
  double lane_bytes = 0;  ///< The work space of a solve, for each lane.
  std::string reason;
};

/// The system must have the plan's order. It and the problem must outlive the result.
std::unique_ptr<SpatialSolver> make_spatial_solver(const SpatialPlan& plan, const Problem& problem,
                                                   const ScaledSystem& system, int threads);

/// Likewise, for one thread, with other matrices in the system's order and units. Not for a plan `by_blocks`.
std::unique_ptr<SpatialSolver> make_spatial_solver(const SpatialPlan& plan, const ScaledSystem& system,
                                                   const SparseMatrix& mass, const SparseMatrix& stiffness);

}  // namespace parakutta
