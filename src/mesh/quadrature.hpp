#pragma once

#include <vector>

#include "mesh/shape.hpp"

namespace parakutta {

struct QuadraturePoint {
  Point at;
  double weight = 0;
};

inline constexpr int max_quadrature_points = 27;

/// The rule for elements of degree 1 or 2 on a reference cell; it integrates their mass matrix exactly. On a cube it
/// has degree + 1 Gauss points in each direction. On a simplex it is exact for polynomials of degree 2 or 5.
/// Wedges and pyramids have products of such rules.
std::vector<QuadraturePoint> quadrature_rule(Shape shape, int degree);

/// Gauss's rule on the unit cube, with two to five points in each direction.
std::vector<QuadraturePoint> gauss_rule(int dimension, int count);

}  // namespace parakutta
