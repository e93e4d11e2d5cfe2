#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <limits>
#include <span>
#include <vector>

#include "formula/bounds.hpp"

namespace parakutta {

/// A box with sides along the axes. It starts empty.
struct BoundingBox {
  static constexpr double infinity = std::numeric_limits<double>::infinity();

  std::array<Bounds, 3> sides{{{infinity, -infinity}, {infinity, -infinity}, {infinity, -infinity}}};

  BoundingBox() = default;
  BoundingBox(const std::vector<Point>& points, std::span<const std::int32_t> chosen) {
    for (const std::int32_t i : chosen) add(points[i]);
  }

  void add(const Point& point) {
    for (int d = 0; d < 3; ++d) sides[d] = {std::min(sides[d].least, point[d]), std::max(sides[d].most, point[d])};
  }
  void add(const BoundingBox& other) {
    for (int d = 0; d < 3; ++d) {
      sides[d] = {std::min(sides[d].least, other.sides[d].least), std::max(sides[d].most, other.sides[d].most)};
    }
  }

  [[nodiscard]] BoundingBox widened(double rim) const {
    BoundingBox result = *this;
    for (Bounds& side : result.sides) side = {side.least - rim, side.most + rim};
    return result;
  }
  [[nodiscard]] double width(int d) const { return sides[d].most - sides[d].least; }
  [[nodiscard]] double middle(int d) const { return (sides[d].least + sides[d].most) / 2; }
  [[nodiscard]] int widest() const {
    const int d = width(1) > width(0) ? 1 : 0;
    return width(2) > width(d) ? 2 : d;
  }
  /// Without branches, which could not be predicted.
  [[nodiscard]] bool meets(const BoundingBox& other) const {
    double gap = -infinity;
    for (int d = 0; d < 3; ++d) {
      gap = std::max({gap, sides[d].least - other.sides[d].most, other.sides[d].least - sides[d].most});
    }
    return gap <= 0;
  }
};

}  // namespace parakutta
