#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "mesh/mesh.hpp"

namespace parakutta {

/// An element as `for_each_element` presents it.
struct ElementView {
  ElementPlace place;
  const ReferenceCell& cell;
  std::span<const std::int32_t> nodes;
};

template <class Visit>
void for_each_element(const Mesh& mesh, std::span<const int> blocks, const Visit& visit) {
  for (const int b : blocks) {
    const ReferenceCell& cell = mesh.blocks[b].reference();
    const Index size = mesh.blocks[b].element_size();
    const std::span<const std::int32_t> nodes = mesh.blocks[b].nodes;
    for (std::int32_t e = 0; e * size < std::ssize(nodes); ++e)
      visit(ElementView{{b, e}, cell, nodes.subspan(e * size, size)});
  }
}

/// Names a vertex, an edge, a face or a cell by its corners, whatever their order.
using EntityKey = std::array<std::int32_t, 4>;

/// The key of some corners of an element. More than four are all those of a cell.
EntityKey entity_key(std::span<const std::int32_t> element, std::span<const int> corners);

/// The nodes of a cell that lie on the facet with these corners, in the order of that facet's shape.
std::vector<std::int32_t> nodes_of_facet(const ElementView& cell, std::span<const int> corners, int degree);

/// The keys of the elements of some blocks, in their order.
std::vector<EntityKey> element_keys(const Mesh& mesh, std::span<const int> blocks);

/// For each key, the position of the first that equals it. Corners lie in [0, nodes). The time is close to linear.
std::vector<std::int32_t> first_occurrences(std::span<const EntityKey> keys, Index nodes);

}  // namespace parakutta
