#pragma once

#include <vector>

#include "stage/dense_eigenvalues.hpp"
#include "strategies/reduced/resolvent.hpp"

namespace parakutta {

/// With more outputs than this, it is as cheap to form the states.
inline constexpr Index most_projected_outputs = 128;

/// The inner product xᵀ W y in which a basis is orthonormal.
struct InnerProduct {
  SparseMatrix weight;
  bool is_of_mass = false;
  bool is_self_adjoint = false;  ///< Whether S is, to rounding, so that a short recurrence will do.
};

/// The block Krylov space of S = (M + γK)⁻¹M and the vectors b = γ (M + γK)⁻¹ f, by the band Arnoldi process (Ruhe), or
/// by Lanczos's where S is self-adjoint. It grows a panel at a time, and drops dependent directions.
///
/// Its *sources* X = [b, S V] are the results of its solves, as they came. They satisfy X = V H in the rows that M
/// sees, to rounding, even after V has lost its orthogonality. States are formed from X rather than from V, since X
/// also has the right values for the unknowns without mass. The last vectors of V are *pending*: S has not been applied
/// to them yet.
class KrylovBasis {
 public:
  /// `vectors` has an f in each row. What it is given must outlive it. This and `grow` throw NotConverged if the weight
  /// turns out to be indefinite.
  KrylovBasis(const ScaledSystem& system, const InnerProduct& product, Resolvent& resolvent, const DenseMatrix& vectors,
              int threads);

  /// Goes on with another run's copy of the system, and its resolvent of the same shift and width.
  void rebind(const ScaledSystem& system, Resolvent& resolvent) {
    std::tie(system_, resolvent_) = std::pair(&system, &resolvent);
  }
  [[nodiscard]] int width() const { return work_.width; }

  /// The Schur form of the square part of H. It is kept until the basis grows.
  [[nodiscard]] const SchurForm& schur() const;

  /// Applies S to the oldest pending panel.
  void grow();

  [[nodiscard]] Index inputs() const { return inputs_; }
  /// The vectors that are not pending.
  [[nodiscard]] Index size() const { return sources_.empty() ? 0 : sources_.back().columns.last - inputs_; }
  [[nodiscard]] Index pending() const { return (vectors_.empty() ? 0 : vectors_.back().columns.last) - size(); }

  /// The unknowns whose derivative occurs in no equation. V is zero there.
  [[nodiscard]] const std::vector<Index>& unseen_rows() const { return unseen_rows_; }

  /// H, with a row for each vector and a column for each source.
  [[nodiscard]] DenseMatrix relation() const;

  /// C X. It has no rows if there are too many.
  [[nodiscard]] DenseMatrix outputs() const;

  /// result += X weightsᵀ, for weights with a row for each of the first lanes. Threads may call it at once.
  void lift(const DenseMatrix& weights, Panel result, int threads) const;

  /// The size in each row of a sum of the pending vectors with these magnitudes and any signs.
  [[nodiscard]] std::vector<double> pending_sum(std::span<const double> amounts) const;

  /// The largest magnitude in a row of the newest sources.
  [[nodiscard]] double newest_source(Index row) const;

 private:
  /// Some columns of V or X, in a panel of 1, 2, 4 or 8 lanes.
  struct Block {
    Range columns;
    Panel values;
    Index reach = 0;  ///< Of a block of V that is not pending: the count of blocks of V that its image lies in.
  };

  /// How a new panel z is made of the blocks of V from `first` on and of what is left: z = Σ V overlaps + work · rest.
  struct Decomposition {
    Index first = 0;
    std::vector<DenseMatrix> overlaps;
    DenseMatrix rest;
    Index kept = 0;  ///< The lanes of the work panel, and the rows of `rest`, that are not zero.
  };

  [[nodiscard]] Panel new_panel(int width);
  [[nodiscard]] Block keep_work(Index first, Index count);
  void copy_lanes(ConstPanel from, Panel to) const;
  void take_in(Index count, Index first_block, bool is_input);
  [[nodiscard]] std::vector<DenseMatrix> inner_products(Index first);
  bool orthogonalize(Decomposition& parts, std::span<const double> negligible);
  void for_row_blocks(int threads, const std::function<void(Range rows, Index part)>& body) const;

  const ScaledSystem* system_;
  const InnerProduct& product_;
  Resolvent* resolvent_;
  int threads_;
  Index inputs_;
  std::vector<Index> unseen_rows_;
  std::vector<Block> vectors_;
  std::vector<Block> sources_;
  Index next_ = 0;                             // The oldest pending block.
  std::vector<std::vector<double>> relation_;  // A column for each source, without its trailing zeros.
  std::vector<std::vector<double>> outputs_;   // Likewise of C X.
  std::vector<Buffer>
      slabs_;       // All panels lie in these, since clearing whole huge pages for each would cost more than its solve.
  Index used_ = 0;  // Of the last slab.
  std::vector<Panel> spare_;  // Those of V that are no longer needed.
  Panel work_;
  mutable SchurForm schur_;
};

}  // namespace parakutta
