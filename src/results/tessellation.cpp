#include "results/tessellation.hpp"

#include <algorithm>
#include <cmath>

#include "mesh/element_map.hpp"
#include "mesh/entity.hpp"
#include "mesh/parts/part.hpp"

namespace parakutta {
namespace {

/// Into how many parts an edge is divided, so that this many elements fill a picture with tiles of a few pixels.
int divisions_for(const Mesh& mesh, Index elements) {
  constexpr Index crowded = 40'000;
  const double wanted = 80 / std::sqrt(static_cast<double>(std::max<Index>(elements, 1)));
  return std::clamp(static_cast<int>(std::ceil(wanted)), elements < crowded ? mesh.degree : 1, 16);
}

/// Equally spaced points in the square or the cube that collapses to the elements of a block, with x fastest.
class Lattice {
 public:
  Lattice(const Mesh& mesh, const ElementBlock& block, int divisions)
      : mesh_(mesh), block_(block), side_(divisions + 1) {
    const ReferenceCell& cell = block.reference();
    for (int point = 0; point < side_ * side_ * (cell.dimension == 3 ? side_ : 1); ++point) {
      Point at{};
      for (int vertex = 0; vertex < 1 << cell.dimension; ++vertex) {
        double weight = 1;
        for (int d = 0; d < cell.dimension; ++d) {
          const double share = static_cast<double>(index(point, d)) / divisions;
          weight *= (vertex >> d) % 2 == 1 ? share : 1 - share;
        }
        for (int d = 0; d < 3; ++d) at[d] += weight * cell.nodes[cell.as_cube[vertex]][d];
      }
      bases_.push_back(lagrange_basis(block.shape, block.degree, at));
      if (index(point, 0) < divisions && index(point, 1) < divisions && index(point, 2) < divisions)
        origins_.push_back(point);
    }
    positions_.resize(bases_.size());
  }

  /// Moves it onto an element.
  void place(Index element) {
    nodes_ = block_.element(element);
    for (std::size_t point = 0; point < bases_.size(); ++point)
      positions_[point] = interpolate(mesh_.points, nodes_, bases_[point]);
  }

  [[nodiscard]] std::span<const std::int32_t> nodes() const { return nodes_; }
  /// The first point of each small square or cube.
  [[nodiscard]] const std::vector<int>& origins() const { return origins_; }
  [[nodiscard]] int stride(int d) const { return d == 0 ? 1 : d == 1 ? side_ : side_ * side_; }
  [[nodiscard]] const Point& position(int point) const { return positions_[point]; }

  [[nodiscard]] Tile::Corner corner(int point) const { return corner(point, point, 0); }
  [[nodiscard]] Tile::Corner corner(int from, int to, double share) const {
    return {between(positions_[from], positions_[to], share), &bases_[from], &bases_[to], share};
  }

 private:
  [[nodiscard]] int index(int point, int d) const { return point / stride(d) % side_; }

  const Mesh& mesh_;
  const ElementBlock& block_;
  int side_;
  std::vector<Basis> bases_;
  std::vector<int> origins_;
  std::span<const std::int32_t> nodes_;
  std::vector<Point> positions_;
};

/// The section of a tetrahedron of the lattice is a triangle, a quadrilateral or nothing.
void cut_tetrahedron(const Lattice& lattice, std::array<int, 4> points, Plane plane, const TileVisitor& visit) {
  const auto height = [&](int point) { return lattice.position(point)[plane.axis] - plane.at; };
  const auto below =
      std::partition(points.begin(), points.end(), [&](int point) { return height(point) < 0; }) - points.begin();
  if (below == 0 || below == 4) return;
  std::array<Tile::Corner, 4> corners;
  int count = 0;
  for (const int from : std::span(points).first(below)) {
    for (const int to : std::span(points).subspan(below)) {
      corners[count++] = lattice.corner(from, to, height(from) / (height(from) - height(to)));
    }
  }
  visit({lattice.nodes(), {corners[0], corners[1], corners[2]}});
  if (count == 4) visit({lattice.nodes(), {corners[1], corners[3], corners[2]}});
}

}  // namespace

void tile_surface(const Mesh& mesh, const TileVisitor& visit) {
  const std::vector<int> blocks = mesh.dimension == 3 ? mesh.blocks_of(Mesh::exterior) : mesh.cell_blocks();
  Index elements = 0;
  for (const int b : blocks) elements += elements_in_whole(mesh, b);
  for (const int b : blocks) {
    const ElementBlock& block = mesh.blocks[b];
    Lattice lattice(mesh, block, divisions_for(mesh, elements));
    const int up = lattice.stride(1);
    for (Index e = 0, count = block.size(); e < count; ++e) {
      if (!counts(mesh, block.element(e))) continue;
      lattice.place(e);
      for (const int origin : lattice.origins()) {
        const Tile::Corner first = lattice.corner(origin);
        const Tile::Corner last = lattice.corner(origin + up + 1);
        visit({lattice.nodes(), {first, lattice.corner(origin + 1), last}});
        visit({lattice.nodes(), {first, last, lattice.corner(origin + up)}});
      }
    }
  }
}

std::vector<ElementPlace> cells_on(const Mesh& mesh, Plane plane) {
  std::vector<ElementPlace> cells;
  const auto is_below = [&](std::int32_t node) { return mesh.points[node][plane.axis] < plane.at; };
  for_each_element(mesh, mesh.cell_blocks(), [&](const ElementView& element) {
    const auto below = std::ranges::count_if(element.nodes, is_below);
    if (below > 0 && below < std::ssize(element.nodes) && counts(mesh, element.nodes)) cells.push_back(element.place);
  });
  return cells;
}

// Each small cube falls into six tetrahedra, one for each path along its edges from its first corner to its last.
void tile_section(const Mesh& mesh, Plane plane, const TileVisitor& visit) {
  constexpr std::array<std::array<int, 2>, 6> paths{{{0, 1}, {0, 2}, {1, 0}, {1, 2}, {2, 0}, {2, 1}}};
  const std::vector<ElementPlace> cells = cells_on(mesh, plane);
  const Index in_whole = space_of(mesh).sum_count(std::ssize(cells));
  for (auto cell = cells.begin(); cell != cells.end();) {
    const int block = cell->block;
    Lattice lattice(mesh, mesh.blocks[block], divisions_for(mesh, 2 * in_whole));
    const int diagonal = lattice.stride(0) + lattice.stride(1) + lattice.stride(2);
    for (; cell != cells.end() && cell->block == block; ++cell) {
      lattice.place(cell->element);
      for (const int origin : lattice.origins()) {
        for (const auto [first, second] : paths) {
          const int next = origin + lattice.stride(first);
          cut_tetrahedron(lattice, {origin, next, next + lattice.stride(second), origin + diagonal}, plane, visit);
        }
      }
    }
  }
}

}  // namespace parakutta
