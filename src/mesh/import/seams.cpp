#include "mesh/import/seams.hpp"

#include <algorithm>
#include <cmath>

#include "base/disjoint_sets.hpp"
#include "mesh/element_map.hpp"
#include "mesh/element_tree.hpp"
#include "mesh/entity.hpp"
#include "mesh/location.hpp"

namespace parakutta {
namespace {

/// As a share of a facet's size. It covers coordinates that were written with six digits.
constexpr double widest_gap = 2e-4;
/// In a cell's reference coordinates.
constexpr double on_its_surface = 1e-7;
/// With so few, two parts may touch on less than half a facet, so points near the corners are tried as well.
constexpr Index few_facets = 500;

/// A point on an exterior facet, and a step outward across the widest gap.
struct FacetPoint {
  Point at{};
  Point step{};
  std::span<const std::int32_t> corners;

  [[nodiscard]] Point moved(double steps) const {
    return {at[0] + steps * step[0], at[1] + steps * step[1], at[2] + steps * step[2]};
  }
};

/// Outward for the corners of a facet in their order, and as long as the facet's length or twice its area.
Point corner_normal(const Mesh& mesh, std::span<const std::int32_t> nodes, std::span<const int> corners) {
  const auto chord = [&](std::size_t from, std::size_t to) {
    return difference(mesh.points[nodes[corners[to]]], mesh.points[nodes[corners[from]]]);
  };
  if (corners.size() == 1) return {};
  return corners.size() == 2 ? cross(chord(0, 1), {0, 0, 1}) : cross(chord(0, 2), chord(1, corners.size() - 1));
}

struct Facet {
  int block = 0;
  std::span<const std::int32_t> corners;  ///< Any other nodes follow.
  Point normal{};                         ///< Of length 1.
  double size = 0;
};

std::vector<Facet> exterior_facets(const Mesh& mesh) {
  constexpr std::array in_order{0, 1, 2, 3};
  std::vector<Facet> facets;
  for_each_element(mesh, mesh.blocks_of(Mesh::exterior), [&](const ElementView& facet) {
    if (mesh.blocks[facet.place.block].cover != Cover::none) return;
    const int count = facet.cell.corners;
    const Point normal = corner_normal(mesh, facet.nodes, std::span(in_order).first(count));
    const double size = length(normal);
    facets.push_back({facet.place.block, facet.nodes.first(count), scaled(normal, size > 0 ? 1 / size : 0),
                      count > 2 ? std::sqrt(size) : size});
  });
  return facets;
}

bool is_connected(const Mesh& mesh, std::span<const Facet> facets) {
  DisjointSets parts(mesh.size());
  for (const Facet& facet : facets) {
    for (const std::int32_t node : facet.corners.subspan(1)) parts.join(node, facet.corners[0]);
  }
  const std::int32_t first = parts.find(facets[0].corners[0]);
  return std::ranges::all_of(facets, [&](const Facet& facet) { return parts.find(facet.corners[0]) == first; });
}

/// A boundary that is all of one piece can meet itself in two ways. It may fold back at a node, as it does around a
/// hanging node and at the tip of a crack. Or two faces meet, as the ends of a ring may, and those have sharp rims. So
/// this keeps the facets at every fold, and an even sample of those at sharp edges.
std::vector<Facet> suspects(const Mesh& mesh, std::span<const Facet> facets, Index sample_size) {
  std::vector<Point> sum_of_normals(mesh.size());
  for (const Facet& facet : facets) {
    for (const std::int32_t node : facet.corners) {
      for (int d = 0; d < 3; ++d) sum_of_normals[node][d] += facet.normal[d];
    }
  }
  const auto turns_by = [&](const Facet& facet, double cosine) {
    return std::ranges::any_of(facet.corners, [&](std::int32_t node) {
      const Point& sum = sum_of_normals[node];
      const double along = dot(facet.normal, sum);
      return along < 0.1 || along * along < cosine * cosine * dot(sum, sum);
    });
  };
  std::vector<Facet> kept;
  std::vector<const Facet*> sharp;
  for (const Facet& facet : facets) {
    if (!turns_by(facet, 0.9)) continue;
    turns_by(facet, 0.1) ? kept.push_back(facet) : sharp.push_back(&facet);
  }
  const Index stride = divide_up(std::ssize(sharp), sample_size);
  for (Index i = 0; i < std::ssize(sharp); i += stride) kept.push_back(*sharp[i]);
  return kept;
}

std::vector<FacetPoint> points_to_try(const Mesh& mesh, Index cells) {
  std::vector<Facet> facets = exterior_facets(mesh);
  const bool is_one_piece = !facets.empty() && is_connected(mesh, facets);
  if (is_one_piece) facets = suspects(mesh, facets, 128 + cells / 128);
  const bool near_corners = !is_one_piece && std::ssize(facets) <= few_facets;
  std::array<std::vector<Basis>, all_shapes.size()> places_on;
  std::vector<FacetPoint> points;
  for (const Facet& facet : facets) {
    const ElementBlock& block = mesh.blocks[facet.block];
    std::vector<Basis>& places = places_on[static_cast<int>(block.shape)];
    if (places.empty()) {
      const ReferenceCell& cell = block.reference();
      places.push_back(lagrange_basis(block.shape, mesh.geometry_degree(), cell.centre()));
      for (int i = 0; near_corners && i < cell.corners; ++i) {
        places.push_back(
            lagrange_basis(block.shape, mesh.geometry_degree(), between(cell.centre(), cell.nodes[i], 0.9)));
      }
    }
    for (const Basis& basis : places) {
      const Point at = interpolate(mesh.points, {facet.corners.data(), static_cast<std::size_t>(basis.count)}, basis);
      points.push_back({at, scaled(facet.normal, widest_gap * facet.size), facet.corners});
    }
  }
  return points;
}

/// Whether the plane of some facet parts the point from all nodes of a cell. This spares Newton's method.
bool is_clear(const Mesh& mesh, const FacetPoint& point, const ReferenceCell& cell,
              std::span<const std::int32_t> nodes) {
  return std::ranges::any_of(cell.facets, [&](const std::vector<int>& corners) {
    const Point normal = corner_normal(mesh, nodes, corners);
    const double margin = std::abs(dot(normal, point.step));
    return std::ranges::all_of(nodes.first(cell.node_count(mesh.geometry_degree())), [&](std::int32_t node) {
      const Point offset = difference(point.at, mesh.points[node]);
      const double height = dot(normal, offset) - margin;
      return height > 0 && height * height > 1e-12 * dot(normal, normal) * dot(offset, offset);
    });
  });
}

/// If the point lies against a cell that its facet does not bound, or within it.
std::optional<Seam> seam_at(const Mesh& mesh, const FacetPoint& point, ElementPlace cell) {
  const ElementBlock& block = mesh.blocks[cell.block];
  const auto nodes = block.element(cell.element);
  const auto is_in_cell = [&](std::int32_t node) { return std::ranges::find(nodes, node) != nodes.end(); };
  if (std::ranges::all_of(point.corners, is_in_cell) || is_clear(mesh, point, block.reference(), nodes)) return {};
  const auto outside = [&](double steps) { return pull_back(mesh, cell, point.moved(steps)).outside; };
  if (outside(0) > on_its_surface && outside(1) > on_its_surface) return {};
  return Seam{point.at, outside(-1) < -on_its_surface};
}

}  // namespace

std::optional<Seam> find_seam(const Mesh& mesh) {
  if (!mesh.axes.empty()) return std::nullopt;
  ElementTree tree(mesh, mesh.cell_blocks(), 2 * widest_gap);
  const Index cells = tree[ElementTree::root].members.size();
  const std::vector<FacetPoint> points = points_to_try(mesh, cells);
  Index tries_left =
      100'000 + 200 * (cells + std::ssize(points));  // Long, slanted cells could make the work quadratic.
  std::optional<Seam> found;
  for (const FacetPoint& point : points) {
    for (const ElementPlace cell : tree.near(point.at)) {
      const std::optional<Seam> seam = seam_at(mesh, point, cell);
      if (seam && seam->overlaps) return seam;
      if (!found) found = seam;
      if (--tries_left < 0) return found;
    }
  }
  return found;
}

}  // namespace parakutta
