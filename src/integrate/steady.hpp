#pragma once

#include <optional>
#include <string>
#include <vector>

#include "parakutta/options.hpp"
#include "parakutta/report.hpp"
#include "problem/problem.hpp"
#include "problem/scaled_system.hpp"
#include "window/spatial_plan.hpp"

namespace parakutta {

/// The steady state of the data at `time.start`: K u + Jᵀp = f, J u = g, with Dirichlet values at rest.
///
/// It is a backward Euler step without mass, so the spatial solvers, their choice and GMRES are those of any step.
/// GMRES goes on until every row of the residual is rounding, which keeps penalty rows from hiding the others.
/// A nonlinear problem takes such steps by Newton's method, from its initial state.
/// It does not communicate in time. The problem and the redundancy must outlive it.
class SteadySolver {
 public:
  /// Chooses the spatial solver, and factorises nothing. Throws InputError if K leaves a constant free, as that of an
  /// insulated body does, or if the solver needs more than `free_bytes`.
  SteadySolver(const Problem& problem, Options options, const Redundancy& redundancy, double free_bytes);

  /// The state in the problem's order and units. Adds its work and its residual to the report.
  /// Throws InputError if K is singular, and NumericalError if GMRES fails.
  std::vector<double> solve(Report& report);

  [[nodiscard]] const ScaledSystem& system() const { return *system_; }
  [[nodiscard]] const SpatialPlan& spatial() const { return spatial_; }
  /// The memory that `solve` takes.
  [[nodiscard]] double bytes() const { return bytes_; }
  /// What the user should know so far.
  [[nodiscard]] const std::vector<std::string>& notices() const { return notices_; }

 private:
  void plan();
  [[nodiscard]] PanelStore load() const;
  void require_no_free_constant();
  std::vector<double> solve_by_newton(Report& report);
  std::vector<double> solve_as_planned(Report& report);
  void judge_rounding(ConstPanel state, ConstPanel error);

  const Problem& problem_;
  Options options_;
  const Redundancy& redundancy_;
  double free_bytes_;
  std::optional<ScaledSystem> system_;
  SparseMatrix mass_;  // Taken out of the system. Only the block preconditioner of a flow sees it.
  SpatialPlan spatial_;
  double bytes_ = 0;
  std::vector<std::string> notices_;
};

}  // namespace parakutta
