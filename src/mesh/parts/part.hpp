#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "algebra/panel.hpp"
#include "base/communicator.hpp"
#include "mesh/bounding_box.hpp"
#include "mesh/mesh.hpp"

namespace parakutta {

class Halo;

/// The element halfway through a block, which stands for it where a typical value is needed.
struct MiddleElement {
  Point centre{};
  Index first_node = 0;  ///< Its number in the whole mesh.
};

/// What every rank knows of a block of the whole mesh.
struct BlockSummary {
  Index size = 0;
  double measure = 0;
  BoundingBox box;
  MiddleElement middle;
};

/// How one rank's part lies in the whole mesh. Every node has one *owner*, and periodic images have the same one. A
/// part has all elements that touch an own node, with their twins, so the rows of its own nodes can be assembled
/// without a message. Its other nodes are *ghosts*. Nodes and elements keep the order that they have in the whole mesh.
struct Part {
  Communicator space;
  Index nodes = 0;  ///< Of the whole mesh.
  std::array<Bounds, 3> extent{};
  std::vector<BlockSummary> blocks = {};

  std::vector<Index> numbers = {};  ///< For each node, its number in the whole mesh.
  std::vector<std::int32_t> owners = {};
  std::vector<Index> images = {};  ///< With periodic sides: for each node, the least number of its images.
  std::array<std::vector<Index>, 3> cells = {};  ///< Of a box: which of its cells in each direction the part has.

  std::shared_ptr<const Halo> halo = {};  ///< Of the own nodes and the ghosts, labelled by their numbers.
};

/// Makes the mesh a part, and gives that its halo. Collective.
void make_part(Mesh& mesh, Part part);

// The rest serves a whole mesh too, which owns all its nodes.

/// The ranks that share the mesh.
const Communicator& space_of(const Mesh& mesh);

inline bool owns(const Mesh& mesh, Index node) {
  return !mesh.part || mesh.part->owners[node] == mesh.part->space.rank();
}
/// Whether this is the one rank that counts an element in sums over the mesh: the owner of its first node.
inline bool counts(const Mesh& mesh, std::span<const std::int32_t> element) { return owns(mesh, element[0]); }

inline Index number_in_whole(const Mesh& mesh, Index node) { return mesh.part ? mesh.part->numbers[node] : node; }
inline Index nodes_in_whole(const Mesh& mesh) { return mesh.part ? mesh.part->nodes : mesh.size(); }
Index elements_in_whole(const Mesh& mesh, int block);
BoundingBox box_around(const Mesh& mesh, int block);
MiddleElement middle_of(const Mesh& mesh, int block);

/// Given a value for each node, sets those of the ghosts to zero. Then the ranks' sums add up to that over the mesh.
void keep_owned(const Mesh& mesh, std::span<double> values);

// These are collective.

/// Given a row for each node, overwrites those of the ghosts with their owners'.
void update_ghosts(const Mesh& mesh, Panel values);
/// The root gets the values at all nodes of the whole mesh, and the others nothing.
std::vector<double> gather_nodal(const Mesh& mesh, std::vector<double> values);
/// The reverse, for the ghosts too.
std::vector<double> deal_nodal(const Mesh& mesh, std::vector<double> whole);

/// The first of the ranks whose key is least.
int rank_with_least(const Communicator& space, double key);

/// Each rank has some numbers below a limit, ascending, and no two have the same. This gives each one's position among
/// all.
std::vector<Index> positions_among_all(std::span<const Index> numbers, Index limit, const Communicator& space);

/// The values of all ranks in their order, on every rank. A stand-in keeps its own.
std::vector<double> share_with_all(const Communicator& space, std::vector<double> values);

}  // namespace parakutta
