#pragma once

#include "case/mesh_groups.hpp"
#include "case/setting.hpp"
#include "equations/heat.hpp"
#include "equations/stokes.hpp"

namespace parakutta {

/// These read their table with `[[region]]`, `[[boundary]]`, `[[periodic]]` and `[[contact]]`, along which the mesh
/// must have been split, but not the probes. They are collective, and throw InputError.
Heat read_heat(const Setting& root, const Mesh& mesh, const GroupFinder& groups, bool from_steady,
               std::vector<std::string>& notices);
Stokes read_stokes(const Setting& root, const Mesh& mesh, const GroupFinder& groups, bool from_steady,
                   std::vector<std::string>& notices);

/// Reads `[[periodic]]` alone. A part of a mesh knows its images already. Throws InputError.
Periodicity read_periodicity(const Setting& root, const Mesh& mesh, const GroupFinder& groups);

/// As "case.toml:9: heat.conductivity".
std::string origin_of(const Setting& setting);

}  // namespace parakutta
