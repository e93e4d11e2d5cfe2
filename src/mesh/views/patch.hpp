#pragma once

#include <vector>

#include "mesh/surface/tiles.hpp"

namespace parakutta {

/// A facet of a cavity, or what is exposed of one. It has one radiosity.
struct RadiatingPatch {
  /// A point of it, and the normal there.
  struct Sample {
    Point x;
    Point normal;
  };

  int block = 0;
  double area = 0;          ///< As its elements integrate it.
  std::vector<Tile> tiles;  ///< They are flat.

  /// Takes the unit square to the patch, so that equal areas stay equal. On a body of revolution they are those of
  /// rings.
  [[nodiscard]] Sample at(double s, double t, bool is_axisymmetric = false) const;
};

/// Point k of a sequence in four dimensions that covers the unit cube evenly. The first coordinate is for `count`
/// points, one in each equal stretch. The seed shifts them all.
std::array<double, 4> even_point(Index k, Index count, Index seed);

}  // namespace parakutta
