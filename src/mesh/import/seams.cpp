#include "mesh/import/seams.hpp"

#include <algorithm>
#include <cmath>

#include "mesh/bounding_box.hpp"
#include "mesh/disjoint_sets.hpp"
#include "mesh/element_map.hpp"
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

struct BoxedCell {
  BoundingBox box;
  ElementPlace place;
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
  for (const int b : mesh.blocks_of(Mesh::exterior)) {
    const ElementBlock& block = mesh.blocks[b];
    const int count = block.reference().corners;
    for (Index first = 0, stride = block.element_size(); first < std::ssize(block.nodes); first += stride) {
      const auto corners = std::span(block.nodes).subspan(first, count);
      Point normal = corner_normal(mesh, corners, std::span(in_order).first(count));
      const double size = length(normal);
      for (double& entry : normal) entry *= size > 0 ? 1 / size : 0;
      facets.push_back({b, corners, normal, count > 2 ? std::sqrt(size) : size});
    }
  }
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
      points.push_back({at, between({}, facet.normal, widest_gap * facet.size), facet.corners});
    }
  }
  return points;
}

/// Finds the cells whose boxes hold each point, by halving the points and passing to each half the cells that meet it.
class SeamSearch {
 public:
  SeamSearch(const Mesh& mesh, Index items) : mesh_(mesh), tries_left_(100'000 + 200 * items) {}

  void search(std::span<FacetPoint> points, std::span<const BoxedCell*> cells) {
    constexpr std::size_t few_points = 8;
    BoundingBox around;
    for (const FacetPoint& point : points) around.add(point.at);
    std::size_t near = 0;
    for (const BoxedCell*& cell : cells) {
      const bool meets = cell->box.meets(around);
      std::swap(cell, cells[near]);
      near += meets ? 1 : 0;
    }
    if (near == 0 || tries_left_ < 0 || (found_ && found_->overlaps)) return;
    if (points.size() <= few_points) {
      for (const BoxedCell* cell : cells.first(near)) {
        for (const FacetPoint& point : points) compare(point, *cell);
      }
      return;
    }
    const std::size_t half = points.size() / 2;
    std::ranges::nth_element(points, points.begin() + half, {},
                             [d = around.widest()](const FacetPoint& point) { return point.at[d]; });
    search(points.first(half), cells.first(near));
    search(points.subspan(half), cells.first(near));
  }

  [[nodiscard]] std::optional<Seam> found() const { return found_; }

 private:
  void compare(const FacetPoint& point, const BoxedCell& cell) {
    BoundingBox spot;
    spot.add(point.at);
    if (!cell.box.meets(spot)) return;
    --tries_left_;
    const ElementBlock& block = mesh_.blocks[cell.place.block];
    const auto nodes = block.element(cell.place.element);
    const auto is_in_cell = [&](std::int32_t node) { return std::ranges::find(nodes, node) != nodes.end(); };
    if (std::ranges::all_of(point.corners, is_in_cell) || is_clear(point, block.reference(), nodes)) return;
    const auto outside = [&](double steps) { return pull_back(mesh_, cell.place, point.moved(steps)).outside; };
    if (outside(0) > on_its_surface && outside(1) > on_its_surface) return;
    const bool overlaps = outside(-1) < -on_its_surface;
    if (!found_ || overlaps) found_ = {point.at, overlaps};
  }

  /// Whether the plane of some facet parts the point from all nodes of a cell. This spares Newton's method.
  [[nodiscard]] bool is_clear(const FacetPoint& point, const ReferenceCell& cell,
                              std::span<const std::int32_t> nodes) const {
    return std::ranges::any_of(cell.facets, [&](const std::vector<int>& corners) {
      const Point normal = corner_normal(mesh_, nodes, corners);
      const double margin = std::abs(dot(normal, point.step));
      return std::ranges::all_of(nodes.first(cell.node_count(mesh_.geometry_degree())), [&](std::int32_t node) {
        const Point offset = difference(point.at, mesh_.points[node]);
        const double height = dot(normal, offset) - margin;
        return height > 0 && height * height > 1e-12 * dot(normal, normal) * dot(offset, offset);
      });
    });
  }

  const Mesh& mesh_;
  Index tries_left_;  // Long, slanted cells could make the work quadratic.
  std::optional<Seam> found_;
};

}  // namespace

std::optional<Seam> find_seam(const Mesh& mesh) {
  if (!mesh.axes.empty()) return std::nullopt;
  Index total = 0;
  for (const int b : mesh.cell_blocks()) total += mesh.blocks[b].size();
  std::vector<BoxedCell> cells;
  cells.reserve(total);
  for (const int b : mesh.cell_blocks()) {
    const ElementBlock& block = mesh.blocks[b];
    const Index count = block.size();
    const Index stride = block.element_size();
    const int used = block.reference().node_count(mesh.geometry_degree());
    for (std::int32_t e = 0; e < count; ++e) {
      BoundingBox box(mesh.points, std::span(block.nodes).subspan(e * stride, used));
      const double margin = 2 * widest_gap * box.width(box.widest());
      for (Bounds& side : box.sides) side = {side.least - margin, side.most + margin};
      cells.push_back({box, {b, e}});
    }
  }
  std::vector<const BoxedCell*> order;
  order.reserve(cells.size());
  for (const BoxedCell& cell : cells) order.push_back(&cell);
  std::vector<FacetPoint> points = points_to_try(mesh, std::ssize(cells));
  SeamSearch search(mesh, std::ssize(cells) + std::ssize(points));
  search.search(points, order);
  return search.found();
}

}  // namespace parakutta
