#pragma once

#include <optional>
#include <string>

#include "stage/stage_equations.hpp"
#include "window/stage_cache.hpp"
#include "window/stepping.hpp"

namespace parakutta {

/// The linear solves of Newton's method on the stage equations, and the factors behind them. A solve returns nothing if
/// the matrix is singular or GMRES fails, and its result lives until the next. What it is given must outlive it.
class CorrectionSolver {
 public:
  CorrectionSolver(Stepping& stepping, StageEquations& equations, int width, int thread);

  /// Without `stages` it takes its factors from the cache, and may freeze the Jacobian anew.
  void start_step(const StageSystem* stages, int lanes);
  /// A Jacobian that was frozen for full Newton belongs to a trial, which may have been far from any solution.
  void finish_step(bool by_full_newton);
  /// Lets the cache drop the factors of this step.
  void release_factors() { cached_.reset(); }

  [[nodiscard]] bool may_freeze() const { return given_ == nullptr; }
  /// At the stage values of the last residual.
  void freeze_jacobian();
  /// Whether that was done in this step.
  [[nodiscard]] bool is_fresh() const { return is_fresh_; }

  /// With the frozen Jacobian.
  std::optional<ConstPanel> solve_frozen(ConstPanel rhs);
  /// With the Jacobians of all stages: by GMRES on the frozen factors or, where that is slow, on a `StagewiseSolver`.
  /// With weights, one for each unknown, GMRES first tries its norm in those, and so also sees the small unknowns.
  std::optional<ConstPanel> solve_tangent(const StepData& tangent, ConstPanel rhs, ConstPanel weights);
  /// With the M + ∂H/∂u of the equation that closes a step.
  std::optional<ConstPanel> solve_closing(ConstPanel rhs);

  /// Counts one that was made on factors of the whole stage matrix.
  void note_exact_solve() {
    ++solves_;
    ++counts_.coupled;
  }
  /// Of the stage system, in this step.
  [[nodiscard]] int solves() const { return solves_; }
  /// Why the last one in this step that failed did so.
  [[nodiscard]] const std::string& failure() const { return failure_; }

 private:
  std::optional<ConstPanel> solve_by_either_factors(const StepData& tangent, ConstPanel rhs, ConstPanel weights);
  [[nodiscard]] const StageSystem& factors();
  [[nodiscard]] std::unique_ptr<SpatialSolver> solver_for(const SparseMatrix& mass,
                                                          const SparseMatrix& stiffness) const;
  void precondition(const StageSystem& stages, ConstPanel x, Panel y);
  void iterate(const Operator& matrix, const Operator& inverse, ConstPanel rhs, double tolerance, ConstPanel weights);
  std::optional<ConstPanel> solve(const StepData& data, ConstPanel rhs, ConstPanel weights, bool by_stages);

  Stepping& stepping_;
  const ScaledSystem& system_;
  StageEquations& equations_;
  StageCounts& counts_;
  int threads_;
  PanelStore solution_;
  PanelStore scratch_;
  PanelStore shares_;  // The work space of threads that share a direct solve.
  std::optional<Gmres> gmres_;

  const StageSystem* given_ = nullptr;  // These are of the step in hand.
  SharedStages cached_;
  bool is_fresh_ = false;
  bool by_stages_ = false;  // Whether full Newton has given up the frozen factors.
  int lanes_ = 1;
  int solves_ = 0;
  Index applications_ = 0;  // Of the preconditioner, in the last solve.
  std::string failure_;
};

}  // namespace parakutta
