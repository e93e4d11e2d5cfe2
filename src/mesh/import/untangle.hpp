#pragma once

#include "mesh/mesh.hpp"

namespace parakutta {

/// Straightens the curved cells whose Jacobian is not positive at every quadrature point, as happens where Gmsh snaps
/// the edges of a thin cell to a curved boundary. Returns how many they were.
Index untangle(Mesh& mesh);

}  // namespace parakutta
