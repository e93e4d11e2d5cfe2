#pragma once

#include "parakutta/options.hpp"
#include "tableau/tableau.hpp"
#include "window/spatial_plan.hpp"

namespace parakutta {

/// The steps that a run is expected to take.
struct RunShape {
  Index steps = 0;
  Index stretches = 1;        ///< Of consecutive equal steps.
  Index longest_stretch = 0;  ///< In steps.
  int lengths = 1;            ///< Those that differ by a factor of two or more.
  Index grain = 1;            ///< Windows are cut only at multiples of up to this many steps.
};

/// What is to be solved, and by how many. It is the same on every rank.
struct Job {
  const ScaledSystem& system;
  const Tableau& tableau;
  const Options& options;
  RunShape shape;
  int threads = 1;
  int ranks = 1;  ///< Those that share time.
  /// How many of the load's signals are linearly independent over the run, as far as that has been looked into.
  Index load_rank = system.extent.signals;
  bool reads_every_state = false;   ///< Whether something that is not linear in the state is measured after each step.
  bool reads_inside_steps = false;  ///< Whether the outputs of every step are wanted as polynomials.

  /// The mean count of rows of output in a step.
  [[nodiscard]] double rows_in_a_step() const {
    const double asked = static_cast<double>(options.output.times.size()) / static_cast<double>(shape.steps);
    return asked + (reads_inside_steps ? tableau.stages() + 1 : options.output.times.empty() ? 1 : 0);
  }
};

/// A model of the time and the memory of the operations that strategies are made of, from the rates in `machine.hpp`.
/// Times are those of one thread. The job and the plan must outlive it.
class StepCosts {
 public:
  StepCosts(const Job& planned, const SpatialPlan& solver);

  const Job& job;
  const SpatialPlan& spatial;
  const double size;  ///< The count of unknowns on a rank.
  const double stages;
  const double load_rows;  ///< The values that the load and K(t) have in one step.

  /// Whether a step of the length that was factorised for takes GMRES, and how many applications of the preconditioner.
  [[nodiscard]] bool iterates() const;
  [[nodiscard]] double step_iterations(bool equal = true) const;

  /// One step in each lane; one step shared among the threads; the load of one step in each lane.
  [[nodiscard]] double step_seconds(int lanes, bool equal = true) const;
  [[nodiscard]] double shared_step_seconds(bool equal) const;
  [[nodiscard]] double load_seconds(int lanes) const;
  /// The nonlinear term at so many states, on one thread.
  [[nodiscard]] double term_seconds(double states) const;
  /// One application of (M + γK)⁻¹M.
  [[nodiscard]] double resolvent_seconds(int lanes) const;
  /// A pass over this many entries of a matrix or rows of a panel.
  [[nodiscard]] static double pass_seconds(double entries, int lanes);
  /// The factors of one step length, on all threads; and a window's share of those of the whole run.
  [[nodiscard]] double factorization_seconds() const;
  [[nodiscard]] double factorization_seconds(Index steps) const;

  /// The factors of one step length, and what is held only while they are made.
  [[nodiscard]] double system_bytes() const { return over_shifts(spatial.shift_bytes); }
  [[nodiscard]] double factorization_bytes() const;
  /// A `Stepper`. By default it has all stages, and the restart of the plan or the settings.
  [[nodiscard]] double stepper_bytes(int lanes, std::optional<int> restart = {},
                                     std::optional<double> parts = {}) const;
  /// The usual Newton iterations of a step, and what a `Newton` holds beside its stepper. One and zero if it is linear.
  [[nodiscard]] double newton_iterations() const;
  [[nodiscard]] double newton_bytes(int lanes) const;
  /// The steppers that a `StepMonitor` adds, for dense output and error estimates.
  [[nodiscard]] int monitor_steppers() const;

 private:
  /// The product and the orthogonalisation in one iteration of GMRES, for each stage.
  [[nodiscard]] double krylov_seconds(int lanes) const;
  [[nodiscard]] double over_shifts(const SpatialPlan::Cost& cost) const {
    return real_ * cost.real + complex_ * cost.complex;
  }

  double real_ = 0;  // The shifts of a step.
  double complex_ = 0;
};

}  // namespace parakutta
