#include "mesh/import/collapsed_elements.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <optional>
#include <set>

#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

using Corners = std::vector<std::int32_t>;

std::optional<std::int32_t> repeated_corner(std::span<const std::int32_t> corners) {
  for (auto corner = corners.begin() + 1; corner != corners.end(); ++corner) {
    if (std::find(corners.begin(), corner, *corner) != corner) return *corner;
  }
  return std::nullopt;
}

/// The facets that have not collapsed, each without its repeated corners.
std::vector<Corners> facets_left(const ReferenceCell& cell, std::span<const std::int32_t> corners) {
  std::vector<Corners> facets;
  for (const std::vector<int>& facet : cell.facets) {
    Corners ring;
    for (const int corner : facet) {
      if (std::ranges::count(ring, corners[corner]) == 0) ring.push_back(corners[corner]);
    }
    if (std::ssize(ring) >= cell.dimension) facets.push_back(ring);
  }
  return facets;
}

std::multiset<Corners> in_any_order(std::vector<Corners> facets) {
  for (Corners& facet : facets) std::ranges::sort(facet);
  return {facets.begin(), facets.end()};
}

/// The corners of a cell of this shape that has just these facets. Its first facet is laid on one of them, and the
/// other corners, of which there are at most three, are tried in every order.
std::optional<Corners> fit(const ReferenceCell& cell, const std::vector<Corners>& facets, Corners distinct) {
  const std::vector<int>& first = cell.facets[0];
  const auto base = std::ranges::find(facets, first.size(), &Corners::size);
  if (base == facets.end()) return std::nullopt;
  std::erase_if(distinct, [&](std::int32_t node) { return std::ranges::count(*base, node) > 0; });
  const std::multiset<Corners> wanted = in_any_order(facets);
  do {
    Corners corners(cell.corners);
    for (int i = 0, other = 0; i < cell.corners; ++i) {
      const auto in_base = std::ranges::find(first, i);
      corners[i] = in_base == first.end() ? distinct[other++] : (*base)[in_base - first.begin()];
    }
    if (in_any_order(facets_left(cell, corners)) == wanted) return corners;
  } while (std::next_permutation(distinct.begin(), distinct.end()));
  return std::nullopt;
}

/// Adds the element to the block of its true shape. Returns false if it has none.
bool add_restored(const ReferenceCell& listed, std::span<const std::int32_t> corners,
                  std::vector<ElementBlock>& by_shape) {
  const std::set<std::int32_t> distinct(corners.begin(), corners.end());
  for (ElementBlock& block : by_shape) {
    if (block.dimension() != listed.dimension || block.reference().corners != std::ssize(distinct)) continue;
    const auto fitted = fit(block.reference(), facets_left(listed, corners), {distinct.begin(), distinct.end()});
    if (fitted) block.nodes.insert(block.nodes.end(), fitted->begin(), fitted->end());
    return fitted.has_value();
  }
  return false;
}

}  // namespace

void restore_collapsed_elements(Mesh& mesh) {
  std::vector<ElementBlock> restored;
  for (ElementBlock& block : mesh.blocks) {
    const ReferenceCell& cell = block.reference();
    std::vector<ElementBlock> by_shape;
    auto kept = block.nodes.begin();
    for (auto first = kept; first != block.nodes.end(); first += cell.corners) {
      const std::span<const std::int32_t> corners(first, cell.corners);
      const std::optional<std::int32_t> repeated = repeated_corner(corners);
      if (!repeated) {
        kept = kept == first ? kept + cell.corners : std::ranges::copy(corners, kept).out;
        continue;
      }
      while (by_shape.size() < all_shapes.size())
        by_shape.push_back({all_shapes[by_shape.size()], 1, block.groups, {}});
      if (add_restored(cell, corners, by_shape) || cell.dimension < mesh.dimension) continue;
      throw InputError(
          fmt::format("{}: a {} has the node at {} as two of its corners\n  mesh again without collapsed cells",
                      mesh.origin, cell.singular, mesh.show(mesh.points[*repeated])));
    }
    block.nodes.erase(kept, block.nodes.end());
    for (ElementBlock& other : by_shape) {
      if (!other.nodes.empty()) restored.push_back(std::move(other));
    }
  }
  mesh.blocks.insert(mesh.blocks.end(), restored.begin(), restored.end());
}

}  // namespace parakutta
