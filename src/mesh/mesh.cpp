#include "mesh/mesh.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "base/memory.hpp"
#include "mesh/bounding_box.hpp"
#include "mesh/parts/part.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {

bool ElementBlock::is_in(int group) const { return std::binary_search(groups.begin(), groups.end(), group); }

std::vector<int> Mesh::cell_blocks() const {
  std::vector<int> result;
  for (int i = 0; i < std::ssize(blocks); ++i) {
    if (blocks[i].dimension() == dimension) result.push_back(i);
  }
  return result;
}

std::vector<int> Mesh::blocks_of(int group) const {
  std::vector<int> result;
  for (int i = 0; i < std::ssize(blocks); ++i) {
    if (blocks[i].is_in(group) && !blocks[i].is_fragments()) result.push_back(i);
  }
  return result;
}

std::array<Bounds, 3> Mesh::extent() const {
  if (part) return part->extent;
  BoundingBox box;
  for (const Point& point : points) box.add(point);
  return box.sides;
}

double Mesh::width() const {
  double widest = 0;
  for (const Bounds& side : extent()) widest = std::max(widest, side.most - side.least);
  return widest;
}

std::string Mesh::show(const Point& point) const {
  std::string text;
  for (int d = 0; d < dimension; ++d) text += fmt::format("{}{:.6g}", d == 0 ? "(" : ", ", point[d]);
  return text + ")";
}

void require_room_to_assemble(const std::string& origin, double rows, double entries) {
  // Stokes flow in three dimensions has a little over three unknowns for each node, and they are numbered in 32 bits.
  constexpr double max_rows = 5e8;
  // Mass and stiffness are held with and without the Dirichlet nodes, beside their pattern and one passing copy.
  const double bytes = 6 * (12 * entries + 8 * rows) + 100 * rows;
  if (bytes < 1e7) return;  // Asking the system would take longer than assembling.
  const double room = static_cast<double>(std::min(free_bytes(), mappable_bytes()));
  if (bytes > room) {
    throw InputError(
        fmt::format("{}: assembling matrices of {:.0f} rows would take about {} of memory, but {} is free\n"
                    "  use fewer cells",
                    origin, rows, format_bytes(bytes), format_bytes(room)));
  }
  if (rows > max_rows) {
    throw InputError(
        fmt::format("{}: the matrices would have {:.0f} rows, but may have at most {:.0f}\n  use fewer cells", origin,
                    rows, max_rows));
  }
}

}  // namespace parakutta
