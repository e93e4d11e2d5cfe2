#pragma once

#include <limits>
#include <optional>

#include "problem/outline.hpp"
#include "window/machine.hpp"
#include "window/step_costs.hpp"

namespace parakutta {

/// A job for which a spatial solver is sought.
struct SpatialJob {
  const Problem& problem;
  const Job& job;
  double free_bytes;
  const ScaledSystem& system = job.system;
  const Options& options = job.options;

  /// Of the whole run, by the best strategy. A plan that does not fit in memory takes longer than any that does.
  [[nodiscard]] double seconds(const SpatialPlan& spatial) const;
};

/// One value of `solver.spatial`. Each has a file in `spatial_solvers/`, and a row in `spatial_table`.
struct SpatialMethod {
  /// Words that follow "but", or nothing.
  using Obstacle = std::optional<std::string>;

  Spatial id;
  std::string_view name;  ///< For messages.
  /// What keeps it from a job, as far as that can be seen without trying it.
  Obstacle (*obstacle)(const SpatialJob& job) = [](const SpatialJob&) { return Obstacle(); };
  /// Its costs, and how to make it. No search for a better plan is worth while that could not beat `rival_seconds`.
  SpatialPlan (*plan)(const SpatialJob& job, double rival_seconds);
  /// Tries a plan that is about to be taken, and corrects it by what it finds.
  Obstacle (*try_out)(const SpatialJob& job, SpatialPlan& plan) = [](const SpatialJob&, SpatialPlan&) {
    return Obstacle();
  };
  /// Its costs for a problem that is not built yet. Without them it has no part in the choice of a grid of ranks.
  SpatialPlan (*estimate)(const Outline& outline, int stages) = nullptr;
  bool scales_in_space = false;  ///< Whether ranks that share space divide those costs among them.
};

/// Factors come first. They take over where another solver fails.
std::span<const SpatialMethod* const> spatial_table();

/// Chooses the solver of M + σK with which the run is fastest, among those that fit in `free_bytes`. It gives the same
/// plan on every rank, and factorises nothing. Throws InputError for a setting that cannot be honoured.
SpatialPlan choose_spatial_solver(const Problem& problem, const Job& job, double free_bytes,
                                  std::span<const SpatialMethod* const> table = spatial_table());

// What the rows share.

/// Sets the stage solver, if the settings name one, and its GMRES iterations to 1e-10 with exact spatial solves.
void set_stage(SpatialPlan& plan, Stage asked, int stages);
void set_solve_seconds(SpatialPlan& plan, const machine::Solves& rates, double entries, double rows);
/// Adds what the block commutator costs to a plan for the velocities of a flow.
void add_pressure_costs(SpatialPlan& plan, const Problem& problem, int stages);
/// The first row in which the diagonal of M + σK cannot be relied on, and why, after these words.
/// Multipliers are never at fault, and for a solver that `can_pivot`, only a row with mass and no diagonal is.
SpatialMethod::Obstacle diagonal_fault(const ScaledSystem& system, std::string_view words, bool can_pivot = false);

}  // namespace parakutta
