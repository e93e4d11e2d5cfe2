#include "mesh/entity.hpp"

#include <algorithm>
#include <limits>
#include <numeric>

#include <iterator>
#include "base/assert.hpp"

namespace parakutta {

EntityKey entity_key(std::span<const std::int32_t> element, std::span<const int> corners) {
  constexpr std::int32_t none = std::numeric_limits<std::int32_t>::max();
  if (corners.size() == 8) {
    // A hexahedron is known by the diagonal from its lowest corner.
    constexpr std::array opposite{6, 7, 4, 5, 2, 3, 0, 1};
    const Index lowest = std::min_element(element.begin(), element.begin() + 8) - element.begin();
    return {element[lowest], element[opposite[lowest]], none, 0};
  }
  EntityKey key{none, none, none, none};
  if (corners.size() == 6) {
    // A wedge is known by the triangle with its lowest corner, and the other end of that corner's edge.
    const Index lowest = std::min_element(element.begin(), element.begin() + 6) - element.begin();
    const auto triangle = element.subspan(lowest / 3 * 3);
    key = {triangle[0], triangle[1], triangle[2], element[(lowest + 3) % 6]};
  } else if (corners.size() == 5) {
    // A pyramid is known by its apex, and the diagonal from the lowest corner of its base.
    const Index lowest = std::min_element(element.begin(), element.begin() + 4) - element.begin();
    key = {element[4], element[lowest], element[(lowest + 2) % 4], none};
  } else {
    for (std::size_t i = 0; i < corners.size(); ++i) key[i] = element[corners[i]];
  }
  const auto order = [&](int i, int j) {
    const std::int32_t least = std::min(key[i], key[j]);
    key[j] = std::max(key[i], key[j]);
    key[i] = least;
  };
  order(0, 1);
  order(2, 3);
  order(0, 2);
  order(1, 3);
  order(1, 2);
  return key;
}

std::vector<EntityKey> element_keys(const Mesh& mesh, std::span<const int> blocks) {
  std::vector<EntityKey> keys;
  for_each_element(mesh, blocks,
                   [&](const ElementView& element) { keys.push_back(entity_key(element.nodes, element.cell.mirror)); });
  return keys;
}

std::vector<std::int32_t> first_occurrences(std::span<const EntityKey> keys, Index nodes) {
  PARAKUTTA_ASSERT(keys.size() <= std::numeric_limits<std::int32_t>::max());
  // Keys are bucketed by their lowest corner. An entry holds the other three, and last the key's position.
  using Entry = std::pair<std::uint64_t, std::uint64_t>;
  const auto join = [](std::int32_t high, std::int32_t low) {
    return static_cast<std::uint64_t>(high) << 32 | static_cast<std::uint64_t>(low);
  };
  std::vector<std::int32_t> start(nodes + 1);
  for (const EntityKey& key : keys) ++start[key[0]];
  std::partial_sum(start.begin(), start.end(), start.begin());
  std::vector<Entry> entries(keys.size());
  for (std::int32_t i = 0; i < std::ssize(keys); ++i) {
    entries[--start[keys[i][0]]] = {join(keys[i][1], keys[i][2]), join(keys[i][3], i)};
  }

  std::vector<std::int32_t> first(keys.size());
  for (Index node = 0; node < nodes; ++node) {
    std::sort(entries.begin() + start[node], entries.begin() + start[node + 1]);
    for (Index k = start[node], leader = k; k < start[node + 1]; ++k) {
      if (entries[k].first != entries[leader].first || entries[k].second >> 32 != entries[leader].second >> 32)
        leader = k;
      first[static_cast<std::int32_t>(entries[k].second)] = static_cast<std::int32_t>(entries[leader].second);
    }
  }
  return first;
}

std::vector<std::int32_t> nodes_of_facet(const ElementView& cell, std::span<const int> corners, int degree) {
  const ReferenceCell& facet = reference_cell(facet_shape(corners.size()));
  std::vector<std::int32_t> nodes;
  for (const std::vector<int>& parents : std::span(facet.parents).first(facet.node_count(degree))) {
    std::vector<int> in_cell;
    std::ranges::transform(parents, std::back_inserter(in_cell), [&](int parent) { return corners[parent]; });
    const auto found = std::ranges::find_if(cell.cell.parents,
                                            [&](const auto& its) { return std::ranges::is_permutation(its, in_cell); });
    nodes.push_back(cell.nodes[found - cell.cell.parents.begin()]);
  }
  return nodes;
}

}  // namespace parakutta
