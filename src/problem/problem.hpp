#pragma once

#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "algebra/panel.hpp"
#include "algebra/sparse_matrix.hpp"
#include "problem/load.hpp"

namespace parakutta {

/// The J of M v' + K v + Jᵀp = f, J v = g.
struct Constraint {
  SparseMatrix matrix;
  /// Whether J leaves a constant p free. Then one p is held at zero, and the g of its row is taken to be consistent.
  bool constant_is_free = false;
};

/// Numbers that are not linear in the state, such as error norms.
struct Gauge {
  int count = 0;
  /// Overwrites `values` (count rows) for the state at one time in each lane. The width is a multiple of
  /// `lane_group`. Every thread calls a copy of its own, as with a Signal.
  std::function<void(std::span<const double> times, ConstPanel state, Panel values)> measure;
};

/// M u' + K u = f(t), y = C u + d(t). With a constraint the state is u = (v, p) and the load is (f, g).
struct Problem {
  SparseMatrix mass;
  SparseMatrix stiffness;
  std::optional<Constraint> constraint;
  std::vector<Load> loads;
  std::vector<double> initial;  ///< With a constraint, v alone.
  SparseMatrix output;          ///< C, with one column for each entry of the state. It may have no rows.
  /// Adds d(t), the share of Dirichlet values, to the outputs. It may be empty. Called on the root, by one thread.
  std::function<void(double t, std::span<double> outputs)> add_output_offset;
  Gauge gauge;

  [[nodiscard]] Index state_size() const { return mass.rows + (constraint ? constraint->matrix.rows : 0); }
};

}  // namespace parakutta
