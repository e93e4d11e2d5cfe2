#pragma once

#include <string>
#include <vector>

#include "case/mesh_groups.hpp"
#include "elements/probe.hpp"

namespace parakutta {

/// Reads `[[probe]]`, and appends the names of the outputs. Throws InputError.
std::vector<Probe> read_probes(const Setting& root, const Mesh& mesh, const GroupFinder& groups, bool is_flow,
                               std::vector<std::string>& names, std::vector<std::string>& kinds);

}  // namespace parakutta
