#pragma once

#include <string>
#include <vector>

#include "case/mesh_groups.hpp"
#include "elements/probe.hpp"

namespace parakutta {

/// The probes of heat, or those of a flow, with where they are sought.
struct ProbeList {
  const Mesh& mesh;
  const GroupFinder& groups;
  std::vector<Probe>& probes;
};

/// Reads `[[probe]]` for the equations that the case has, and appends the names of the outputs. Collective; throws
/// InputError.
void read_probes(const Setting& root, const std::optional<ProbeList>& heat, const std::optional<ProbeList>& flow,
                 std::vector<std::string>& names, std::vector<std::string>& kinds);

}  // namespace parakutta
