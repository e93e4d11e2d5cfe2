#include "equations/outflow_layers.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "mesh/adjacency.hpp"
#include "mesh/parts/part.hpp"

namespace parakutta {
namespace {

/// Cells may be this many widths of the layer deep. That is a Péclet number of 1, beyond which they overshoot.
constexpr double deepest_cell = 4;
/// The share of the speed by which an edge has to overshoot. A smooth extremum within it stays under that.
constexpr double least_overshoot = 0.1;

}  // namespace

OutflowLayers::OutflowLayers(const Mesh& mesh, const Stokes& stokes, const FieldLayout& velocity)
    : nodes_(nodes_of(mesh)), space_(space_of(mesh)), velocity_(velocity) {
  for (std::size_t piece = 0; piece < stokes.value[0].size(); ++piece) {
    const auto is_zero = [&](const Piecewise& component) { return component[piece].datum.formula.is(0); };
    const int block = stokes.value[0][piece].block;
    if (!std::ranges::all_of(stokes.value, is_zero) && mesh.blocks[block].is_in(Mesh::exterior))
      add_edges(mesh, stokes, block);
  }
}

void OutflowLayers::add_edges(const Mesh& mesh, const Stokes& stokes, int block) {
  const std::vector<ElementPlace> cells = cells_behind(mesh, {&block, 1});
  ElementMap facet(mesh, mesh.blocks[block]);
  for (Index e = 0; e < std::ssize(cells); ++e) {
    facet.move_to(e);
    const double viscosity = item_of(stokes.viscosity, cells[e].block)->datum.formula(0, centre_of(mesh, cells[e]));
    const ElementBlock& behind = mesh.blocks[cells[e].block];
    const std::span<const std::int32_t> nodes = behind.element(cells[e].element);
    const auto is_on_side = [&](int corner) { return std::ranges::count(facet.nodes(), nodes[corner]) > 0; };
    for (int middle = 0; middle < std::ssize(nodes); ++middle) {
      std::vector<int> ends = behind.reference().parents[middle];
      if (ends.size() != 2 || is_on_side(ends[0]) == is_on_side(ends[1])) continue;
      if (is_on_side(ends[1])) std::swap(ends[0], ends[1]);
      edges_.push_back(
          {{nodes[ends[0]], nodes[middle], nodes[ends[1]]}, unit_normal(facet, e, facet.size() / 2), viscosity});
    }
  }
}

std::string OutflowLayers::notice(std::span<const double> nodal_values) const {
  double worst = least_overshoot;
  std::string text;
  for (const Edge& edge : edges_) {
    std::array<Point, 3> v{};
    double beyond = 0;
    for (int d = 0; d < velocity_.components; ++d) {
      for (int k = 0; k < 3; ++k) v[k][d] = nodal_values[velocity_.value(edge.nodes[k], d)];
      beyond = std::max({beyond, v[1][d] - std::max(v[0][d], v[2][d]), std::min(v[0][d], v[2][d]) - v[1][d]});
    }
    const Point& on_side = nodes_->points[edge.nodes[0]];
    const double depth = dot(edge.normal, difference(on_side, nodes_->points[edge.nodes[2]]));
    const double outflow = dot(edge.normal, v[0]);
    const double overshoot = beyond / std::max(length(v[0]), length(v[2]));
    if (!(outflow * depth > deepest_cell * edge.viscosity && overshoot > worst)) continue;
    worst = overshoot;
    const double width = edge.viscosity / outflow;
    text = fmt::format(
        "the velocity oscillates by {:.0f}% where a boundary value draws fluid out, at {}. The fluid takes on that "
        "value in a layer {:.2g} wide, and the cell is {:.2g} deep. Make the cells there thinner than {:.2g}, or "
        "leave the side open",
        100 * overshoot, nodes_->show(on_side), width, depth, deepest_cell * width);
  }
  return space_.share(text, rank_with_least(space_, -worst));
}

}  // namespace parakutta
