#pragma once

#include <string>
#include <vector>

#include "mesh/import/second_order.hpp"
#include "mesh/mesh.hpp"

namespace parakutta {

/// The edges, faces and centres of this many hexahedra, counted twice, can still be numbered in 32 bits.
inline constexpr Index max_elements = 50'000'000;

/// Elements as a file lists them: of either degree and orientation, perhaps repeated or collapsed, and with nodes that
/// no cell uses. One of degree 2 has `no_node` for any node but a corner that it lacks, as a serendipity cell does.
struct MeshListing {
  std::string origin;
  std::vector<Point> points;
  std::vector<ElementBlock> blocks;
  std::vector<Group> groups;
  bool is_axisymmetric = false;  ///< Whether the file says that its elements are sections of a body of revolution.
  std::vector<std::int64_t> labels = {};  ///< The numbers of the points.
};

/// The mesh of the given degree. Its cells are the elements of the highest dimension, and its nodes are those that
/// they use, in the listing's order, followed by any that degree 2 adds. Degree 1 keeps only the corners.
/// Throws InputError unless the cells lie along x, parallel to the xy plane, or fill a volume.
Mesh import_mesh(MeshListing listing, int degree);

}  // namespace parakutta
