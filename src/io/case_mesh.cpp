#include "io/case_mesh.hpp"

namespace parakutta {

MeshCase read_mesh_case(const Setting& root, const TimeOptions& /*time*/) {
  root.at("mesh").fail("cannot be assembled by this version");
}

}  // namespace parakutta
