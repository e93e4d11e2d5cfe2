#pragma once

#include "problem/problem.hpp"

namespace parakutta {

/// Chebyshev semi-iteration with the Jacobi splitting, for a mass matrix. It is a fixed polynomial in diag(M)⁻¹ M,
/// which reduces the error by 2 ((√κ − 1) / (√κ + 1))^steps, where κ is the ratio of the bounds.
class ChebyshevSolver {
 public:
  ChebyshevSolver(const SparseMatrix& mass, MassBounds bounds, int steps);

  /// The fewest steps that reduce the error by this factor.
  static int steps_for(MassBounds bounds, double reduction);

  /// x ≈ M⁻¹ b. `scratch` has twice the rows.
  void solve(ConstPanel b, Panel x, Panel scratch) const;

 private:
  SparseMatrix splitting_;  // ω diag(M)⁻¹, with the ω that centres the spectrum of the next matrix on zero.
  SparseMatrix iteration_;  // I − ω diag(M)⁻¹ M
  double radius_;           // Of that spectrum.
  int steps_;
};

}  // namespace parakutta
