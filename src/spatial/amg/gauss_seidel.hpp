#pragma once

#include <complex>
#include <vector>

#include "spatial/amg/sweep_kernels.hpp"

namespace parakutta {

/// M and K, each split into L + D + U.
struct Splitting {
  SweepTriangle lower;
  SweepTriangle upper;
  std::vector<double> mass_diagonal;
  std::vector<double> stiffness_diagonal;

  Splitting(const SparseMatrix& mass, const SparseMatrix& stiffness);

  [[nodiscard]] Index rows() const { return lower.rows(); }
};

/// Symmetric Gauss–Seidel on panels for M + σK = L + D + U.
///
/// Beside x it keeps the remainder b − U x. Each half of a sweep needs the other triangle's product with the x that
/// it starts from, which the half before it has just formed; so a whole sweep reads the matrix once, not twice.
class GaussSeidel {
 public:
  /// The splitting must outlive it. Throws NumericalError for a zero on the diagonal.
  GaussSeidel(const Splitting& splitting, std::complex<double> shift);

  /// A sweep forward and back, which keeps the remainder true. If `x_is_zero`, neither x nor the remainder is read.
  void sweep(SplitPanel b, SplitPanel x, SplitPanel remainder, bool x_is_zero) const;

  /// remainder = b − U x
  void find_remainder(SplitPanel b, SplitPanel x, SplitPanel remainder) const;

  /// Turns the remainder into the residual b − (L + D + U) x.
  void find_residual(SplitPanel x, SplitPanel remainder) const;

 private:
  const SweepTriangle& lower_;
  const SweepTriangle& upper_;
  std::complex<double> shift_;
  std::vector<double> diagonal_;  // In both, a complex number is two doubles.
  std::vector<double> inverse_diagonal_;
};

}  // namespace parakutta
