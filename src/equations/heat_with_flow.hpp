#pragma once

#include <span>

#include "equations/heat.hpp"
#include "equations/stokes.hpp"
#include "mesh/subdomain.hpp"

namespace parakutta {

/// Heat on a mesh, and a flow on some of its cells that carries it. The nodal values are u, then v, then p. Snapshots
/// have the flow at the nodes of the heat's mesh, and 0 in the solids. All is collective, and throws InputError.
struct HeatWithFlow {
  const Mesh& mesh;
  const Subdomain& fluid;
  Heat heat;
  Stokes stokes;

  /// Both are unknowns.
  Model assemble(Bounds time, int threads, Couplings couplings) &&;
  /// For a flow that stays in this state of its own model. Without a state it has only its boundary values, which serve
  /// to plan a run.
  Model assemble(Model flow, std::span<const double> state, Bounds time, int threads) &&;
};

}  // namespace parakutta
