#pragma once

#include "case/mesh_groups.hpp"
#include "case/setting.hpp"
#include "equations/heat.hpp"

namespace parakutta {

/// Reads `[heat]` with `[[region]]`, `[[boundary]]`, `[[periodic]]` and `[[contact]]`, along which the mesh must have
/// been split, but not the probes. A flow beside it has so many nodal values. It is collective, and throws InputError.
Heat read_heat(const Setting& root, const Mesh& mesh, const GroupFinder& groups, bool from_steady,
               std::vector<std::string>& notices, Index flow_values = 0);

}  // namespace parakutta
