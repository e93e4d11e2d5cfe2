#pragma once

#include <array>
#include <optional>
#include <span>
#include <vector>

#include "spatial/amg/gauss_seidel.hpp"

namespace parakutta {

/// M + σK as it was before equilibration, where x[i] · unit[i] is the original unknown. This is what hypre coarsens.
SparseMatrix unscaled_matrix(const SparseMatrix& mass, const SparseMatrix& stiffness, std::span<const double> unit,
                             double shift);

/// The largest ratio of a diagonal entry of K to the lumped mass of its row, as it was before equilibration.
double fastest_rate(const SparseMatrix& mass, const SparseMatrix& stiffness, std::span<const double> unit);

/// Whether M + σK needs no coarser level: at this bound, a sweep takes five sixths off even a constant error.
inline bool mass_prevails(std::complex<double> shift, double rate) { return std::abs(shift) * rate <= 2; }

/// The Galerkin matrices PᵀMP and PᵀKP of every level, kept apart so that one coarsening serves every shift.
/// Where space is split, each rank holds its rows of each level.
class Hierarchy {
 public:
  struct Level {
    Splitting splitting;
    double rate = 0;                  ///< Its `fastest_rate`.
    SparseMatrix interpolation = {};  ///< From the next level. Both are empty on the last.
    SparseMatrix restriction = {};    ///< Where space is split, it also has rows for the ghosts of `interpolation`.
  };

  /// M and K are equilibrated for `step_length` and must outlive it; the interpolations are for `unscaled_matrix`,
  /// with its rows multiplied by the weights, if there are any. If it `upwinds`, a level on which
  /// convection prevails is smoothed with added diffusion.
  Hierarchy(const SparseMatrix& mass, const SparseMatrix& stiffness, std::vector<double> unit, double step_length,
            std::vector<SparseMatrix> interpolations, const std::vector<double>& row_weights = {},
            bool upwinds = false);

  /// Finest first.
  [[nodiscard]] const std::vector<Level>& levels() const { return levels_; }
  [[nodiscard]] const SparseMatrix& mass() const { return mass_; }
  [[nodiscard]] const SparseMatrix& stiffness() const { return stiffness_; }
  /// M and K of the last level, whole on every rank, if that level is small enough to be factorised.
  [[nodiscard]] const std::optional<std::array<SparseMatrix, 2>>& coarsest() const { return coarsest_; }

 private:
  const SparseMatrix& mass_;
  const SparseMatrix& stiffness_;
  std::optional<std::array<SparseMatrix, 2>> coarsest_;
  std::vector<Level> levels_;
};

}  // namespace parakutta
