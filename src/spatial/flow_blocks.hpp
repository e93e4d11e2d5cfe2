#pragma once

#include <optional>
#include <vector>

#include "problem/scaled_system.hpp"
#include "spatial/analysis.hpp"

namespace parakutta {

/// The velocity and pressure blocks of a flow, ordered separately. Velocities keep the system's scaling;
/// pressures are in the problem's units. Where space is split each block has its own halo, and a rank without
/// pressures has an idle one.
struct FlowBlocks {
  SparseMatrix mass;
  SparseMatrix stiffness;
  std::vector<double> unit;
  SparseMatrix divergence;     ///< J, with a row for every pressure.
  PressureOperators pressure;  ///< Its Laplacian is definite.

  /// From a residual of the system to the blocks, and from the blocks to a state. They leave a pinned pressure out.
  SparseMatrix take_velocity, take_pressure;
  SparseMatrix put_velocity, put_pressure;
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
