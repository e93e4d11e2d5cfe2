#pragma once

#include <optional>
#include <string>

#include "stage/anderson.hpp"
#include "stage/slope_predictor.hpp"
#include "window/newton/correction_solver.hpp"
#include "window/newton/newton_norm.hpp"
#include "window/newton/sign_watch.hpp"
#include "window/window.hpp"

namespace parakutta {

/// The tolerance for the steps of a window. Given steps share the promised accuracy, and adaptive ones a part of their
/// own.
NewtonTolerance newton_tolerance(const Options& options, const StageSettings& settings, const Window& window);

/// That tolerance for steps which are solved side by side. Newton's errors are noise in the gaps between them, so even
/// under adaptive steps they must be far below the promise.
NewtonTolerance parallel_newton_tolerance(const Options& options, const StageSettings& settings, const Window& window);

/// The largest ratio in these lanes of a gap between such steps to what it may be, for the weights of that tolerance.
/// An unknown that may grow up has to meet its neighbour relative to its size at that time.
double gap_ratio(ConstPanel gaps, ConstPanel weights, int lanes);

/// Sets Newton's share of the accuracy, and changes the defaults of GMRES to those for its corrections.
void adapt_to_newton(const SolverOptions& solver, const SpatialPlan& spatial, const ScaledSystem& system,
                     StageSettings& settings);

/// Solves the stage equations of a nonlinear problem, for one step in each lane. It gives them to `solve_by_newton`:
///
/// 1. With the frozen Jacobian in the factors, from the slopes of the step before, extrapolated.
/// 2. With a Jacobian that is frozen anew.
/// 3. With the Jacobians of all stages, and a line search. With an H, undamped corrections lead the way.
/// 4. By `solve_carefully`, if that fails where a shorter step is no way out, or if the root is in doubt.
///
/// Each thread needs its own. `stepping` must outlive it.
class Newton {
 public:
  Newton(Stepping& stepping, int width, int thread);

  /// Returns whether every lane has converged. Without `stages` it takes its factors from the cache, and renews the
  /// frozen Jacobian where that pays; only the thread that runs the integrator may ask for that.
  [[nodiscard]] bool solve(const NonlinearStep& step, const NewtonTolerance& tolerance,
                           const StageSystem* stages = nullptr);

  [[nodiscard]] SlopePredictor& predictor() { return predictor_; }

  /// After it has converged: the slopes, and the state at the end of the step.
  [[nodiscard]] ConstPanel slopes() const { return slopes_; }
  [[nodiscard]] ConstPanel end() const { return end_; }
  /// The inverse of the error that each unknown was allowed.
  [[nodiscard]] ConstPanel weights() const { return norm_.weights(); }
  /// The change of that end by a constant load, with the frozen Jacobian. Returns false if its solve fails.
  [[nodiscard]] bool respond(ConstPanel load, Panel change);
  /// The diagonal of the frozen M.
  [[nodiscard]] std::span<const double> masses() const { return masses_; }
  /// The Jacobians at the middle stage of lane 0, as they would be frozen.
  [[nodiscard]] ScaledSystem::Jacobians jacobians() { return equations_.rough_jacobians(tableau_.stages() / 2); }
  /// After it has not: the evidence, and in a second line what to try.
  [[nodiscard]] std::string failure(std::string_view cure);

  /// The states so far were mere trials, and are no measure for the next.
  void forget_states() {
    norm_.forget_sizes();
    if (signs_) signs_->forget_lanes();
  }

  /// An estimate of the error that the steps since the last call have left in each unknown, as if nothing damped it.
  [[nodiscard]] std::vector<double> take_errors();
  /// That of the last step alone: its largest entry over the largest unknown so far.
  [[nodiscard]] double last_error() const { return last_error_; }

 private:
  [[nodiscard]] bool is_finite(ConstPanel x) const;
  Correction measure(const std::optional<ConstPanel>& d);
  [[nodiscard]] bool knows_noise() const;
  bool is_noise_of_full_newton();
  [[nodiscard]] double size_of_terms(const StepData& tangent, ConstPanel values, Index i, int lane) const;
  bool has_slow_unknown();
  bool has_doubtful_row(bool knows_two_residuals);

  void measure_slow_error();

  bool iterate_simplified();
  bool solve_simplified();
  bool iterate_damped(const NonlinearEquations& equations, Panel x, Panel g);
  void prefer_rest();
  bool iterate_fully();
  bool close();
  void accept(const NonlinearStep& step);

  Stepping& stepping_;
  const ScaledSystem& system_;
  const Tableau& tableau_;
  StageCounts& counts_;
  StageEquations equations_;
  CorrectionSolver solver_;
  NewtonNorm norm_;
  std::optional<SignWatch> signs_;
  std::optional<Anderson> anderson_;
  std::vector<double> masses_;

  NewtonTolerance tolerance_;  // These are of the step in hand.
  int lanes_ = 1;
  bool is_undamped_ = false;  // Whether undamped corrections are leading the way.
  double remainder_ = 0;      // The error over the last correction.
  std::string range_;         // Why the last trial that was out of range was so.
  PanelStore slopes_;
  PanelStore residual_;
  PanelStore earlier_residual_;
  PanelStore change_;  // Of the stage values, by the last correction.
  PanelStore end_;

  SlopePredictor predictor_;
  double contraction_ = 1;  // Of simplified Newton, as last measured.
  int hard_steps_ = 0;      // Those that will go straight to full Newton.
  std::vector<double> errors_;
  std::vector<double> remainders_;  // Of each unknown, where Anderson's method shows them.
  double last_error_ = 0;
  struct {
    double length = 0;  // Of the step in which it was measured.
    double remainder = 0;
  } slow_error_;
};

}  // namespace parakutta
