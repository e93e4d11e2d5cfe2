#pragma once

#include <span>
#include <vector>

#include "mesh/submesh.hpp"

namespace parakutta {

// A second mesh on some cells of a first, as that of a fluid among solids. Both are cut from one mesh of degree 2,
// after that has been dealt out, so that a rank has the same cells of each.

/// Appends to a whole mesh the boundary of some blocks of cells, and copies of the other elements that lie on those.
/// Each new block has an `original`. On the boundary it is in the group `all`.
void mark_subdomain(Mesh& mesh, std::span<const int> cell_blocks);

struct Subdomain {
  Mesh mesh;  ///< Of degree 2. Its cells are in the order that they have in the outer mesh.
  /// For each block, that of the outer mesh which has its elements, or −1 for facets that are in no group there.
  std::vector<int> outer_blocks;
  std::vector<std::int32_t> outer_nodes;  ///< −1 for a node that the outer mesh lacks.
  /// For each block of the outer mesh, the nodes here of its elements of degree 2; or −1.
  std::vector<std::vector<std::int32_t>> inner_nodes;

  /// The blocks that lie in some of the outer mesh, which ascend.
  [[nodiscard]] std::vector<int> blocks_in(std::span<const int> outer) const;
};

/// Takes the subdomain out of a mesh, which must have been marked unless these are all its cells. That leaves the outer
/// mesh, with the given degree. Collective.
Subdomain take_subdomain(Mesh& mesh, std::span<const int> cell_blocks, int degree);

}  // namespace parakutta
