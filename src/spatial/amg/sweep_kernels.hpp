#pragma once

#include <complex>
#include <cstdint>
#include <vector>

#include "algebra/sparse_matrix.hpp"
#include "algebra/triangular.hpp"
#include "base/buffer.hpp"

// The loops of Gauss–Seidel, where T is a strict triangle of M + σK. The numbers are complex exactly when x is, and
// `given` may be the same panel as the result.

namespace parakutta {

/// A strict triangle of M and of K on one pattern, with rows and entries in the order that a sweep meets them.
/// The kernels sum both products and apply σ once in a row, so that no shift needs a matrix of its own.
struct SweepTriangle {
  bool backward = false;  ///< The upper triangle, from its last row and column.
  std::vector<Index> row_start{0};
  std::vector<std::int32_t> column;
  Buffer values;         ///< Of M, then of K, for each entry.
  bool has_mass = true;  ///< Otherwise those of M are all zero.

  [[nodiscard]] Index rows() const { return std::ssize(row_start) - 1; }
  [[nodiscard]] Index row(Index turn) const { return backward ? rows() - 1 - turn : turn; }
};

/// Solves (D + T) x = given, and sets remainder = b − T x.
void relax(const SweepTriangle& triangle, std::complex<double> shift, const double* inverse_diagonal, SplitPanel b,
           SplitPanel given, SplitPanel x, SplitPanel remainder);

/// result = given − (D + T) x. A null diagonal stands for zero.
void subtract_triangle(const SweepTriangle& triangle, std::complex<double> shift, const double* diagonal,
                       SplitPanel given, SplitPanel x, SplitPanel result);

}  // namespace parakutta
