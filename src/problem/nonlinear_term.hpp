#pragma once

#include <functional>
#include <span>
#include <string>
#include <string_view>

#include "algebra/panel.hpp"
#include "algebra/sparse_matrix.hpp"
#include "problem/load.hpp"

namespace parakutta {

/// Follows the naming of a jump of N with u, in the message of a run that has failed.
inline constexpr std::string_view advice_on_a_jump =
    "the equations have no solution while u rests on a jump, so write it as a narrow ramp";

/// States at which a `NonlinearTerm` is evaluated, one in each lane: the stages of one step, or one stage of many.
/// The width of the panels is a multiple of `lane_group`, or 1 if the term does not gain from lanes, and may vary.
struct TrialStates {
  std::span<const double> times;  ///< One for each lane of the panels.
  ConstPanel state;               ///< In the problem's order and units. With a constraint, v alone.
  ConstPanel data;                ///< What `NonlinearTerm::data` gave for this point of the step.
  int lanes = 1;                  ///< Those in use. The others repeat the last, and their results are not read.
  int threads = 1;                ///< Those that the call may use.
  /// If it is positive, these states are iterate number so many, from 1, of one undamped iteration. `differentiate` may
  /// then remember the iterate before, and make ∂H/∂u larger where H is about to turn steep.
  int iterate = 0;
};

/// The H and N of d/dt (M u + H(u)) + K(t) u + N(t, u) = f(t). Either is added to the linear part, which may be zero.
/// The method is applied to the conserved quantity M u + H(u), so a step conserves whatever the equations conserve.
///
/// Every thread calls copies of its own of the functions, as with a Signal. Lanes must not mix. A state that is out of
/// range is no error: a value in its lane is made NaN, and the iteration steps back.
struct NonlinearTerm {
  /// Where ∂H/∂u and ∂N/∂u may have entries. Of the size of `Problem::mass`; its values are not used.
  SparseMatrix pattern;
  bool gains_from_lanes = true;  ///< Otherwise each lane is a call of its own, and threads take turns.
  /// Whether the panels of `differentiate` need only hold the lanes in use: one, or `half_group`.
  bool takes_narrow_jacobians = false;
  /// Whether the pattern leaves out the couplings between the components of a velocity. There is then a `remote_scale`.
  bool is_lean = false;
  bool has_enthalpy = false;  ///< Whether there is an H. If not, the panels for it are empty.
  /// Set if N also couples unknowns that the pattern does not, as a cavity or a large flow does. Full Newton then finds
  /// its products with ∂N/∂u by differences, with changes that are small beside |u| plus this number.
  std::optional<double> remote_scale;
  Index radiating_unknowns = 0;  ///< So many first unknowns are temperatures that such couplings pass heat between.
  /// A jump of N with u that is known, as "heat.source jumps at u = 60". It is named if a run fails.
  std::string jump;

  /// What the term needs of a step beside the state, such as Dirichlet values. It is evaluated once for a step, and
  /// not in each iteration. It is a Signal with two more parts of `data_count` rows: after those of the stages comes
  /// one for the start of the step, and one for its end. It may be empty.
  std::function<void(const StepBatch& steps, Panel values)> data;
  Index data_count = 0;

  /// Overwrites `enthalpy` with H and `term` with N.
  std::function<void(const TrialStates& at, Panel enthalpy, Panel term)> evaluate;

  /// Overwrites the panels with ∂H/∂u and ∂N/∂u: a row for each entry of the pattern. With `roughly` they serve only
  /// for frozen factors, and may leave out a lesser part that would spoil their symmetry.
  std::function<void(const TrialStates& at, bool roughly, Panel enthalpy, Panel term)> differentiate;

  /// Why the state in a lane is out of range, as "heat.conductivity is -0.2 at u = 1250, and must be positive".
  /// Only called for the message of a run that fails. It may be empty, or return nothing.
  std::function<std::string(const TrialStates& at, int lane)> explain;

  /// Where entry i of the problem's state is, as "u at (0.1, 0.25)". It may be empty.
  std::function<std::string(Index i)> place;
};

}  // namespace parakutta
