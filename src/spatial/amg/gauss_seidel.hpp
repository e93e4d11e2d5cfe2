#pragma once

#include <complex>
#include <cstdint>
#include <vector>

#include "algebra/sparse_matrix.hpp"
#include "algebra/triangular.hpp"
#include "base/buffer.hpp"

namespace parakutta {

/// The pattern of a strict triangle, with rows and entries in the order that a sweep meets them.
struct SweepPattern {
  bool backward = false;  ///< The upper triangle, from its last row and column.
  std::vector<Index> row_start{0};
  std::vector<std::int32_t> column;

  /// Of M + σK, for any σ.
  SweepPattern(const SparseMatrix& mass, const SparseMatrix& stiffness, bool is_upper);

  [[nodiscard]] Index rows() const { return std::ssize(row_start) - 1; }
  [[nodiscard]] Index row(Index turn) const { return backward ? rows() - 1 - turn : turn; }
};

/// Symmetric Gauss–Seidel on panels for M + σK = L + D + U.
///
/// Beside x it keeps the remainder b − U x. Each half of a sweep needs the other triangle's product with the x that
/// it starts from, which the half before it has just formed; so a whole sweep reads the matrix once, not twice.
class GaussSeidel {
 public:
  /// The patterns must outlive it. Throws NumericalError for a zero on the diagonal.
  GaussSeidel(const SparseMatrix& mass, const SparseMatrix& stiffness, const SweepPattern& lower,
              const SweepPattern& upper, std::complex<double> shift);

  /// A sweep forward and back, which keeps the remainder true. If `x_is_zero`, neither x nor the remainder is read.
  void sweep(SplitPanel b, SplitPanel x, SplitPanel remainder, bool x_is_zero) const;

  /// remainder = b − U x
  void find_remainder(SplitPanel b, SplitPanel x, SplitPanel remainder) const;

  /// Turns the remainder into the residual b − (L + D + U) x.
  void find_residual(SplitPanel x, SplitPanel remainder) const;

 private:
  const SweepPattern& lower_;
  const SweepPattern& upper_;
  Buffer lower_values_;  // In all four, a complex number is two doubles.
  Buffer upper_values_;
  Buffer diagonal_;
  Buffer inverse_diagonal_;
};

}  // namespace parakutta
