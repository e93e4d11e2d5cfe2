#include "mesh/element_map.hpp"

#include <fmt/core.h>

#include <cmath>
#include <numbers>
#include <numeric>

#include "mesh/parts/part.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

/// A cell whose volume is below this share of the product of its edges is flat to rounding.
constexpr double flatness = 1e-13;

}  // namespace

Point interpolate(const std::vector<Point>& points, std::span<const std::int32_t> nodes, const Basis& basis) {
  // Differences from the first node keep a coordinate exact where it is the same at all nodes.
  const Point& first = points[nodes[0]];
  Point offset{};
  for (int i = 1; i < basis.count; ++i) {
    for (int d = 0; d < 3; ++d) offset[d] += basis.value[i] * (points[nodes[i]][d] - first[d]);
  }
  return {first[0] + offset[0], first[1] + offset[1], first[2] + offset[2]};
}

Jacobian::Jacobian(const Mesh& mesh, std::span<const std::int32_t> nodes, const Basis& geometry) {
  const Point& first = mesh.points[nodes[0]];
  for (int i = 1; i < geometry.count; ++i) {
    const Point& point = mesh.points[nodes[i]];
    for (int along = 0; along < 3; ++along) {
      for (int d = 0; d < 3; ++d) tangent[along][d] += geometry.gradient[i][along] * (point[d] - first[d]);
    }
  }
  for (int d = mesh.dimension; d < 3; ++d) tangent[d][d] = 1;
}

std::array<Point, 3> Jacobian::inverse() const {
  const double scale = 1 / determinant();
  std::array<Point, 3> rows{cross(tangent[1], tangent[2]), cross(tangent[2], tangent[0]),
                            cross(tangent[0], tangent[1])};
  for (Point& row : rows) {
    for (double& entry : row) entry *= scale;
  }
  return rows;
}

ElementMap::ElementMap(const Mesh& mesh, const ElementBlock& block, Need need)
    : mesh_(mesh),
      block_(block),
      dimension_(block.dimension()),
      element_size_(block.element_size()),
      need_(need),
      affine_(!block.is_fragments() && (!mesh.axes.empty() || (!mesh.curved && block.reference().is_simplex))),
      constant_gradients_(affine_ && block.reference().is_simplex && mesh.degree == 1),
      rule_(block.is_fragments() ? std::vector<QuadraturePoint>(block.fragments.points)
                                 : quadrature_rule(block.shape, mesh.degree)),
      weight_(rule_.size()),
      factor_(rule_.size(), block.twin && !block.is_fragments() ? 0.5 : 1),
      gradient_(rule_.size()) {
  for (const QuadraturePoint& point : rule_) {
    basis_.push_back(lagrange_basis(block.shape, mesh.degree, point.at));
    corner_basis_.push_back(lagrange_basis(block.shape, 1, point.at));
  }
}

void ElementMap::move_to(Index element) {
  nodes_ = std::span(block_.nodes).subspan(element * element_size_, element_size_);
  if (block_.is_fragments()) return move_to_fragment(element);
  double scale = 0;
  std::array<Point, 3> inverse{};
  for (int q = 0; q < size(); ++q) {
    if (q == 0 || !affine_) {
      Jacobian jacobian(mesh_, nodes_, geometry(q));
      scale = scale_of(jacobian);
      if (need_ != Need::values) {
        if (dimension_ < mesh_.dimension) jacobian.tangent[dimension_] = jacobian.normal(dimension_);
        inverse = jacobian.inverse();
      }
    }
    weight_[q] = scale * rule_[q].weight;
    if (mesh_.axisymmetric) factor_[q] = (block_.twin ? 1 : 2) * std::numbers::pi * position(q)[0];
    if (need_ != Need::values && (q == 0 || !constant_gradients_)) set_gradients(q, inverse);
  }
}

void ElementMap::set_gradients(int q, const std::array<Point, 3>& inverse) {
  const Basis& reference = need_ == Need::gradients ? basis_[q] : corner_basis_[q];
  for (int i = 0; i < reference.count; ++i) {
    const Point& slope = reference.gradient[i];
    for (int d = 0; d < 3; ++d)
      gradient_[q][i][d] = slope[0] * inverse[0][d] + slope[1] * inverse[1][d] + slope[2] * inverse[2][d];
  }
}

void ElementMap::move_to_fragment(Index element) {
  constexpr double rounding = 1e-14;  // What is left on a facet of the functions that vanish there.
  fragment_ = &block_.fragments.rule[element * size()];
  centre_ = {};
  for (const std::int32_t node : nodes_) centre_ = moved(centre_, mesh_.points[node], 1.0 / element_size_);
  for (int q = 0; q < size(); ++q) {
    basis_[q] = lagrange_basis(block_.shape, mesh_.degree, fragment_[q].at);
    for (double& value : std::span(basis_[q].value).first(element_size_))
      value = std::abs(value) < rounding ? 0 : value;
    if (!mesh_.curved)
      corner_basis_[q] = mesh_.degree == 1 ? basis_[q] : lagrange_basis(block_.shape, 1, fragment_[q].at);
    weight_[q] = length(fragment_[q].normal);
    if (mesh_.axisymmetric) factor_[q] = 2 * std::numbers::pi * position(q)[0];
    if (need_ != Need::values) set_gradients(q, Jacobian(mesh_, nodes_, geometry(q)).inverse());
  }
}

double ElementMap::measure() const { return std::inner_product(weight_.begin(), weight_.end(), factor_.begin(), 0.0); }

double ElementMap::distortion() const {
  double least = std::numeric_limits<double>::infinity();
  double reference = 0;
  for (int q = 0; q < size(); ++q) {
    least = std::min(least, weight_[q] / rule_[q].weight);
    reference += rule_[q].weight;
  }
  return std::accumulate(weight_.begin(), weight_.end(), 0.0) / reference / least;
}

double ElementMap::scale_of(const Jacobian& jacobian) const {
  const std::array<Point, 3>& tangent = jacobian.tangent;
  if (dimension_ < mesh_.dimension) {
    return dimension_ == 0 ? 1 : length(dimension_ == 1 ? tangent[0] : cross(tangent[0], tangent[1]));
  }
  const double volume = jacobian.determinant();
  const double edges =
      std::sqrt(dot(tangent[0], tangent[0]) * dot(tangent[1], tangent[1]) * dot(tangent[2], tangent[2]));
  if (!(volume > flatness * edges) || !std::isnormal(edges)) {
    throw InputError(fmt::format("{}: the {} with a corner at {} is flat or tangled, or its size is out of range\n  {}",
                                 mesh_.origin, block_.reference().singular, mesh_.show(mesh_.points[nodes_[0]]),
                                 mesh_.curved ? "mesh again with Mesh.HighOrderOptimize = 2, or refine there"
                                              : "every cell needs a positive size throughout"));
  }
  return volume;
}

Point ElementMap::weighted_normal(int q) const {
  if (fragment_ != nullptr) return scaled(fragment_[q].normal, factor_[q]);
  return scaled(Jacobian(mesh_, nodes_, geometry(q)).normal(dimension_), rule_[q].weight * factor_[q]);
}

std::vector<Point> quadrature_points(const Mesh& mesh, int block) {
  ElementMap element(mesh, mesh.blocks[block]);
  const Index count = mesh.blocks[block].size();
  std::vector<Point> points;
  points.reserve(count * element.size());
  for (Index e = 0; e < count; ++e) {
    element.move_to(e);
    for (int q = 0; q < element.size(); ++q) points.push_back(element.position(q));
  }
  return points;
}

double block_measure(const Mesh& mesh, int block) {
  if (mesh.part) return mesh.part->blocks[block].measure;
  ElementMap element(mesh, mesh.blocks[block]);
  double sum = 0;
  for (Index e = 0, count = mesh.blocks[block].size(); e < count; ++e) {
    element.move_to(e);
    for (int q = 0; q < element.size(); ++q) sum += element.weight(q);
  }
  return sum;
}

}  // namespace parakutta
