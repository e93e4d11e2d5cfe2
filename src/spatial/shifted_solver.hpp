#pragma once

#include <complex>
#include <memory>
#include <span>
#include <vector>

#include "algebra/triangular.hpp"

namespace parakutta {

/// Solves with M + σK for one shift σ. It is safe from several threads and allocates nothing.
class ShiftedSolver {
 public:
  virtual ~ShiftedSolver() = default;

  /// x is complex exactly when σ is.
  virtual void solve_in_place(SplitPanel x) const = 0;
};

using ShiftedSolvers = std::vector<std::shared_ptr<const ShiftedSolver>>;

/// A way to solve with M + σK for any shift.
class SpatialSolver {
 public:
  virtual ~SpatialSolver() = default;

  /// One solver for each shift. Throws NumericalError if a matrix is singular.
  virtual ShiftedSolvers prepare(std::span<const std::complex<double>> shifts) = 0;

  /// Whether its solves are as right as the matrix: to rounding, unless that is a frozen Jacobian. Otherwise they only
  /// precondition.
  [[nodiscard]] virtual bool is_exact() const = 0;

  /// The numeric factorisations, or their like, so far.
  [[nodiscard]] virtual Index factorizations() const = 0;
};

}  // namespace parakutta
