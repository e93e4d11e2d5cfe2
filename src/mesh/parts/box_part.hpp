#pragma once

#include <array>
#include <vector>

#include "base/communicator.hpp"
#include "mesh/mesh.hpp"

namespace parakutta {

/// Into how many slabs each direction of a box is cut for so many ranks: as makes the largest part smallest.
std::array<int, 3> choose_slabs(const std::vector<Axis>& axes, int ranks);

/// This rank's part of a box: a brick of cells and the layer before it. `outline` is the same box with one cell in each
/// direction. Collective. Throws InputError for a part that could not be assembled in the free memory.
Mesh box_part(const Mesh& outline, const std::vector<Axis>& axes, std::array<bool, 3> is_periodic,
              const Communicator& space);

}  // namespace parakutta
