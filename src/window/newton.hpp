#pragma once

#include <optional>
#include <string>

#include "stage/damped_newton.hpp"
#include "stage/slope_predictor.hpp"
#include "window/stepping.hpp"
#include "window/window.hpp"

namespace parakutta {

/// The error that Newton's method may leave in a stage value of unknown i: `own` times its size, plus `overall` times
/// the largest unknown so far, plus `absolute` in the problem's units.
struct NewtonGoal {
  double own = 0;
  double overall = 0;
  double absolute = 0;
  int most_iterations = 0;  ///< Of full Newton.
};

/// The goal for the steps of a window. Given steps share the promised accuracy, and adaptive ones a part of their own.
NewtonGoal newton_goal(const Options& options, const StageSettings& settings, const Window& window);

/// Changes the defaults of GMRES to those for Newton's corrections.
void adapt_to_newton(const SolverOptions& solver, const SpatialPlan& spatial, StageSettings& settings);

/// Solves the stage equations of a nonlinear problem, for one step in each lane. It tries, in this order:
///
/// 1. Simplified Newton, with the frozen Jacobian in the factors, from the slopes of the step before, extrapolated.
/// 2. The same with a Jacobian that is frozen anew.
/// 3. Damped Newton with the Jacobians of all stages, solved by GMRES on those factors or, where that is slow, on a
///    `StagewiseSolver`. With an H, undamped corrections lead the way.
///
/// Each thread needs its own. `stepping` must outlive it.
class Newton {
 public:
  Newton(Stepping& stepping, int width, int thread);

  /// Returns whether every lane has converged. Without `stages` it takes its factors from the cache, and renews the
  /// frozen Jacobian where that pays; only the thread that runs the integrator may ask for that.
  [[nodiscard]] bool solve(const NonlinearStep& step, const NewtonGoal& goal, const StageSystem* stages = nullptr);

  [[nodiscard]] SlopePredictor& predictor() { return predictor_; }

  /// After it has converged: the slopes, and the state at the end of the step.
  [[nodiscard]] ConstPanel slopes() const { return slopes_; }
  [[nodiscard]] ConstPanel end() const { return end_; }
  /// The change of that end by a constant load, with the frozen Jacobian. Returns false if its solve fails.
  [[nodiscard]] bool respond(ConstPanel load, Panel change);
  /// The diagonal of the frozen M.
  [[nodiscard]] std::span<const double> masses() const { return masses_; }
  /// The Jacobians at the middle stage of lane 0, as they would be frozen.
  [[nodiscard]] ScaledSystem::Jacobians jacobians() { return equations_.rough_jacobians(tableau_.stages() / 2); }
  /// After it has not: the evidence, and in a second line what to try.
  [[nodiscard]] std::string failure(std::string_view cure);

  /// The states so far were mere trials, and are no measure for the next.
  void forget_sizes() { largest_ = {}; }

  /// An estimate of the error that the steps since the last call have left in each unknown, as if nothing damped it.
  [[nodiscard]] std::vector<double> take_errors();
  /// That of the last step alone: its largest entry over the largest unknown so far.
  [[nodiscard]] double last_error() const { return last_error_; }

 private:
  enum class Bounds : std::uint8_t { none, provisional, settled };

  [[nodiscard]] bool is_finite(ConstPanel x) const;
  bool start_from_guess();
  [[nodiscard]] const StageSystem& factors();
  void freeze_jacobian();
  [[nodiscard]] std::unique_ptr<SpatialSolver> solver_for(const SparseMatrix& mass,
                                                          const SparseMatrix& stiffness) const;
  void solve_by_stages(const StageSystem& stages, const StepData& tangent);
  bool solve_linear(const StepData& data, ConstPanel rhs);

  void set_bounds(ConstPanel values, ConstPanel change);
  LaneValues weigh(ConstPanel change);
  Correction measure(ConstPanel values, ConstPanel change);
  [[nodiscard]] bool is_noise(ConstPanel values, ConstPanel change, double share) const;
  [[nodiscard]] double size_of_terms(const StepData& tangent, ConstPanel values, Index i, int lane) const;
  bool has_doubtful_row(bool knows_two_residuals);

  bool iterate_simplified(bool is_fresh);
  bool solve_fully(const NonlinearEquations& equations, Panel x, Panel residual) const;
  bool solve_tangent(const StepData& tangent, ConstPanel rhs);
  void prefer_rest();
  bool iterate_fully();
  bool solve_closing(ConstPanel rhs, Panel result);
  bool close();
  void accept(const NonlinearStep& step);

  Stepping& stepping_;
  const ScaledSystem& system_;
  const Tableau& tableau_;
  StageCounts& counts_;
  StageEquations equations_;
  Stepper stepper_;
  std::vector<char> differential_;
  std::vector<double> masses_;

  NewtonGoal goal_;  // These are of the step in hand.
  const StageSystem* given_ = nullptr;
  SharedStages cached_;
  bool has_frozen_ = false;
  int lanes_ = 1;
  int iterations_ = 0;
  double remaining_ = 0;  // The error over the last correction.
  std::string cause_;     // Why a linear solve failed.
  std::string range_;     // Why the last trial that was out of range was so.
  PanelStore slopes_;
  PanelStore residual_;
  PanelStore earlier_residual_;
  PanelStore change_;   // Of the stage values, by the last correction.
  PanelStore weights_;  // The inverse of each unknown's bound.
  Bounds bounds_ = Bounds::none;
  double excess_on_earlier_bounds_ = 0;  // Of the last correction.
  PanelStore end_;
  LaneValues sizes_{};  // The largest unknown of each lane.

  SlopePredictor predictor_;
  double rate_ = 1;                  // The contraction of simplified Newton, as last seen.
  int hard_steps_ = 0;               // Those that will go straight to full Newton.
  bool by_stages_ = false;           // Whether it has given up the frozen factors.
  std::array<double, 2> largest_{};  // Unknown so far, in the solver's units and in the problem's.
  std::vector<double> errors_;
  double last_error_ = 0;
};

}  // namespace parakutta
