#include "mesh/submesh.hpp"

#include <algorithm>
#include <utility>

#include "base/lists.hpp"

namespace parakutta {

ElementBlock without_elements(const ElementBlock& block) {
  const Fragments& all = block.fragments;
  return {block.shape,
          block.degree,
          block.groups,
          {},
          block.twin,
          block.cover,
          {all.points, {}, {}, all.joint, all.cells, all.least_inverse_height},
          block.original};
}

void append_element(const ElementBlock& from, Index element, ElementBlock& to) {
  for (const std::int32_t node : from.element(element)) to.nodes.push_back(node);
  if (!from.is_fragments()) return;
  const auto rule = std::span(from.fragments.rule).subspan(element * from.fragments.points, from.fragments.points);
  to.fragments.rule.insert(to.fragments.rule.end(), rule.begin(), rule.end());
  to.fragments.list.push_back(from.fragments.list[element]);
}

Submesh cut_out(const Mesh& whole, std::span<const ElementPlace> elements, std::vector<std::int32_t>& scratch) {
  constexpr std::int32_t unused = -1;
  scratch.resize(whole.size(), unused);
  Mesh mesh{whole.origin, whole.dimension, whole.degree, whole.curved, {}, {}, whole.groups, {}, whole.axisymmetric};
  for (const ElementBlock& block : whole.blocks) mesh.blocks.push_back(without_elements(block));
  std::vector<std::int32_t> nodes;
  for (const auto [block, element] : elements) {
    append_element(whole.blocks[block], element, mesh.blocks[block]);
    for (const std::int32_t node : whole.blocks[block].element(element)) {
      if (std::exchange(scratch[node], 0) == unused) nodes.push_back(node);
    }
  }
  std::ranges::sort(nodes);
  mesh.points = picked(whole.points, nodes);
  if (!whole.labels.empty()) mesh.labels = picked(whole.labels, nodes);
  for (std::int32_t i = 0; i < std::ssize(nodes); ++i) scratch[nodes[i]] = i;
  for (ElementBlock& block : mesh.blocks) {
    for (std::int32_t& node : block.nodes) node = scratch[node];
  }
  for (const std::int32_t node : nodes) scratch[node] = unused;
  return {std::move(mesh), std::move(nodes)};
}

}  // namespace parakutta
