#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "base/communicator.hpp"
#include "mesh/mesh.hpp"
#include "mesh/parts/packet.hpp"

namespace parakutta {

/// For each node of a whole mesh, which of so many ranks owns it. METIS splits the graph of the cells' edges. `images`
/// are those of `Periodicity`, or empty.
std::vector<std::int32_t> choose_owners(const Mesh& whole, std::span<const std::int32_t> images, int ranks);

/// A packet for each rank, with its part.
std::vector<std::vector<double>> pack_parts(const Mesh& whole, std::span<const std::int32_t> images,
                                            std::span<const std::int32_t> owners, int ranks);
/// Collective.
Mesh unpack_part(Packet packet, const Communicator& space);

/// The same for a whole mesh that is no box.
void pack_mesh(const Mesh& mesh, Packet& packet);
Mesh unpack_mesh(Packet& packet);

}  // namespace parakutta
