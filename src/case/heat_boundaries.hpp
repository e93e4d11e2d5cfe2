#pragma once

#include <string>
#include <vector>

#include "case/mesh_entries.hpp"
#include "equations/heat.hpp"

namespace parakutta {

/// Reads every `[[boundary]]` of heat, and the constants of radiation. The periodicity has been read. Throws
/// InputError.
void read_heat_boundaries(const Setting& root, const Mesh& mesh, const GroupFinder& groups, Heat& heat,
                          std::vector<std::string>& notices);

/// The density that spreads a power evenly over some blocks.
Datum read_power(const Setting& power, const std::vector<int>& blocks, const Mesh& mesh);

}  // namespace parakutta
