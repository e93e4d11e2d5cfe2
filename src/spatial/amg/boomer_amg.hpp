#pragma once

#include <memory>
#include <span>
#include <vector>

#include "algebra/sparse_matrix.hpp"

namespace parakutta {

/// hypre's classical algebraic multigrid for one matrix, on the ranks that share its rows. It takes constants to be the
/// smoothest vectors, so the matrix must not be equilibrated. Only one thread has one at a time: another waits for it
/// to end.
class BoomerAmg {
 public:
  /// Coarsening stops at this many unknowns, or sooner if none is strongly coupled to another.
  static constexpr int coarsest_size = 60;
  /// A coupling is strong if it is this share of the largest in its row. On thin bilinear cells, those across corners
  /// are a quarter, and must count as weak.
  static constexpr double usual_threshold = 0.3;

  /// Coarsens. Every row must have its diagonal entry. `sweeps` concerns only `cycle`.
  explicit BoomerAmg(SparseMatrix matrix, int sweeps = 1, double threshold = usual_threshold);
  ~BoomerAmg();

  /// From each level to the next finer one, finest first.
  [[nodiscard]] std::vector<SparseMatrix> interpolations() const;

  /// Improves x by hypre's own V-cycle with symmetric Gauss–Seidel sweeps, which ours is checked and timed against.
  void cycle(std::span<const double> b, std::span<double> x);

 private:
  struct Handles;
  std::unique_ptr<Handles> handles_;
};

/// PᵀWAP for each A, by hypre, where W is the diagonal of the weights if there are any. They share one halo.
/// Collective.
std::vector<SparseMatrix> galerkin_products(const SparseMatrix& interpolation,
                                            std::span<const SparseMatrix* const> matrices,
                                            std::span<const double> row_weights);

}  // namespace parakutta
