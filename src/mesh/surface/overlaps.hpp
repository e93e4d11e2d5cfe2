#pragma once

#include <optional>
#include <vector>

#include "mesh/element_tree.hpp"
#include "mesh/surface/tiles.hpp"

namespace parakutta {

/// Coordinates in the plane of a tile, as (s, t, height above it). A segment stands for a strip along z, with t from 0
/// to 1.
class Chart {
 public:
  explicit Chart(const Tile& tile);

  [[nodiscard]] Point of(const Point& x) const;
  [[nodiscard]] Point in_space(const Point& p) const { return moved(moved(origin_, along_, p[0]), across_, p[1]); }

 private:
  Point origin_;
  Point along_{};
  Point across_{};
  Point normal_;
};

/// A tile as a chart sees it along its normal.
class TileImage {
 public:
  /// The place on the tile that lies over a point of the chart.
  struct Place {
    Point at{};          ///< On the reference facet.
    double height = 0;   ///< Above the chart.
    double stretch = 0;  ///< The measure on the reference facet, for each unit of the chart's.
  };

  TileImage(const Tile& tile, const Chart& chart);

  /// Anticlockwise, and at height 0.
  [[nodiscard]] Polygon outline() const;
  [[nodiscard]] Place over(const Point& p) const;
  /// Whether `over` is affine.
  [[nodiscard]] bool is_affine() const;

 private:
  bool is_triangle_;
  Quadrilateral image_;  // A triangle is half of it.
  Quadrilateral reference_;
};

/// The exterior facets of one side of a contact, as tiles.
struct Face {
  static constexpr int cuts = 2;  ///< As for `tiles_of`.

  struct Part {
    ElementPlace facet;
    int number = 0;  ///< Among the tiles of its facet.
    Tile tile;
    double share = 1;  ///< Of the facet.
    double size = 0;   ///< The longest edge of the facet.
  };

  Face(const Mesh& mesh, std::span<const int> blocks, std::optional<double> gap);

  std::vector<Part> parts;
  ElementTree tree;  ///< Its places hold positions in `parts`.
};

/// Where a tile faces another.
struct Overlap {
  const Face::Part* other = nullptr;
  Polygon polygon;      ///< In the chart of the first.
  double distance = 0;  ///< At its centre; negative where the parts penetrate.
};

/// Where a tile faces those of another side: their normals are opposed to within 60°, and they are no further apart
/// than the gap, which by default is a tenth of the longer facet. Of several behind each other the nearest counts.
std::vector<Overlap> find_overlaps(const Face::Part& part, Face& other, std::optional<double> gap);

/// Takes a polygon out of some others in the same chart. Slivers under this area are dropped.
void subtract(const Polygon& hole, double sliver, std::vector<Polygon>& polygons);

}  // namespace parakutta
