#pragma once

#include <cstdint>
#include <optional>

#include "integrate/spatial_plan.hpp"
#include "stage/stepper.hpp"

namespace parakutta {

/// The residual that rounding leaves in an equilibrated system, relative to the solution.
inline constexpr double rounding_floor = 4e-15;

/// Adaptive steps are judged in blocks of up to this many.
inline constexpr Index longest_block = 16;

/// What gives the chunks their starts: a first sweep, or in its place the modes or the moments of the load.
enum class Guess : std::uint8_t { sweep, modes, moments };

/// How one window is solved.
struct Choice {
  Strategy strategy = Strategy::sequential;
  int lanes = 1;
  Guess guess = Guess::sweep;

  bool operator==(const Choice&) const = default;
};

/// The settings of a run, with every default filled in. It is the same on every rank.
struct Plan {
  SpatialPlan spatial;
  Strategy strategy = Strategy::automatic;  ///< As asked for. If it is automatic, it is chosen for each window.
  Schur schur = Schur::automatic;
  int threads = 1;
  Index grain = 1;  ///< The largest that a window has.

  StageSettings steps;  ///< For steps whose results count.

  StageSettings inner;  ///< For the stage systems inside the all-at-once preconditioner.
  GmresLimits outer;
  int outer_restart = 0;
  std::optional<double> error_tolerance;  ///< On the estimated error of an all-at-once solution.

  double gap_tolerance = 0;
  std::optional<int> max_sweeps;
  int krylov_vectors = 0;  ///< The most that a jump may hold.

  int cached_systems = 1;         ///< Stage systems that may be kept at once.
  Index factorization_steps = 1;  ///< Steps on a nearby length's factors that cost as much as factors of their own.

  /// For a step that is taken alone.
  [[nodiscard]] int threads_in_a_step() const { return spatial.sharing > 1 ? threads : 1; }
};

/// Fills in the defaults that do not depend on costs. Throws InputError for a method that cannot handle the system.
Plan make_plan(const ScaledSystem& system, const Options& options, SpatialPlan spatial, int threads, int ranks);

}  // namespace parakutta
