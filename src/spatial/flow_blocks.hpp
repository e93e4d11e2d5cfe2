#pragma once

#include <optional>
#include <vector>

#include "problem/scaled_system.hpp"
#include "spatial/analysis.hpp"
#include "spatial/velocity_nodes.hpp"

namespace parakutta {

/// K without its couplings between different components of the velocity, which M never joins.
SparseMatrix within_components(const SparseMatrix& mass, SparseMatrix stiffness);

/// The velocity and pressure blocks of a flow, ordered separately. Velocities keep the system's units; pressures are
/// in the problem's units.
struct FlowBlocks {
  PressureOperators pressure;  ///< Its Laplacian is definite.
  VelocityNodes nodes;
  SparseMatrix mass;  ///< These three have a row for each node.
  SparseMatrix stiffness;
  std::vector<double> unit;
  SparseMatrix divergence;  ///< J, with a row for every pressure and the columns of the system.
  /// The entries of K that involve a pressure, if the rest is `stiffness` for each component: exactly, or in place of a
  /// lean Jacobian, which is no better.
  std::optional<SparseMatrix> coupling;

  /// From a residual of the system to the pressures, and from those to the last entries of a state. They leave a pinned
  /// pressure out.
  SparseMatrix take_pressure, put_pressure;
  /// From a state to its pressures, and from their equations to a residual. Both leave a pinned pressure out.
  SparseMatrix read_pressure, write_pressure;

  struct Pin {
    Index in_system = 0;
    Index in_block = 0;
    double stiffness = 0;  ///< The one entry of its row in the system.
  };
  bool is_enclosed;
  std::optional<Pin> pin;  ///< Then one rank has it.

  /// With an ordering, both blocks are ordered for factorisation.
  FlowBlocks(const ScaledSystem& system, const Constraint& constraint, std::optional<Ordering> ordering);

  /// The part of the frozen K that comes from N, as it acts on pressures that stand for velocities. For a system that
  /// has one, and blocks without an ordering.
  [[nodiscard]] SparseMatrix pressure_convection(const ScaledSystem& system) const;
};

}  // namespace parakutta
