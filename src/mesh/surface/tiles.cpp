#include "mesh/surface/tiles.hpp"

#include <algorithm>

namespace parakutta {
namespace {

/// Whether a node lies off the straight facet by more than the digits of a file explain.
bool is_curved(const Mesh& mesh, const ReferenceCell& cell, std::span<const std::int32_t> nodes, double size) {
  constexpr double straight = 1e-5;
  for (int i = cell.corners; mesh.curved && i < std::ssize(nodes); ++i) {
    Point offset = mesh.points[nodes[i]];
    for (const int corner : cell.parents[i])
      offset =
          difference(offset, scaled(mesh.points[nodes[corner]], 1.0 / static_cast<double>(cell.parents[i].size())));
    if (length(offset) > straight * size) return true;
  }
  return false;
}

}  // namespace

Tile::Tile(int count, const std::array<Point, 4>& points, const std::array<Point, 4>& reference)
    : corners(count), x(points), at(reference) {
  normal = count == 2 ? cross(difference(x[1], x[0]), {0, 0, 1})
                      : scaled(cross(difference(x[2], x[0]), difference(x[count - 1], x[1])), 0.5);
  measure = length(normal);
  normal = scaled(normal, measure > 0 ? 1 / measure : 0);
}

double Tile::longest_edge() const {
  double longest = 0;
  for (int i = 0; i < corners; ++i) longest = std::max(longest, length(difference(x[(i + 1) % corners], x[i])));
  return longest;
}

BoundingBox Tile::box() const {
  BoundingBox result;
  for (int i = 0; i < corners; ++i) result.add(x[i]);
  return result;
}

std::vector<Tile> tiles_of(const Mesh& mesh, ElementPlace facet, int cuts) {
  const ElementBlock& block = mesh.blocks[facet.block];
  const ReferenceCell& cell = block.reference();
  if (block.is_fragments()) {
    const std::array<Point, 4>& x = block.fragments.list[facet.element].corners;
    return {Tile(cell.dimension == 1 ? 2 : x[2] == x[3] ? 3 : 4, x)};
  }
  const auto nodes = block.element(facet.element);
  std::array<Point, 4> x{};
  std::array<Point, 4> at{};
  for (int i = 0; i < cell.corners; ++i) std::tie(x[i], at[i]) = std::pair(mesh.points[nodes[i]], cell.nodes[i]);
  const Tile whole(cell.corners, x, at);
  if (!is_curved(mesh, cell, nodes, whole.longest_edge())) return {whole};

  std::vector<Tile> tiles;
  const auto add = [&](std::initializer_list<std::array<int, 2>> lattice) {
    int count = 0;
    for (const auto& [i, j] : lattice) {
      at[count] = {static_cast<double>(i) / cuts, static_cast<double>(j) / cuts, 0};
      x[count] = interpolate(mesh.points, nodes, lagrange_basis(block.shape, 2, at[count]));
      ++count;
    }
    tiles.emplace_back(count, x, at);
  };
  for (int i = 0; i < cuts; ++i) {
    if (cell.corners == 2) add({{i, 0}, {i + 1, 0}});
    for (int j = 0; cell.corners == 4 && j < cuts; ++j) add({{i, j}, {i + 1, j}, {i + 1, j + 1}, {i, j + 1}});
    for (int j = 0; cell.corners == 3 && i + j < cuts; ++j) {
      add({{i, j}, {i + 1, j}, {i, j + 1}});
      if (i + j + 1 < cuts) add({{i + 1, j}, {i + 1, j + 1}, {i, j + 1}});
    }
  }
  return tiles;
}

Point area_vector(const Polygon& polygon) {
  Point sum{};
  for (std::size_t i = 2; i < polygon.size(); ++i)
    sum = moved(sum, cross(difference(polygon[i - 1], polygon[0]), difference(polygon[i], polygon[0])), 0.5);
  return sum;
}

std::vector<Quadrilateral> quadrilaterals_of(const Polygon& polygon) {
  std::vector<Quadrilateral> fan;
  for (std::size_t i = 2; i < polygon.size(); i += 2)
    fan.push_back({{polygon[0], polygon[i - 1], polygon[i], polygon[std::min(i + 1, polygon.size() - 1)]}});
  return fan;
}

}  // namespace parakutta
