#include "mesh/subdomain.hpp"

#include <algorithm>
#include <map>
#include <numeric>

#include "base/lists.hpp"
#include "mesh/element_map.hpp"
#include "mesh/entity.hpp"
#include "mesh/parts/part.hpp"

namespace parakutta {
namespace {

/// What the ranks know of the whole of a part that was cut from another.
void make_part_of_part(const Mesh& from, std::span<const int> blocks, Submesh& cut) {
  const Part& old = *from.part;
  std::vector<Index> owned;
  for (const std::int32_t node : cut.nodes) {
    if (owns(from, node)) owned.push_back(old.numbers[node]);
  }
  const std::vector<Index> positions = positions_among_all(owned, old.nodes, old.space);
  const auto renumbered = [&](Index number) {
    const auto found = std::ranges::lower_bound(owned, number);
    return found != owned.end() && *found == number ? static_cast<double>(positions[found - owned.begin()]) : 0;
  };
  std::vector<double> numbers(2 * from.size());  // Of each node, and of its image.
  for (Index node = 0; node < from.size(); ++node) {
    numbers[2 * node] =
        old.space.is_stand_in() ? static_cast<double>(old.numbers[node]) : renumbered(old.numbers[node]);
    numbers[2 * node + 1] = old.images.empty() ? 0 : renumbered(old.images[node]);
  }
  update_ghosts(from, {numbers.data(), from.size(), 2});
  Part part{old.space, old.space.sum_count(std::ssize(owned)), old.extent};
  for (const Index node : cut.nodes) {
    part.numbers.push_back(static_cast<Index>(numbers[2 * node]));
    if (!old.images.empty()) part.images.push_back(static_cast<Index>(numbers[2 * node + 1]));
  }
  part.owners = picked(old.owners, cut.nodes);
  part.cells = old.cells;
  for (const int b : blocks) {
    const ElementBlock& block = cut.mesh.blocks[part.blocks.size()];
    BlockSummary& summary = part.blocks.emplace_back(old.blocks[b]);
    summary.middle.first_node = static_cast<Index>(old.space.max(renumbered(summary.middle.first_node)));
    if (cut.mesh.curved == from.curved || old.space.is_stand_in()) continue;
    ElementMap element(cut.mesh, block);
    double measure = 0;
    for (Index e = 0; e < block.size(); ++e) {
      element.move_to(e);
      if (owns(from, cut.nodes[block.element(e)[0]])) measure += element.measure();
    }
    summary.measure = old.space.sum(measure);
  }
  make_part(cut.mesh, std::move(part));
}

/// Some blocks alone, with the nodes of a degree.
Submesh take_blocks(const Mesh& from, std::span<const int> blocks, int degree) {
  Mesh chosen = from;
  chosen.blocks.clear();
  std::vector<ElementPlace> elements;
  for (const int b : blocks) {
    ElementBlock& block = chosen.blocks.emplace_back(from.blocks[b]);
    block.degree = degree;
    block.nodes.clear();
    for (std::int32_t e = 0; e < from.blocks[b].size(); ++e) {
      std::ranges::copy(from.blocks[b].element(e).first(block.element_size()), std::back_inserter(block.nodes));
      elements.push_back({static_cast<int>(chosen.blocks.size()) - 1, e});
    }
  }
  std::tie(chosen.degree, chosen.curved) = std::pair(degree, from.curved && degree == 2);
  std::vector<std::int32_t> scratch;
  Submesh cut = cut_out(chosen, elements, scratch);
  cut.mesh.axes = from.axes;
  if (from.part) make_part_of_part(from, blocks, cut);
  return cut;
}

std::vector<std::int32_t> positions_in(std::span<const std::int32_t> nodes, Index all) {
  std::vector<std::int32_t> positions(all, -1);
  for (std::int32_t k = 0; k < std::ssize(nodes); ++k) positions[nodes[k]] = k;
  return positions;
}

}  // namespace

void mark_subdomain(Mesh& mesh, std::span<const int> cell_blocks) {
  struct CellFacet {
    ElementView cell;
    const std::vector<int>* corners;
  };
  std::vector<CellFacet> facets;
  std::vector<EntityKey> keys;
  std::vector<char> is_inner(mesh.size());
  for_each_element(mesh, cell_blocks, [&](const ElementView& cell) {
    for (const std::int32_t node : cell.nodes) is_inner[node] = 1;
    for (const std::vector<int>& corners : cell.cell.facets) {
      facets.push_back({cell, &corners});
      keys.push_back(entity_key(cell.nodes, corners));
    }
  });
  std::vector<int> lower;
  for (int b = 0; b < std::ssize(mesh.blocks); ++b) {
    if (mesh.blocks[b].dimension() < mesh.dimension && !mesh.blocks[b].is_fragments()) lower.push_back(b);
  }
  std::ranges::copy(element_keys(mesh, lower), std::back_inserter(keys));
  const std::vector<std::int32_t> first = first_occurrences(keys, mesh.size());
  std::vector<int> cells_at(facets.size());
  for (std::size_t k = 0; k < facets.size(); ++k) ++cells_at[first[k]];

  std::map<std::tuple<int, Shape, bool>, std::vector<std::int32_t>> added;  // The last says "on the boundary".
  std::vector<int> listed_in(facets.size(), -1);
  std::size_t next = facets.size();
  for_each_element(mesh, lower, [&](const ElementView& element) {
    const auto facet = static_cast<std::size_t>(first[next++]);
    const bool lies_on_cells = element.cell.dimension == mesh.dimension - 1
                                   ? facet < facets.size()
                                   : std::ranges::all_of(element.nodes, [&](Index node) { return is_inner[node]; });
    if (!lies_on_cells) return;
    if (facet < facets.size() && cells_at[facet] == 1) {
      listed_in[facet] = element.place.block;
    } else {
      auto& nodes = added[{element.place.block, mesh.blocks[element.place.block].shape, false}];
      nodes.insert(nodes.end(), element.nodes.begin(), element.nodes.end());
    }
  });
  for (std::size_t k = 0; k < facets.size(); ++k) {
    const auto& [cell, corners] = facets[k];
    if (cells_at[k] != 1) continue;
    std::ranges::copy(nodes_of_facet(cell, *corners, 2),
                      std::back_inserter(added[{listed_in[k], facet_shape(corners->size()), true}]));
  }
  for (auto& [kind, nodes] : added) {
    const auto [original, shape, is_boundary] = kind;
    mesh.blocks.push_back({shape, 2, std::vector<int>(is_boundary ? 1 : 0, Mesh::exterior), std::move(nodes)});
    mesh.blocks.back().original = original;
  }
}

std::vector<int> Subdomain::blocks_in(std::span<const int> outer) const {
  std::vector<int> blocks;
  for (int b = 0; b < std::ssize(outer_blocks); ++b) {
    if (std::ranges::binary_search(outer, outer_blocks[b])) blocks.push_back(b);
  }
  return blocks;
}

Subdomain take_subdomain(Mesh& mesh, std::span<const int> cell_blocks, int degree) {
  std::vector<int> outer;
  std::vector<int> inner(cell_blocks.begin(), cell_blocks.end());
  for (int b = 0; b < std::ssize(mesh.blocks); ++b) (mesh.blocks[b].original ? inner : outer).push_back(b);
  if (outer.size() == mesh.blocks.size()) inner = outer;
  Submesh inside = take_blocks(mesh, inner, 2);
  Submesh outside = take_blocks(mesh, outer, degree);
  Subdomain result{std::move(inside.mesh), {}, picked(positions_in(outside.nodes, mesh.size()), inside.nodes), {}};
  for (const int b : inner) result.outer_blocks.push_back(mesh.blocks[b].original.value_or(b));
  const std::vector<std::int32_t> positions = positions_in(inside.nodes, mesh.size());
  for (const int b : outer) result.inner_nodes.push_back(picked(positions, mesh.blocks[b].nodes));
  mesh = std::move(outside.mesh);
  return result;
}

}  // namespace parakutta
