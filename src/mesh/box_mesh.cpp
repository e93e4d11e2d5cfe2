#include "mesh/box_mesh.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "mesh/parts/part.hpp"

namespace parakutta {
namespace {

using Counts = std::array<Index, 3>;

/// Calls visit(position) for each position of a lattice, with x fastest.
template <class Visit>
void for_each_position(const Counts& counts, const Visit& visit) {
  for (Index k = 0; k < counts[2]; ++k) {
    for (Index j = 0; j < counts[1]; ++j) {
      for (Index i = 0; i < counts[0]; ++i) visit(Counts{i, j, k});
    }
  }
}

/// The elements that lie within each of some cells as `corners` lie within the reference cell. `starts` has for each
/// direction what each cell there adds to the number of its first node.
ElementBlock repeat_element(const Mesh& mesh, Shape shape, const std::vector<Point>& corners, const Counts& strides,
                            const CellLists& starts) {
  ElementBlock block{shape, mesh.degree, {}, {}};
  std::vector<Index> offsets;
  for (int i = 0; i < block.element_size(); ++i) {
    const std::vector<int>& parents = block.reference().parents[i];
    Index sum = 0;
    for (const int parent : parents) {
      for (int d = 0; d < 3; ++d) sum += static_cast<Index>(corners[parent][d]) * mesh.degree * strides[d];
    }
    offsets.push_back(sum / std::ssize(parents));
  }
  const Counts cells{std::ssize(starts[0]), std::ssize(starts[1]), std::ssize(starts[2])};
  block.nodes.reserve(cells[0] * cells[1] * cells[2] * offsets.size());
  for_each_position(cells, [&](const Counts& cell) {
    const Index start = starts[0][cell[0]] + starts[1][cell[1]] + starts[2][cell[2]];
    for (const Index offset : offsets) block.nodes.push_back(static_cast<std::int32_t>(start + offset));
  });
  return block;
}

void add_elements(Mesh& mesh, const CellLists& cells, const Counts& strides, const CellLists& starts) {
  const Shape shape = std::array{Shape::line, Shape::quadrilateral, Shape::hexahedron}[mesh.dimension - 1];
  const ReferenceCell& cell = reference_cell(shape);
  mesh.blocks.push_back(repeat_element(mesh, shape, cell.nodes, strides, starts));
  mesh.groups.push_back({mesh.dimension - 1, 0, "all"});
  for (int side = 0; side < 2 * mesh.dimension; ++side) {
    const int d = side / 2;
    std::vector<Point> corners;
    for (const int corner : cell.facets[side]) corners.push_back(cell.nodes[corner]);
    CellLists layer = starts;
    layer[d].clear();
    const auto outermost = std::ranges::find(cells[d], side % 2 * (mesh.axes[d].cells - 1));
    if (outermost != cells[d].end()) layer[d] = {starts[d][outermost - cells[d].begin()]};
    mesh.blocks.push_back(repeat_element(mesh, facet_shape(corners.size()), corners, strides, layer));
    mesh.blocks.back().groups = {Mesh::exterior, side + 1};
    mesh.groups.push_back({mesh.dimension - 1, 0, "xyz"[d] + std::string(side % 2 == 0 ? "min" : "max")});
  }
}

}  // namespace

void require_room_for_box(std::span<const Index> cells, int degree, const std::string& origin) {
  double rows = 1;
  double entries = 1;
  for (const Index count : cells) {
    rows *= static_cast<double>(degree * count + 1);
    entries *= static_cast<double>(degree * (degree + 2) * count + 1);
  }
  require_room_to_assemble(origin, rows, entries);
}

Mesh box_mesh(const std::vector<Axis>& axes, int degree, const std::string& origin) {
  std::vector<Index> counts;
  counts.reserve(axes.size());
  for (const Axis& axis : axes) counts.push_back(axis.cells);
  require_room_for_box(counts, degree, origin);
  CellLists cells;
  for (std::size_t d = 0; d < axes.size(); ++d) {
    cells[d].resize(counts[d]);
    std::iota(cells[d].begin(), cells[d].end(), 0);
  }
  return box_cells(axes, degree, cells, origin);
}

Mesh box_cells(const std::vector<Axis>& axes, int degree, const CellLists& cells, const std::string& origin) {
  Mesh mesh{origin, static_cast<int>(axes.size()), degree, false, {}, {}, {}, axes};
  std::array<std::vector<double>, 3> coordinates{{{0}, {0}, {0}}};
  CellLists starts{{{0}, {0}, {0}}};
  Counts strides{};
  Index size = 1;
  for (int d = 0; d < mesh.dimension; ++d) {
    const std::vector<Index> nodes = nodes_along(cells[d], degree);
    coordinates[d].clear();
    starts[d].clear();
    for (const Index node : nodes) {
      const double share = static_cast<double>(node) / static_cast<double>(degree * axes[d].cells);
      coordinates[d].push_back(std::lerp(axes[d].extent.least, axes[d].extent.most, share));
    }
    for (Index node = 0; const Index cell : cells[d]) {
      while (nodes[node] < degree * cell) ++node;
      starts[d].push_back(size * node);
    }
    strides[d] = size;
    size *= std::ssize(nodes);
  }
  mesh.points.reserve(size);
  for_each_position(
      {std::ssize(coordinates[0]), std::ssize(coordinates[1]), std::ssize(coordinates[2])}, [&](const Counts& node) {
        mesh.points.push_back({coordinates[0][node[0]], coordinates[1][node[1]], coordinates[2][node[2]]});
      });
  add_elements(mesh, cells, strides, starts);
  return mesh;
}

std::vector<Index> nodes_along(std::span<const Index> cells, int degree) {
  std::vector<Index> nodes;
  for (const Index cell : cells) {
    for (Index node = degree * cell; node <= degree * (cell + 1); ++node) {
      if (nodes.empty() || nodes.back() != node) nodes.push_back(node);
    }
  }
  return nodes;
}

Mesh box_line(const Mesh& box, int direction) {
  const std::vector axes{box.axes[direction]};
  return box.part ? box_cells(axes, box.degree, {box.part->cells[direction], {}, {}}, box.origin)
                  : box_mesh(axes, box.degree, box.origin);
}

}  // namespace parakutta
