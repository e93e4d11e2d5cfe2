#pragma once

#include "mesh/mesh.hpp"

namespace parakutta {

/// Some programs write a triangle as a quadrilateral, and a wedge, a pyramid or a tetrahedron as a hexahedron, by
/// repeating corners. This gives such elements, of degree 1, their true shape, and drops facets that have no area.
/// Throws InputError for a cell with repeated corners that is no other shape.
void restore_collapsed_elements(Mesh& mesh);

}  // namespace parakutta
