#pragma once

#include <array>
#include <functional>
#include <span>
#include <vector>

#include "mesh/mesh.hpp"

namespace parakutta {

/// A flat triangle within one element. At each corner a field is a sum over the element's nodes, with the weights of
/// `from` and `to` mixed by `share`.
struct Tile {
  struct Corner {
    Point position{};
    const Basis* from = nullptr;
    const Basis* to = nullptr;
    double share = 0;
  };
  std::span<const std::int32_t> nodes;
  std::array<Corner, 3> corners;
};

/// The tile is valid during the call.
using TileVisitor = std::function<void(const Tile& tile)>;

/// The plane on which one coordinate has this value.
struct Plane {
  int axis = 0;
  double at = 0;
};

// Where elements are few, each is divided, so that curved shapes and fields show. Of a part of a mesh, these take
// the elements that its rank counts.

/// Covers the cells of a mesh in two dimensions, or the surface of one in three.
void tile_surface(const Mesh& mesh, const TileVisitor& visit);

/// The cells of a mesh in three dimensions that a plane passes through.
std::vector<ElementPlace> cells_on(const Mesh& mesh, Plane plane);
/// Covers the section of those cells. Collective.
void tile_section(const Mesh& mesh, Plane plane, const TileVisitor& visit);

}  // namespace parakutta
