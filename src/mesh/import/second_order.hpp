#pragma once

#include <cstdint>
#include <vector>

#include "mesh/entity.hpp"
#include "mesh/mesh.hpp"

namespace parakutta {

/// In place of a node that an element lacks.
inline constexpr std::int32_t no_node = -1;

/// The nodes of degree 2 that a file has, by the corners that each lies between.
struct CurvedNodes {
  std::vector<EntityKey> keys;
  std::vector<std::int32_t> nodes;
};

/// Leaves every element with its corners alone. A mesh of degree 1 has no use for the other nodes, so they also leave
/// its groups of points, and none are returned.
CurvedNodes strip_to_corners(Mesh& mesh);

/// Gives every element its nodes of degree 2: those that are known, or else new ones. A new node on a face or in a cell
/// follows the curved edges, so a serendipity cell keeps its shape. An element of lower dimension gets `no_node` where
/// no cell has the edge or face.
void raise_degree(Mesh& mesh, CurvedNodes known);

}  // namespace parakutta
