#pragma once

#include <array>
#include <vector>

#include "mesh/bounding_box.hpp"
#include "mesh/element_map.hpp"

namespace parakutta {

/// A straight part of an exterior facet: a segment, a triangle or a quadrilateral, with the facet's orientation.
struct Tile {
  int corners = 0;
  std::array<Point, 4> x{};
  std::array<Point, 4> at{};  ///< The corners on the reference facet.
  Point normal{};             ///< Outward, of length 1.
  double measure = 0;

  Tile(int count, const std::array<Point, 4>& points, const std::array<Point, 4>& reference = {});
  [[nodiscard]] double longest_edge() const;
  [[nodiscard]] BoundingBox box() const;
};

/// Tiles that make up a facet, or a fragment of one. A curved facet is cut into so many along each edge.
std::vector<Tile> tiles_of(const Mesh& mesh, ElementPlace facet, int cuts);

/// The corners of a convex polygon, in their order.
using Polygon = std::vector<Point>;

/// The part where `height` is not negative, taken as linear along each edge (Sutherland and Hodgman).
template <class Height>
Polygon clipped(const Polygon& polygon, const Height& height) {
  Polygon result;
  if (polygon.size() < 3) return result;
  result.reserve(polygon.size() + 1);
  const Point* last = &polygon.back();
  double before = height(*last);
  for (const Point& corner : polygon) {
    const double here = height(corner);
    if (before * here < 0) result.push_back(between(*last, corner, before / (before - here)));
    if (here >= 0) result.push_back(corner);
    std::tie(last, before) = std::pair(&corner, here);
  }
  return result;
}

/// Its normal times its area.
Point area_vector(const Polygon& polygon);

/// The image of the unit square. A triangle has its last corner twice.
struct Quadrilateral {
  std::array<Point, 4> x{};

  [[nodiscard]] Point at(double s, double t) const {
    return between(between(x[0], x[1], s), between(x[3], x[2], s), t);
  }
  [[nodiscard]] Point along_s(double t) const { return between(difference(x[1], x[0]), difference(x[2], x[3]), t); }
  [[nodiscard]] Point along_t(double s) const { return between(difference(x[3], x[0]), difference(x[2], x[1]), s); }
  [[nodiscard]] Point normal(double s, double t) const { return cross(along_s(t), along_t(s)); }
};

/// A fan that makes up the polygon.
std::vector<Quadrilateral> quadrilaterals_of(const Polygon& polygon);

}  // namespace parakutta
