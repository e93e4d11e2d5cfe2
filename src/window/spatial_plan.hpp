#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "parakutta/options.hpp"
#include "problem/scaled_system.hpp"
#include "spatial/shifted_solver.hpp"

namespace parakutta {

/// The M and K that a spatial solver is made for. They outlive it.
struct Pencil {
  const ScaledSystem& system;  ///< It has their order and units, and may not outlive the solver.
  const SparseMatrix& mass;
  const SparseMatrix& stiffness;
  /// The system's problem, if they are the system's matrices. Null for others, such as the Jacobians of one stage, for
  /// which several threads may ask at once.
  const Problem* problem = nullptr;
  int threads = 1;  ///< Those that may prepare its shifts.
  int sharing = 1;  ///< Those that may share one solve.
};

/// Sparse factors, in the order that the matrices have. All of a system's pencils share one symbolic analysis.
std::function<std::unique_ptr<SpatialSolver>(const Pencil&)> direct_solver_factory();

/// How M + σK is solved, and what that costs. Seconds are nominal: a model of one core, used for its ratios.
struct SpatialPlan {
  /// For a real shift, and for a complex one.
  struct Cost {
    double real = 0;
    double complex = 0;
  };

  std::function<std::unique_ptr<SpatialSolver>(const Pencil&)> make = direct_solver_factory();
  std::vector<std::int32_t> order;  ///< Of the unknowns; empty to leave them as they are.
  Spatial kind = Spatial::direct;   ///< For reports.
  std::string_view name = {};       ///< For messages.

  bool exact = true;
  int components = 1;  ///< Of a velocity, if they share the matrices of its block and fill the lanes of a single solve.
  bool by_blocks = false;     ///< Whether a flow is preconditioned by the block commutator, on system pencils only.
  bool may_relax = false;     ///< Whether a `RelaxationSolver` replaces the factors of those steps that it suits.
  bool may_stall = false;     ///< Whether GMRES may fail with it where factors would succeed.
  bool has_fallback = false;  ///< Whether factors then take over, since the user chose neither it nor its iterations.

  Stage stage = Stage::diagonalize;  ///< The one that was asked for, or the fastest with this solver.
  double iterations = 1;             ///< Applications of the stage preconditioner in a step.
  int restart = 10;                  ///< The length of a GMRES cycle that suits it.

  double setup_seconds = 0;  ///< Spent once, whatever the shifts.
  Cost prepare_seconds;
  Cost vector_seconds;   ///< Of one solve.
  Cost group_seconds;    ///< Of one solve on eight lanes.
  double exchanges = 0;  ///< With the neighbours in space, in one solve.
  int sharing = 1;       ///< The threads that can share one step of plain stepping.

  double common_bytes = 0;
  Cost shift_bytes;
  Cost prepare_bytes;     ///< Held only while one shift is prepared.
  double lane_bytes = 0;  ///< The work space of a solve, for each lane.
  std::string reason;
  std::string_view memory_advice = {};  ///< A way to need less, as ", or raise solver.space_ranks".
};

}  // namespace parakutta
