#pragma once

#include <optional>

#include "algebra/gmres.hpp"
#include "stage/stage_system.hpp"

namespace parakutta {

struct StageSettings {
  /// The length of a GMRES cycle. With zero, an exact preconditioner is applied once, and there is no GMRES.
  int restart = 0;
  GmresLimits limits;
};

/// What the stage solves of one thread, or of a run, came to.
struct StageTally {
  Index solves = 0;
  Index systems = 0;
  Index iterations = 0;
  double residual = 0;  ///< The largest that was recomputed.

  void add(const StageTally& other);
};

/// Solves stage systems and takes steps, on panels of one width. It owns the work space, so each thread needs its
/// own. It serves any stage system of the size that it was made for.
class Stepper {
 public:
  Stepper(const StageSystem& stages, int width, const StageSettings& settings, int threads = 1);

  /// The panels of all stages that it owns.
  static Index panels(int restart) { return 3 + (restart > 0 ? Gmres::panels(restart) : 0); }

  /// One step in each lane. A step by GMRES always has its residual recomputed; a direct one only if `check` is set.
  /// Throws NumericalError if that residual is too large.
  void advance(const StageSystem& stages, Panel state, ConstPanel signals, bool check);

  /// One step without a load, by one cycle of GMRES and with no check. For preconditioners.
  void advance_roughly(const StageSystem& stages, Panel state);

  /// slopes() ≈ (I ⊗ M + τ A ⊗ K)⁻¹ rhs(), likewise.
  void solve_roughly(const StageSystem& stages);

  [[nodiscard]] Panel rhs() { return rhs_; }
  [[nodiscard]] Panel slopes() { return slopes_; }
  [[nodiscard]] Panel scratch() { return scratch_.view().slice(0, rhs_.view().rows); }
  [[nodiscard]] const StageTally& tally() const { return tally_; }

 private:
  Operator matrix(const StageSystem& stages);
  Operator preconditioner(const StageSystem& stages);
  bool advance_directly(const StageSystem& stages, Panel state, ConstPanel signals);
  void solve_iteratively(const StageSystem& stages, Gmres& gmres);
  void check_direct_solution(const StageSystem& stages);

  GmresLimits limits_;
  int threads_;
  PanelStore rhs_;
  PanelStore slopes_;
  PanelStore scratch_;
  std::optional<Gmres> gmres_;
  StageTally tally_;
};

}  // namespace parakutta
