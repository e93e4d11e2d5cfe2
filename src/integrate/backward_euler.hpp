#pragma once

#include "window/newton/newton_norm.hpp"
#include "window/stage_cache.hpp"
#include "window/stepping.hpp"

namespace parakutta {

/// What a side run takes from the run that it serves.
struct Discretization {
  const Problem& problem;
  const Redundancy& redundancy;
  const SpatialPlan& spatial;
  int threads;
  StageCounts& counts;  ///< They get its work, with its factorisations as `coupled`.
  std::span<const double> initial = problem.initial;

  /// The same from another state, whose multipliers are left out.
  [[nodiscard]] Discretization from(std::span<const double> state) const {
    return {problem, redundancy, spatial, threads, counts, state.first(problem.initial.size())};
  }
  /// In the plan's order, scaled for steps of this length, and frozen at this time and the initial state.
  [[nodiscard]] ScaledSystem system_for(double length, double time) const;
};

/// A side run: backward Euler steps outside the windows, of the length that the system is scaled for, with factors
/// that no window uses. It finds first states, steady states and growing modes. It does not communicate in time. What
/// it is given must outlive it.
class BackwardEuler {
 public:
  BackwardEuler(const Discretization& source, ScaledSystem& scaled);
  BackwardEuler(const BackwardEuler&) = delete;
  BackwardEuler& operator=(const BackwardEuler&) = delete;
  ~BackwardEuler() { add_counts(total_, work()); }

  /// M + τK. The first call factorises.
  const StageSystem& stages() { return *cache.resolvent_near(system.step_length); }
  /// Sets GMRES for Newton's corrections, and returns the tolerances of Newton's method on a single step.
  NewtonTolerance set_for_newton(const SolverOptions& solver);
  [[nodiscard]] StageCounts work() const;

  const ScaledSystem& system;
  StageCache cache;
  Stepping stepping;
  Stepper stepper;
  PanelStore state;  ///< It starts as the initial one.

 private:
  StageCounts& total_;
};

}  // namespace parakutta
