#pragma once

#include <optional>

#include "mesh/mesh.hpp"

namespace parakutta {

/// Where the boundary of a mesh lies against cells, or within them: between parts that touch or overlap without
/// sharing nodes, along a crack, or at hanging nodes.
struct Seam {
  Point at{};
  bool overlaps = false;  ///< Whether both cells lie on the same side there.
};

/// An overlap if there is one, and otherwise any seam. It looks at points on the exterior facets, in time that is
/// close to linear. A gap wider than 1/5000 of a facet is no seam, and neither is a joint.
std::optional<Seam> find_seam(const Mesh& mesh);

}  // namespace parakutta
