#pragma once

#include <array>
#include <cmath>
#include <span>
#include <vector>

#include "mesh/mesh.hpp"
#include "mesh/quadrature.hpp"

namespace parakutta {

inline double dot(const Point& a, const Point& b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }
inline Point cross(const Point& a, const Point& b) {
  return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
}
inline Point difference(const Point& a, const Point& b) { return {a[0] - b[0], a[1] - b[1], a[2] - b[2]}; }
inline Point scaled(const Point& a, double factor) { return {factor * a[0], factor * a[1], factor * a[2]}; }
/// a + factor · b
inline Point moved(const Point& a, const Point& b, double factor) {
  return {a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]};
}
inline double length(const Point& a) { return std::sqrt(dot(a, a)); }
/// This share of the way from a to b.
inline Point between(const Point& a, const Point& b, double share) {
  return {a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1]), a[2] + share * (b[2] - a[2])};
}

/// Σ φᵢ xᵢ over the nodes of an element.
Point interpolate(const std::vector<Point>& points, std::span<const std::int32_t> nodes, const Basis& basis);

/// The derivative of the map from a reference cell to an element.
struct Jacobian {
  std::array<Point, 3> tangent{};  ///< ∂x/∂ξ_d. Beyond the dimension of the mesh they are the unit vectors.

  Jacobian(const Mesh& mesh, std::span<const std::int32_t> nodes, const Basis& geometry);

  /// These two are for cells.
  [[nodiscard]] double determinant() const { return dot(tangent[0], cross(tangent[1], tangent[2])); }
  /// The gradients of ξ₀, ξ₁ and ξ₂, which are the rows of the inverse.
  [[nodiscard]] std::array<Point, 3> inverse() const;
  /// For a facet in two or three dimensions. It is as long as the facet's measure over that of its reference cell.
  [[nodiscard]] Point normal(int facet_dimension) const {
    return cross(tangent[0], tangent[facet_dimension == 1 ? 2 : 1]);
  }
};

/// Quadrature on the elements of a block, one element at a time.
class ElementMap {
 public:
  enum class Need { values, gradients, corner_gradients };

  /// Cells and facing fragments have gradients, and facets in two or three dimensions have their parts along the facet.
  ElementMap(const Mesh& mesh, const ElementBlock& block, Need need = Need::values);

  /// Throws InputError for a cell that is flat or tangled.
  void move_to(Index element);

  [[nodiscard]] int size() const { return static_cast<int>(rule_.size()); }
  [[nodiscard]] std::span<const std::int32_t> nodes() const { return nodes_; }

  /// At quadrature point q.
  /// On a facing fragment it lies just inside the cell, where a formula has the cell's own value.
  [[nodiscard]] Point position(int q) const {
    const Point x = interpolate(mesh_.points, nodes_, geometry(q));
    return block_.cover == Cover::facing ? between(x, centre_, 1e-9) : x;
  }
  /// It includes the element's measure, 2πx on an axisymmetric mesh, and ½ for a twin.
  [[nodiscard]] double weight(int q) const { return weight_[q] * factor_[q]; }
  [[nodiscard]] double plain_weight(int q) const { return weight_[q]; }  ///< With the measure alone.
  /// Of a facet in two or three dimensions: the unit normal times the weight.
  [[nodiscard]] Point weighted_normal(int q) const;
  [[nodiscard]] const Point& reference_point(int q) const { return rule_[q].at; }  ///< Not of a fragment.
  /// The reference basis of the mesh's degree, and of degree 1.
  [[nodiscard]] const Basis& basis(int q) const { return basis_[q]; }
  [[nodiscard]] const Basis& corner_basis(int q) const { return corner_basis_[q]; }
  /// The gradient in space of function i of the basis that was asked for.
  [[nodiscard]] const Point& gradient(int q, int i) const { return gradient_[constant_gradients_ ? 0 : q][i]; }
  /// The sum of the weights.
  [[nodiscard]] double measure() const;
  /// The mean of the Jacobian's determinant over its least value at the points.
  [[nodiscard]] double distortion() const;
  /// Whether the Jacobian is the same throughout each element.
  [[nodiscard]] bool is_affine() const { return affine_; }

 private:
  [[nodiscard]] const Basis& geometry(int q) const { return mesh_.curved ? basis_[q] : corner_basis_[q]; }
  [[nodiscard]] double scale_of(const Jacobian& jacobian) const;
  void move_to_fragment(Index element);
  void set_gradients(int q, const std::array<Point, 3>& inverse);

  const Mesh& mesh_;
  const ElementBlock& block_;
  int dimension_;
  int element_size_;
  Need need_;
  bool affine_;
  bool constant_gradients_;
  std::vector<QuadraturePoint> rule_;
  std::vector<Basis> basis_;
  std::vector<Basis> corner_basis_;
  std::span<const std::int32_t> nodes_;
  const FragmentPoint* fragment_ = nullptr;  // The points of the element, if it is one.
  Point centre_{};                           // Of the cell behind it.
  std::vector<double> weight_;
  std::vector<double> factor_;
  std::vector<std::array<Point, max_element_nodes>> gradient_;
};

/// The positions of the quadrature points of a block, element by element.
std::vector<Point> quadrature_points(const Mesh& mesh, int block);

/// The integral of 1 over a block: its length, area or volume, or its count of points. Of a part, that over the whole.
double block_measure(const Mesh& mesh, int block);

}  // namespace parakutta
