#pragma once

#include <optional>
#include <vector>

#include "mesh/element_tree.hpp"
#include "mesh/surface/tiles.hpp"

namespace parakutta {

/// A plane of symmetry. The body lies behind it.
struct Mirror {
  Point normal{};
  double offset = 0;

  [[nodiscard]] double height(const Point& x) const { return dot(normal, x) - offset; }
  [[nodiscard]] Point turned(const Point& direction) const {
    return moved(direction, normal, -2 * dot(normal, direction));
  }
  [[nodiscard]] Point image(const Point& x) const { return moved(x, normal, -2 * height(x)); }
};

/// A flat tile that stops rays which meet its front.
struct Wall {
  static constexpr std::int32_t foreign = -1;  ///< It is not of the cavity.
  static constexpr std::int32_t hidden = -2;   ///< Another part covers it, so that a ray comes there only by a crack.

  Tile tile;
  std::int32_t patch = foreign;  ///< The facet of the cavity that it belongs to.
};

/// Follows rays among walls. In 2D these stand for strips along z, or for cones around the y axis. It is safe from
/// several threads.
class Scene {
 public:
  Scene(std::vector<Wall> walls, bool is_axisymmetric, std::vector<Mirror> mirrors = {});

  struct Hit {
    std::int32_t patch = Wall::foreign;  ///< Also for a ray that leaves.
    int reflections = 0;
  };

  /// Where a ray ends, after any mirrors.
  [[nodiscard]] Hit follow(Point from, Point direction) const;
  /// Whether a wall lies between two points.
  [[nodiscard]] bool blocks(const Point& from, const Point& to) const;
  [[nodiscard]] bool is_empty() const { return walls_.empty(); }

 private:
  struct Ray;

  /// The nearest wall within the ray's reach, which then ends there; or with `takes_any`, the first that is found.
  [[nodiscard]] const Wall* find(Ray& ray, bool takes_any) const;
  /// Whether a ray is clear of all walls, and no mirror can turn it back.
  [[nodiscard]] bool has_left(const Point& from, const Point& direction) const;
  /// Where the ray enters a box, or infinity.
  [[nodiscard]] double entry(const Ray& ray, const BoundingBox& box) const;
  /// Likewise, where it meets the front of a tile.
  [[nodiscard]] double meeting(const Ray& ray, const Tile& tile) const;

  std::vector<Wall> walls_;  // In the order of the tree's members.
  ElementTree tree_;
  bool is_axisymmetric_;
  std::vector<Mirror> mirrors_;
};

}  // namespace parakutta
