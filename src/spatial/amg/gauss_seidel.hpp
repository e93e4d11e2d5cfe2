#pragma once

#include <complex>
#include <vector>

#include "algebra/halo.hpp"
#include "algebra/split_panel.hpp"
#include "spatial/amg/sweep_kernels.hpp"

namespace parakutta {

/// The diagonal block of M and of K, each split into L + D + U.
///
/// Where space is split, the rest of a row on the *border* acts on values that lag behind by half a sweep. If that rest
/// is large, the sweep could diverge, so such a row has more on its diagonal, which it takes off again with its own
/// lagging value (the ℓ¹ smoother of Baker, Falgout, Kolev and Yang).
struct Splitting {
  SweepTriangle lower;
  SweepTriangle upper;
  std::vector<double> mass_diagonal;
  std::vector<double> stiffness_diagonal;
  std::shared_ptr<const Halo> halo;
  std::vector<std::int32_t> border;
  SweepTriangle lagging;  ///< A row for each row of the border; the columns are the ghosts, and then those rows.

  Splitting(const SparseMatrix& mass, const SparseMatrix& stiffness);

  [[nodiscard]] Index rows() const { return lower.rows(); }
  /// Those of `SweepVectors::border`.
  [[nodiscard]] Index border_rows() const { return halo ? 3 * std::ssize(border) + halo->ghosts() : 0; }
};

/// What the sweeps on one level work on.
struct SweepVectors {
  SplitPanel b;  ///< They take the lagging terms off it.
  SplitPanel x;
  SplitPanel remainder;
  SplitPanel border;  ///< Work space, which keeps b as it was given.
};

/// Symmetric Gauss–Seidel on panels for M + σK = L + D + U. Where space is split, all members are collective.
///
/// Beside x it keeps the remainder b − U x. Each half of a sweep needs the other triangle's product with the x that
/// it starts from, which the half before it has just formed; so a whole sweep reads the matrix once, not twice.
class GaussSeidel {
 public:
  /// The splitting must outlive it. Throws NumericalError for a zero on the diagonal.
  GaussSeidel(const Splitting& splitting, std::complex<double> shift);

  /// A sweep forward and back, which keeps the remainder true. The first for a new b is from an x of zero, and reads
  /// neither x nor the remainder.
  void sweep(const SweepVectors& vectors, bool is_first) const;
  /// Takes in a new b, in place of a first sweep.
  void keep_border(const SweepVectors& vectors) const;
  /// remainder = b − U x
  void find_remainder(const SweepVectors& vectors) const;
  /// Turns the remainder into the residual b − (L + D + U) x.
  void find_residual(const SweepVectors& vectors) const;

 private:
  /// Brings the lagging terms up to the present x, in b and in the remainder.
  void catch_up(const SweepVectors& vectors) const;

  const Splitting& splitting_;
  std::complex<double> shift_;
  std::vector<double> diagonal_;  // In both, a complex number is two doubles.
  std::vector<double> inverse_diagonal_;
};

}  // namespace parakutta
