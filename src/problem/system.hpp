#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "problem/problem.hpp"

namespace parakutta {

/// A problem as the solvers see it: M x' + K x = B s(t), y = C x, equilibrated and reordered once so that no solve
/// has to permute or scale. A constraint is folded in as M = diag(M, 0), K = [K Jᵀ; J 0].
struct System {
  struct SignalGroup {
    Signal signal;
    Index count = 0;
  };

  SparseMatrix mass;
  SparseMatrix stiffness;
  SparseMatrix load;  ///< The columns of all groups, side by side.
  SparseMatrix output;
  std::vector<SignalGroup> signals;
  bool symmetric = false;

  std::vector<std::int32_t> origin;  ///< x[i] · unit[i] is entry origin[i] of the problem's state.
  std::vector<double> unit;
  Index first_multiplier = 0;  ///< The entries of the problem's state from here on are p.

  /// Scaled for steps of this length.
  System(const Problem& problem, double step_length);

  /// Makes unknown order[i] the i-th.
  void reorder(std::span<const std::int32_t> order);

  [[nodiscard]] Index size() const { return mass.rows; }
  [[nodiscard]] bool is_multiplier(Index i) const { return origin[i] >= first_multiplier; }
  [[nodiscard]] bool has_mass(Index i) const { return mass.row_start[i + 1] > mass.row_start[i]; }

  /// A weight for each row that stands in for M in norms: its row sum, or the mean of those for a row without mass.
  [[nodiscard]] std::vector<double> lumped_mass() const;

  /// Entries that the problem's vector lacks at its end are zero.
  void from_problem(std::span<const double> state, Panel x) const;
  /// The state may be wider than x, and then takes it in its first lanes.
  void to_problem(ConstPanel x, Panel state) const;
};

}  // namespace parakutta
