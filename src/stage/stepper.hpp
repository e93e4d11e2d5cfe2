#pragma once

#include <optional>

#include "algebra/gmres.hpp"
#include "stage/stage_system.hpp"

namespace parakutta {

/// The residual that rounding leaves in an equilibrated system, relative to the solution.
inline constexpr double rounding_floor = 4e-15;

/// In plain stepping, a direct step has its residual recomputed this often, and at both ends of the run.
inline constexpr Index check_interval = 256;

struct StageSettings {
  int restart = 1;  ///< The length of a GMRES cycle.
  GmresLimits limits;
  bool always_iterate = false;  ///< Otherwise a preconditioner that is the inverse is applied once, without GMRES.
  bool may_couple = false;      ///< Whether a single step on which GMRES stalls may factorise its whole stage matrix.
  bool may_split = false;       ///< Whether a Newton correction on which it is slow may turn to a `StagewiseSolver`.
  double newton_share = 0.05;   ///< Of the accuracy, for the errors that Newton's method leaves in all given steps.
};

/// What the stage solves of one thread came to. It has a cache line to itself.
struct alignas(64) StageCounts {
  Index solves = 0;
  Index systems = 0;
  Index iterations = 0;
  Index newton_systems = 0;
  Index newton_iterations = 0;
  Index hard_systems = 0;  ///< Those on which simplified Newton has failed, since the last window was judged.
  Index coupled = 0;       ///< Factorisations that served one step only.
  bool stalled = false;    ///< Whether GMRES has failed.
  double residual = 0;     ///< The largest that was recomputed.
  double load_seconds = 0;
};

/// Solves stage systems and takes steps, on panels of one width. It owns the work space, so each thread needs its
/// own. It serves any stage system with this many rows. The settings and the counts must outlive it.
class Stepper {
 public:
  Stepper(Index rows, int width, const StageSettings& settings, StageCounts& counts, int threads = 1);

  /// The panels of all stages that it owns, if it iterates with this restart, or with zero if it does not.
  static Index panels(int restart) { return 3 + (restart > 0 ? Gmres::panels(restart) : 0); }

  /// One step in each lane. A step by GMRES always has its residual recomputed; a direct one only if `check` is set.
  /// Throws NumericalError if GMRES fails.
  void advance(const StageSystem& stages, const StepData& steps, Panel state, bool check);

  /// slopes() = (I ⊗ M + τ A ⊗ K)⁻¹ rhs(), likewise. It spoils rhs().
  void solve(const StageSystem& stages, const StepData& steps, bool check = false);

  /// As `solve`, by GMRES with this preconditioner.
  void solve_iteratively(const StageSystem& stages, const StepData& steps, const Operator& inverse);

  /// As `advance` and `solve`, but by one cycle of GMRES and with no check. For preconditioners.
  void advance_roughly(const StageSystem& stages, const StepData& steps, Panel state);
  void solve_roughly(const StageSystem& stages, const StepData& steps);

  /// Its steps now serve a guess that is checked elsewhere. They meet this tolerance, and only their work is counted.
  void guess_to(double tolerance) { guess_tolerance_ = tolerance; }

  [[nodiscard]] bool iterates(const StageSystem& stages, const StepData& steps) const;
  /// The residual of the stage equations, if the last step recomputed it. Rows that are mere rounding may be zero.
  [[nodiscard]] ConstPanel residual() const { return residual_; }
  [[nodiscard]] Panel rhs() { return rhs_; }
  [[nodiscard]] Panel slopes() { return slopes_; }
  [[nodiscard]] Panel scratch() { return scratch_.view().slice(0, rhs_.view().rows); }

 private:
  Gmres& gmres(const StageSystem& stages);
  Operator matrix(const StageSystem& stages, const StepData& steps);
  Operator preconditioner(const StageSystem& stages);
  RoundingFilter filter(const StageSystem& stages, const StepData& steps);
  bool advance_directly(const StageSystem& stages, const StepData& steps, Panel state);
  void check_direct_solution(const StageSystem& stages);

  const StageSettings& settings_;
  StageCounts& counts_;
  int threads_;
  std::optional<double> guess_tolerance_;
  ConstPanel residual_;
  PanelStore rhs_;
  PanelStore slopes_;
  PanelStore scratch_;
  std::optional<Gmres> gmres_;
};

}  // namespace parakutta
