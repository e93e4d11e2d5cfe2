#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "mesh/import/mesh_import.hpp"

namespace parakutta {

inline constexpr Index max_gmsh_groups = 5000;

/// Reads MSH 2.2 or 4.1, as text or binary. What the file has that the mesh will lack is added to the notices.
/// Throws InputError, starting with `name`. The memory that it takes is in proportion to the bytes.
MeshListing read_gmsh(std::string_view bytes, const std::string& name, std::vector<std::string>& notices);

/// Gmsh's number for elements of this shape with so many nodes.
int gmsh_type(Shape shape, int nodes);

}  // namespace parakutta
