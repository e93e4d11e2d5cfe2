#include "equations/readings/sections.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "mesh/entity.hpp"
#include "mesh/parts/part.hpp"
#include "mesh/submesh.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

/// A facet near the section, and the cells that it bounds.
struct SectionFacet {
  int inner_cells = 0;
  int other_cells = 0;
  Shape shape = Shape::point;
  std::vector<std::int32_t> nodes = {};  ///< As an inner cell has them, with the normal outward.
  bool is_chosen = false;
  bool is_held = false;

  [[nodiscard]] bool bounds() const { return inner_cells == 1; }
  [[nodiscard]] bool is_unknown() const { return bounds() && (is_chosen || is_held || other_cells > 0); }
};

std::map<EntityKey, SectionFacet> facets_around(const Mesh& mesh, std::span<const int> cells,
                                                std::span<const int> chosen) {
  std::vector<char> is_near(mesh.size());
  for (const int b : chosen) {
    for (const std::int32_t node : mesh.blocks[b].nodes) is_near[node] = 1;
  }
  std::map<EntityKey, SectionFacet> facets;
  for_each_element(mesh, mesh.cell_blocks(), [&](const ElementView& cell) {
    for (const std::vector<int>& corners : cell.cell.facets) {
      if (std::ranges::none_of(corners, [&](int corner) { return is_near[cell.nodes[corner]]; })) continue;
      SectionFacet& facet = facets[entity_key(cell.nodes, corners)];
      const bool is_inner = std::ranges::count(cells, cell.place.block) > 0;
      ++(is_inner ? facet.inner_cells : facet.other_cells);
      if (is_inner)
        std::tie(facet.shape, facet.nodes) =
            std::pair(facet_shape(corners.size()), nodes_of_facet(cell, corners, mesh.degree));
    }
  });
  return facets;
}

}  // namespace

Section::Section(const Mesh& whole, std::span<const int> cells, std::span<const int> chosen, std::span<const int> held,
                 const std::string& origin)
    : mesh(whole) {
  std::map<EntityKey, SectionFacet> facets = facets_around(whole, cells, chosen);
  const auto facet_of = [&](const ElementView& element) {
    const auto found = facets.find(entity_key(element.nodes, element.cell.mirror));
    return found == facets.end() ? nullptr : &found->second;
  };
  for_each_element(whole, held, [&](const ElementView& element) {
    if (SectionFacet* facet = facet_of(element)) facet->is_held = true;
  });
  bool has_any = false;
  for_each_element(whole, chosen, [&](const ElementView& element) {
    SectionFacet* facet = facet_of(element);
    if (facet == nullptr) return;
    facet->is_chosen = true;
    has_any = has_any || facet->bounds();
    if (facet->inner_cells < 2) return;
    throw InputError(fmt::format("{} has the cells of its from on both sides near {}\n  name those on one side alone",
                                 origin, whole.show(whole.points[element.nodes[0]])));
  });
  if (!space_of(whole).any(has_any) && !space_of(whole).is_stand_in())
    throw InputError(origin + " does not touch the cells of its from\n  name the cells on one side of those facets");

  for (int b = 0; b < std::ssize(whole.blocks); ++b) {
    const ElementBlock& block = whole.blocks[b];
    mesh.blocks[b] = without_elements(block);
    kept.push_back(std::make_shared<std::vector<std::int32_t>>());
    const auto is_inner = [&](int of_cells) { return std::ranges::count(cells, of_cells) > 0; };
    const auto belongs = [&](const ElementView& element) {
      if (block.dimension() == whole.dimension) return is_inner(b);
      if (block.twin) return std::ranges::count(chosen, b) == 0;  // Each side has its own nodes.
      if (block.dimension() < whole.dimension - 1) return true;
      const SectionFacet* facet = facet_of(element);
      return facet != nullptr && facet->inner_cells > 0 && !facet->is_unknown();
    };
    for_each_element(whole, {&b, 1}, [&](const ElementView& element) {
      if (belongs(element)) append_element(block, kept[b]->emplace_back(element.place.element), mesh.blocks[b]);
    });
  }

  std::map<std::pair<bool, Shape>, int> block_of;
  std::vector<int> mine;
  std::vector<int> rivals;
  for (const auto& [key, facet] : facets) {
    if (!facet.is_unknown()) continue;
    const auto [entry, is_new] = block_of.try_emplace({facet.is_chosen, facet.shape}, mesh.blocks.size());
    if (is_new) {
      mesh.blocks.push_back({facet.shape, mesh.degree, {Mesh::exterior}, {}});
      rivals.push_back(entry->second);
      if (facet.is_chosen) mine.push_back(entry->second);
    }
    std::ranges::copy(facet.nodes, std::back_inserter(mesh.blocks[entry->second].nodes));
  }
  part = share_reactions(mesh, mine, rivals, {});
}

}  // namespace parakutta
