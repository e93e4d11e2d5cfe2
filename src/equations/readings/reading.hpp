#pragma once

#include <functional>
#include <span>
#include <vector>

#include "algebra/panel.hpp"
#include "elements/numbering.hpp"
#include "elements/piecewise.hpp"

namespace parakutta {

/// One number that is read off the nodal values w at a time t: the sum of all its terms. Whatever is linear in w, and a
/// product of position and time, is kept as a `Product`, which needs no whole state.
///
/// Where space is split, this is one rank's share of that sum, or of the extreme. All ranks have the same lists of
/// products and of sums, though some of those may have no weights or points.
struct Reading {
  /// history(t) (weights·w + constant)
  struct Product {
    Formula history;
    std::vector<NodeWeight> weights;
    double constant = 0;
  };
  /// Σ weights[q] integrand(t, points[q], u), where u is entry q of field·w. Without u the field is not used.
  struct Sum {
    Formula integrand;
    std::vector<Point> points;
    std::vector<double> weights;
    SparseMatrix field;
  };
  /// The largest or the least entry of field·w.
  struct Extreme {
    SparseMatrix field;
    bool is_largest = true;
  };

  /// Any other term. It adds its value in each lane to `sums`. Every thread calls a copy of its own.
  using Functional = std::function<void(std::span<const double> times, ConstPanel values, double* sums)>;

  std::vector<Product> products;  ///< Their histories differ.
  std::vector<Sum> sums;
  std::optional<Extreme> extreme;
  std::vector<Functional> functionals;
  std::vector<NodeWeight> slopes;  ///< Weights for dw/dt at values with a Dirichlet condition. Others are ignored.
  /// Whether data that jump at t are taken just before it. They are then those that the state has seen.
  bool looks_back = false;

  void add(const Formula& history, std::span<const NodeWeight> weights, double constant = 0);
  /// Adds all terms of another, which is no extreme.
  void add(Reading other);
  /// Turns as much of it as it can into products. Where the domain's time is one instant, t is taken to be that.
  void add(const Sum& sum, const Domain& domain);
  /// Adds the integral of a formula in t, position and a scalar field u, likewise.
  void add_integral(const Mesh& mesh, const Piece& integrand, const Domain& domain);
};

/// ∫ integrand · ψ, at the quadrature points where ψ is not zero. ψ is the sum of the piece's test functions with these
/// weights, one for each node. Without weights it is this rank's share of 1.
Reading::Sum quadrature_sum(const Mesh& mesh, const Piece& integrand, std::vector<double> weights = {});

/// The entries that are not zero, times a factor.
std::vector<NodeWeight> sparse_weights(std::span<const double> dense, double factor = 1);

/// A matrix with these rows.
SparseMatrix matrix_of(std::span<const std::vector<NodeWeight>> rows, Index columns);

/// The rows of the identity for the nodes of some blocks.
SparseMatrix nodes_of_blocks(const Mesh& mesh, std::span<const int> blocks);

/// xᵀ A
std::vector<double> left_product(std::span<const double> x, const SparseMatrix& matrix);

}  // namespace parakutta
