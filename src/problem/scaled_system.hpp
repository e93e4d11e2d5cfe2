#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "algebra/halo.hpp"
#include "problem/problem.hpp"

namespace parakutta {

/// What has to be done to a constraint J v = g whose rows depend on each other, or nearly so.
struct Redundancy {
  /// The rows that follow from the others. Their p is held at zero.
  std::vector<std::int32_t> rows;
  /// A generic z with Jᵀz = 0, so that a g with zᵀg ≠ 0 contradicts itself. If it is empty, g is trusted.
  std::vector<double> null_vector;
  /// The constraint is solved as T J v = T g, for the product T of these matrices, the last on the left. They replace a
  /// row that is nearly a combination of others by what it adds to them. The members above refer to T J.
  std::vector<SparseMatrix> recombinations = {};
  std::string notice = {};

  /// T A
  [[nodiscard]] SparseMatrix recombined(SparseMatrix matrix) const;
  /// From the multipliers of T J to those of J.
  void restore_multipliers(std::span<double> multipliers) const;
};

/// Among the problem's `absolute_tolerances` on all ranks that share space, if it has any.
std::optional<double> least_absolute_tolerance(const Problem& problem);

/// M and K of a system. A copy duplicates them until they are sealed, and from then on shares them.
class SystemMatrices {
  struct Pair {
    SparseMatrix mass;
    SparseMatrix stiffness;
    bool is_sealed = false;
  };
  std::shared_ptr<Pair> pair_ = std::make_shared<Pair>();

 public:
  SystemMatrices() = default;
  SystemMatrices(const SystemMatrices& other)
      : pair_(other.pair_->is_sealed ? other.pair_ : std::make_shared<Pair>(*other.pair_)) {}
  SystemMatrices(SystemMatrices&&) = default;

  /// Forbids any further change.
  void seal() { pair_->is_sealed = true; }

  const SparseMatrix& mass = pair_->mass;
  const SparseMatrix& stiffness = pair_->stiffness;  ///< Where it varies, frozen at one time.

 protected:
  Pair& writable();
};

/// A problem as the solvers see it: M x' + K x = B s(t), y = C x, equilibrated and reordered once so that no solve
/// has to permute or scale. A constraint is folded in as M = diag(M, 0), K = [K Jᵀ; J 0].
///
/// Where space is split, it is one rank's part, and whatever needs other rows is collective. If any rank has a signal
/// or an entry in a pattern, so has every rank, so that a panel is empty on all or on none.
struct ScaledSystem : SystemMatrices {
  struct SignalGroup {
    Signal signal;
    Index count = 0;
  };

  /// K(t) = constant + the pattern with the values Σ B s(t) of the terms.
  struct Variation {
    SparseMatrix constant;
    SparseMatrix pattern;  ///< With the values at `frozen_at`.
    std::vector<Load> terms;
    double frozen_at = 0;
  };

  /// What a `NonlinearTerm` adds to. The system's M and K are then these plus its Jacobians, frozen at one state.
  struct Nonlinear {
    const NonlinearTerm* term = nullptr;  ///< The problem's.
    SparseMatrix mass;
    SparseMatrix stiffness;  ///< Without the variation, whose frozen values are zero.
    SparseMatrix pattern;    ///< Of the Jacobians. Its values are the factors by which their entries are scaled.
    std::vector<std::int32_t> entry_origin;  ///< Where the term has each entry.
  };

  /// ∂H/∂u and ∂N/∂u at one time and state, on that pattern.
  struct Jacobians {
    double time = 0;
    std::vector<double> enthalpy;
    std::vector<double> term;
  };

  /// One signal's share of zᵀg, and of |z|ᵀ|g|.
  struct Solvability {
    double weight = 0;
    double size = 0;
  };

  /// How the least absolute tolerance of adaptive steps, in the problem's units, applies to each unknown.
  struct AbsoluteTolerance {
    std::vector<double> factors;  ///< They turn it into that of unknown i, in the solver's units.
    /// Whether none was given. Then the tolerance shrinks with a state that stays under 1.
    bool follows_state = false;

    [[nodiscard]] double scale_for(double largest) const { return follows_state ? std::min(largest, 1.0) : 1; }
  };

  /// Counts for planning and for decisions, which the ranks must take alike: the largest on a rank that shares space.
  struct Extent {
    Index rows = 0;
    Index mass_entries = 0;
    Index stiffness_entries = 0;
    Index variation_entries = 0;
    Index jacobian_entries = 0;
    Index signals = 0;
    Index outputs = 0;
    Index scaled_matrices = 0;  ///< The signals of K(t).
    Index nonlinear_rows = 0;
    Index massless_rows = 0;
    Index multipliers = 0;
  };

  SparseMatrix load;  ///< The columns of all groups, side by side.
  SparseMatrix output;
  std::vector<SignalGroup> signals;
  Variation variation;
  Nonlinear nonlinear;
  std::vector<Solvability> solvability;  ///< Empty where no g can contradict itself.
  Properties properties;
  StateBounds bounds;  ///< Empty on all ranks, or both vectors have every unknown.
  AbsoluteTolerance absolute_tolerance;
  bool symmetric = false;
  bool outputs_are_local = false;
  Extent extent;

  std::vector<std::int32_t> origin;  ///< x[i] · unit[i] is entry origin[i] of the problem's state.
  std::vector<double> unit;
  double step_length = 0;         ///< What it is scaled for.
  std::vector<double> row_scale;  ///< Row i is this many times row origin[i] of the problem.
  Index first_multiplier = 0;     ///< The entries of the problem's state from here on are p.

  /// Scaled for steps of this length, and frozen at `time`. A nonlinear problem is frozen at `state`, by default its
  /// initial one, and must outlive it.
  ScaledSystem(const Problem& problem, double length, const Redundancy& redundancy = {}, double time = 0,
               std::span<const double> state = {});

  /// Takes the loads of a problem that has the same operators, and freezes it likewise. Scaling and order stay.
  void pose(const Problem& problem, const Redundancy& redundancy, double time);
  /// Makes M zero and keeps K as it is frozen, which leaves the equations of a steady state.
  void drop_mass();
  /// Makes unknown order[i] the i-th.
  void reorder(std::span<const std::int32_t> order);

  [[nodiscard]] bool varies() const { return !variation.terms.empty(); }
  /// The values of the variation's pattern at one time.
  [[nodiscard]] std::vector<double> variation_at(double time) const;
  void freeze(double time);
  /// All signals at one time, as if they stayed so.
  [[nodiscard]] std::vector<double> signals_at_rest(double time) const;

  [[nodiscard]] bool is_nonlinear() const { return nonlinear.term != nullptr; }
  /// Whether M and K are the same in every step, so that nothing is ever frozen.
  [[nodiscard]] bool is_constant() const { return !varies() && !is_nonlinear(); }
  /// The patterns of M and K stay as they are.
  void freeze(const Jacobians& jacobians);
  /// Gives all these ranks the root's frozen M and K. Collective.
  void broadcast_frozen(const Communicator& ranks);

  [[nodiscard]] const Communicator& space() const { return space_of(stiffness); }
  [[nodiscard]] bool is_split() const { return stiffness.halo != nullptr; }
  [[nodiscard]] Index size() const { return mass.rows; }
  [[nodiscard]] Index total_size() const { return count_rows(stiffness); }
  /// Whether it is a flow whose Jacobian leaves couplings out.
  [[nodiscard]] bool is_lean_flow() const { return is_nonlinear() && nonlinear.term->is_lean; }
  /// Those of the whole problem, without the idle ones.
  [[nodiscard]] Index unknowns() const { return is_split() ? stiffness.halo->unknowns() : size(); }
  /// Where unknown i is in the state of the whole problem.
  [[nodiscard]] Index position(Index i) const { return is_split() ? stiffness.halo->labels()[i] : origin[i]; }
  /// y = C x
  void observe(ConstPanel x, Panel y) const;
  /// Adds up what the ranks' columns of C have given.
  void sum_outputs(Panel y) const;
  [[nodiscard]] bool is_multiplier(Index i) const { return origin[i] >= first_multiplier; }
  [[nodiscard]] bool has_mass(Index i) const { return mass.row_size(i) > 0; }
  /// 1 for each column that is a multiplier, and 0 for the others.
  [[nodiscard]] std::vector<double> multiplier_columns() const;
  /// For each unknown, whether its derivative occurs in an equation.
  [[nodiscard]] std::vector<char> differential_unknowns() const;

  /// A weight for each row that stands in for M in norms: its row sum, or the mean of those for a row without mass.
  [[nodiscard]] std::vector<double> lumped_mass() const;

  /// Entries that the problem's vector lacks at its end are zero.
  void from_problem(std::span<const double> state, Panel x) const;
  /// The state may be wider than x, and then takes it in its first lanes.
  void to_problem(ConstPanel x, Panel state) const;
  [[nodiscard]] std::vector<double> to_problem(ConstPanel x) const;
  /// The largest magnitude in any lane, in the problem's units, among the unknowns that are no multipliers.
  [[nodiscard]] double largest_in_units(ConstPanel x) const;
  /// Where unknown i is, in the user's words.
  [[nodiscard]] std::string place(Index i) const;
};

}  // namespace parakutta
