#pragma once

#include <string>

#include "mesh/mesh.hpp"

namespace parakutta {

/// A whole mesh as the text of a file in Gmsh's format 4.1, with its labels and its groups but `all`. Nodes without a
/// label get numbers after the others. Reading it gives the same nodes in the same order.
std::string gmsh_text(const Mesh& mesh);

}  // namespace parakutta
