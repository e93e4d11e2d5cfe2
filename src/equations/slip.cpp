#include "equations/slip.hpp"

#include <algorithm>
#include <cmath>

#include "mesh/element_map.hpp"
#include "mesh/parts/part.hpp"

namespace parakutta {
namespace {

/// Facets whose normals have a smaller cosine than this, that of 35°, meet at an edge. Others approximate a smooth
/// side.
constexpr double smooth_cosine = 0.82;
/// A smaller component of a unit vector is rounding. Without it, a side along the axes couples no components.
constexpr double stray_component = 1e-12;

/// They come from the axes that lie most nearly in the side, and keep their order.
std::vector<Point> directions_along(std::span<const Point> normals, int dimension) {
  std::vector<Point> basis;
  for (const Point& normal : normals) {
    const Point rest = outside_of(basis, unit_vector(normal));
    if (length(rest) > independent_sine) basis.push_back(unit_vector(rest));
  }
  std::vector<Point> tangents;
  while (std::ssize(basis) < dimension) {
    Point longest{};
    for (int d = 0; d < dimension; ++d) {
      Point axis{};
      axis[d] = 1;
      if (const Point rest = outside_of(basis, axis); length(rest) > length(longest)) longest = rest;
    }
    tangents.push_back(basis.emplace_back(unit_vector(longest)));
  }
  return tangents;
}

/// Only the owner of a node has all its facets.
void take_owners_directions(const Mesh& mesh, const Periodicity& periodicity, FreeDirections& directions) {
  constexpr int width = 7;  // One more than their count, and up to two directions.
  std::vector<double> numbers(width * mesh.size());
  const Panel table{numbers.data(), mesh.size(), width};
  for (std::int32_t node = 0; node < mesh.size(); ++node) {
    const auto found = directions.find(periodicity.image(node));
    if (found == directions.end()) continue;
    double* next = table.row(node);
    *next++ = static_cast<double>(1 + found->second.size());
    for (const Point& direction : found->second) next = std::ranges::copy(direction, next).out;
  }
  if (!space_of(mesh).is_stand_in()) update_ghosts(mesh, table);
  for (std::int32_t node = 0; node < mesh.size(); ++node) {
    if (table(node, 0) == 0) continue;
    std::vector<Point>& free = directions[periodicity.image(node)];
    free.resize(static_cast<std::size_t>(table(node, 0)) - 1);
    for (int k = 0; k < std::ssize(free); ++k) std::copy_n(&table(node, 1 + 3 * k), 3, free[k].begin());
  }
}

}  // namespace

Point unit_vector(const Point& vector) {
  Point result = scaled(vector, 1 / length(vector));
  for (double& component : result) component = std::abs(component) < stray_component ? 0 : component;
  return result;
}

Point outside_of(std::span<const Point> basis, Point vector) {
  for (const Point& known : basis) vector = difference(vector, scaled(known, dot(known, vector)));
  return vector;
}

FreeDirections slip_directions(const Mesh& mesh, std::span<const int> blocks, const Periodicity& periodicity) {
  FreeDirections normals;  // For each smooth side at a node, their sum, with larger facets weighing more.
  for (const int b : blocks) {
    const ElementBlock& block = mesh.blocks[b];
    for (int i = 0; i < block.element_size(); ++i) {
      const Basis geometry = lagrange_basis(block.shape, mesh.geometry_degree(), block.reference().nodes[i]);
      for (Index e = 0, count = block.size(); e < count; ++e) {
        const Point normal = Jacobian(mesh, block.element(e), geometry).normal(block.dimension());
        if (!(length(normal) > 0)) continue;
        std::vector<Point>& sides = normals[periodicity.image(block.element(e)[i])];
        const auto side = std::ranges::find_if(
            sides, [&](const Point& sum) { return dot(sum, normal) > smooth_cosine * length(sum) * length(normal); });
        if (side == sides.end()) {
          sides.push_back(normal);
        } else {
          *side = difference(*side, scaled(normal, -1));
        }
      }
    }
  }
  for (auto& [node, directions] : normals) directions = directions_along(directions, mesh.dimension);
  if (mesh.part && !blocks.empty()) take_owners_directions(mesh, periodicity, normals);
  return normals;
}

}  // namespace parakutta
