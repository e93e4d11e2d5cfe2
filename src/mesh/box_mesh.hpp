#pragma once

#include <array>
#include <string>
#include <vector>

#include "mesh/mesh.hpp"

namespace parakutta {

/// Equal lines, rectangles or bricks in one to three directions. The groups are `all`, `xmin`, `xmax`, `ymin`, …
/// Throws InputError, starting with `origin`, for a mesh that could not be assembled in the free memory.
Mesh box_mesh(const std::vector<Axis>& axes, int degree, const std::string& origin = "the box");

/// That check, for so many cells in each direction.
void require_room_for_box(std::span<const Index> cells, int degree, const std::string& origin);

/// For each direction of a box, some of its cells, ascending.
using CellLists = std::array<std::vector<Index>, 3>;

/// The cells that are listed in every direction, with their facets on the sides of the box. The nodes are a lattice
/// with x fastest.
Mesh box_cells(const std::vector<Axis>& axes, int degree, const CellLists& cells, const std::string& origin);

/// The nodes of some cells in one direction, as the whole box counts them there.
std::vector<Index> nodes_along(std::span<const Index> cells, int degree);

/// The cells that a box, or a part of one, has in one direction, as a mesh along x.
Mesh box_line(const Mesh& box, int direction);

}  // namespace parakutta
