#pragma once

#include <vector>

#include "stage/stage_equations.hpp"

namespace parakutta {

/// For each unknown, whether its sign may matter however small it is: whether N reads it, or reads one that K derives
/// from it. None does on a mesh, whose formulas know their own poles. Collective.
std::vector<char> unknowns_with_a_sign(const ScaledSystem& system);

/// Notices when a step takes an unknown under zero that has so far kept above it, as a concentration does. The stage
/// equations often have a second root there: beyond the pole of u / (h + u), or as the other root of u².
/// The system must outlive it. Where space is split, construction, `doubts` and `clip` are collective.
class SignWatch {
 public:
  SignWatch(const ScaledSystem& system, int width);

  /// Whether a problem needs one.
  [[nodiscard]] static bool suits(const ScaledSystem& system) { return !system.properties.is_diffusive_field; }

  /// Takes in the states from which steps start, one in each lane.
  void cover(ConstPanel states);
  /// The lanes go back to other states, and those so far may have been false.
  void forget_lanes() { fill_zero(lowest_); }

  /// Whether these slopes, which solve the equations and were nearly those of their last residual, may be such a
  /// root. `weights` are the inverses of the errors that each unknown may have.
  [[nodiscard]] bool doubts(StageEquations& equations, ConstPanel slopes, ConstPanel weights, int lanes);
  /// Shortens a change that is to be subtracted from these values, so that none that has kept above zero goes from
  /// above to more than just under it. Returns whether it has. From there, the tangent shows what lies beyond.
  bool clip(ConstPanel values, Panel change) const;

  /// How far each such unknown is under zero in these states, or else zero.
  void find_undershoot(ConstPanel states, Panel depths) const;

 private:
  struct Crossing {
    Index unknown = 0;
    int lane = 0;
    double depth = 0;  ///< Of its lowest stage value under zero.
  };

  /// The system's bounds, raised to zero for every unknown that has kept above it in some lane.
  [[nodiscard]] const StateBounds& fences();
  [[nodiscard]] bool has_kept_above(Index i, int lane) const;
  [[nodiscard]] std::vector<Crossing> find_crossings(const StageEquations& equations, ConstPanel weights,
                                                     int lanes) const;

  const ScaledSystem& system_;
  std::vector<char> is_watched_;
  std::vector<double> masses_;
  std::vector<double> highest_;  // In any lane.
  PanelStore lowest_;
  StateBounds fences_;
};

}  // namespace parakutta
