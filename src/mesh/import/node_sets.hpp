#pragma once

#include "mesh/mesh.hpp"

namespace parakutta {

/// Gives each node set what lies between its nodes, so that a value on it holds as on a surface: the nodes that degree
/// 2 has added after the first `listed`, and as a group of their own, the exterior facets.
void complete_node_sets(Mesh& mesh, Index listed);

}  // namespace parakutta
