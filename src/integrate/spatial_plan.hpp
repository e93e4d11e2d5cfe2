#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "parakutta/options.hpp"
#include "problem/scaled_system.hpp"
#include "spatial/amg/v_cycle.hpp"
#include "spatial/analysis.hpp"

namespace parakutta {

inline constexpr double nano = 1e-9;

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
  Ordering ordering = Ordering::minimum_degree;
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

/// What one rank has to do, and what it has to do it with. It is the same on every rank.
struct Workload {
  Index steps = 0;
  int threads = 1;
  double free_bytes = 0;  ///< For the system and everything that follows it.
};

/// Typical GMRES iterations to 1e-10 with exact spatial solves.
double stage_iterations(Stage stage, int stages);

/// Chooses the fastest solver that fits. It gives the same plan on every rank, and factorises nothing.
/// Throws InputError for a setting that cannot be honoured.
SpatialPlan plan_spatial(const Problem& problem, const ScaledSystem& system, const Tableau& tableau,
                         const Options& options, const Workload& workload);

/// The system must have the plan's order. It and the problem must outlive the result.
std::unique_ptr<SpatialSolver> make_spatial_solver(const SpatialPlan& plan, const Problem& problem,
                                                   const ScaledSystem& system, int threads);

}  // namespace parakutta
