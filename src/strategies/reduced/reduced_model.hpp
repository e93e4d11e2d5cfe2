#pragma once

#include <functional>

#include "stage/dense_eigenvalues.hpp"
#include "strategies/reduced/inputs.hpp"
#include "tableau/decompositions.hpp"

namespace parakutta {

/// Of the H in the relation [R, H] of a `KrylovBasis` of this size.
SchurForm schur_of_relation(const DenseMatrix& relation, Index size, bool symmetric);

/// The Runge–Kutta method on a Krylov space. Times (M + γK)⁻¹, the equation for the change δ of the state reads
/// δ = b σ + S (δ − γδ'). With [b, S V] = V [R, H] + pending vectors, its projection is
///
///     y = R σ + H w,   w = y − γ y',
///
/// and δ = b σ + S V w. In the Schur vectors of H and the eigenvectors of A, a step of any length takes a triangular
/// solve for each eigenvalue of A, or a mere division where H is symmetric.
class ReducedModel {
 public:
  /// Some consecutive steps, one in each row. The *weights* of a state are (σ, w), with w in the Schur vectors.
  struct Steps {
    Range range;
    DenseMatrix ends;           ///< The weights at the end of each step. There may be spare rows.
    DenseMatrix means;          ///< Their means over each step, by the method's quadrature.
    std::vector<double> sizes;  ///< ‖y‖₁ at the ends.
  };

  /// `relation` is that of a `KrylovBasis`, and `schur` the form of its H. The tableau must outlive it.
  ReducedModel(const DenseMatrix& relation, SchurForm schur, double gamma, const Tableau& tableau);

  /// Takes the steps from δ = 0, until the visitor returns false.
  void run(const Inputs& inputs, const std::function<bool(const Steps&)>& visit) const;

  /// For linear functions of the sources' weights, one in each row, the matrix by which rows of weights give them.
  [[nodiscard]] DenseMatrix observer(const DenseMatrix& functions) const;

  /// From rows of weights to those of the sources.
  [[nodiscard]] DenseMatrix for_sources(const DenseMatrix& weights) const;

 private:
  void add_signals(const Inputs& inputs, Steps& steps, std::span<double> last, DenseMatrix& coordinates) const;

  const Tableau& tableau_;
  double gamma_;
  Index inputs_;
  Diagonalization a_;
  std::vector<double> end_weights_;  // d = A⁻ᵀb, by which a step ends at R(∞) y + Σ dᵢ Yᵢ.
  double stiff_limit_ = 0;           // R(∞)
  SchurForm schur_;
  DenseMatrix turn_;     // diag(I, Qᵀ)
  DenseMatrix forcing_;  // (Qᵀ R)ᵀ
};

}  // namespace parakutta
