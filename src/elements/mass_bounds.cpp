#include "elements/mass_bounds.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "mesh/element_map.hpp"
#include "mesh/parts/part.hpp"

namespace parakutta {
namespace {

MassBounds of_reference_cell(Shape shape, int degree) {
  if (shape == Shape::pyramid) return degree == 1 ? MassBounds{0.25, 2.7361} : MassBounds{0.1899, 3.8015};
  if (shape == Shape::wedge) {
    const MassBounds across = of_reference_cell(Shape::triangle, degree);
    const MassBounds along = of_reference_cell(Shape::line, degree);
    return {across.lowest * along.lowest, across.highest * along.highest};
  }
  const ReferenceCell& cell = reference_cell(shape);
  if (!cell.is_simplex) return {std::pow(0.5, cell.dimension), std::pow(degree == 1 ? 1.5 : 1.25, cell.dimension)};
  if (degree == 1) return {0.5, 1 + cell.dimension / 2.0};
  return cell.dimension == 2 ? MassBounds{0.3923, 2.0599} : MassBounds{0.25, 4.3475};
}

/// The largest ratio, within one element, of two values of the coefficient times the Jacobian determinant.
double contrast(const Mesh& mesh, const Piece& capacity) {
  const ElementBlock& block = mesh.blocks[capacity.block];
  ElementMap element(mesh, block);
  if (element.is_affine() && !mesh.axisymmetric && capacity.datum.formula.is_number()) return 1;
  const std::vector<QuadraturePoint> rule = quadrature_rule(block.shape, mesh.degree);
  double worst = 1;
  for (Index e = 0, count = block.size(); e < count; ++e) {
    element.move_to(e);
    double least = std::numeric_limits<double>::infinity();
    double most = 0;
    for (int q = 0; q < element.size(); ++q) {
      const double density = capacity.datum.formula(0, element.position(q)) * element.weight(q) / rule[q].weight;
      least = std::min(least, density);
      most = std::max(most, density);
    }
    worst = std::max(worst, most / least);
  }
  return worst;
}

}  // namespace

MassBounds mass_bounds(const Mesh& mesh, const Piecewise& capacity, int degree) {
  MassBounds result{1, 1};
  for (const Piece& piece : capacity) {
    const ReferenceCell& cell = mesh.blocks[piece.block].reference();
    const MassBounds uniform = of_reference_cell(mesh.blocks[piece.block].shape, degree);
    const double ratio = contrast(mesh, piece);
    const double trace = cell.node_count(degree);
    result.lowest = std::min(result.lowest, uniform.lowest / ratio);
    result.highest = std::max(result.highest, std::min(uniform.highest * ratio, trace));
  }
  return {space_of(mesh).min(result.lowest), space_of(mesh).max(result.highest)};
}

}  // namespace parakutta
