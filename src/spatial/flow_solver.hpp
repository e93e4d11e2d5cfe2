#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <variant>

#include "algebra/dense_matrix.hpp"
#include "algebra/kernels.hpp"
#include "spatial/amg/multigrid_solver.hpp"
#include "spatial/chebyshev_solver.hpp"
#include "spatial/flow_blocks.hpp"

namespace parakutta {

/// Preconditions a flow block by block. For a small matrix T, such as a shift or τA, the matrix
///
///     [ F       T ⊗ Jᵀ ]                                   [ F       0 ]
///     [ T ⊗ J   0      ],  F = I ⊗ M + T ⊗ K,  is taken as  [ T ⊗ J   S ],
///
/// with the block commutator S⁻¹ = −(T⁻² ⊗ K_p⁻¹ + ν T⁻¹ ⊗ M_p⁻¹) for the inverse of its Schur complement. Under
/// multigrid, convection C_p adds −T⁻¹ ⊗ K_p⁻¹ C_p M_p⁻¹ to that (Kay, Loghin and Wathen).
///
/// Where a pressure is pinned, its equation is minus the sum of the others, and its value is taken off every pressure
/// on the way back. The blocks thus see the flow unpinned, without the small eigenvalue that pinning gives S.
class FlowSolver final : public SpatialSolver {
 public:
  struct Multigrid {
    Cycling cycling;
    int chebyshev_steps = 0;  ///< For M_p.
  };
  /// How the blocks are solved: by factorisations in this ordering, or by multigrid.
  using BlockSolver = std::variant<Ordering, Multigrid>;

  /// T and its inverse.
  struct Coupling {
    DenseMatrix matrix;
    DenseMatrix inverse;
  };

  /// Overwrites `result` with about F⁻¹ `residual`. All three are panels of the blocks, of one size.
  using VelocitySolve = std::function<void(ConstPanel residual, Panel result, Panel scratch)>;

  /// The constraint is the system's, and has pressure operators.
  FlowSolver(const ScaledSystem& system, const Constraint& constraint, const BlockSolver& how, int threads);

  /// For the whole M + σK. The solvers must not outlive it.
  ShiftedSolvers prepare(std::span<const std::complex<double>> shifts) override;

  /// Applies the preconditioner to panels with a part for each row of T, which may be the same panel.
  /// It is safe from several threads.
  void apply(const Coupling& t, const VelocitySolve& solve_velocity, ConstPanel residual, Panel result,
             int threads) const;

  /// result −= γ (T² ⊗ M_p) x in an enclosed flow, on pressures less their mean: the paper's perturbation.
  void perturb(const Coupling& t, ConstPanel x, Panel result) const;

  [[nodiscard]] const FlowBlocks& blocks() const { return blocks_; }
  [[nodiscard]] SpatialSolver& velocity() { return *velocity_; }
  [[nodiscard]] FlowSolver* flow() override { return this; }
  [[nodiscard]] Index factorizations() const override { return velocity_->factorizations() + (chebyshev_ ? 0 : 2); }

 private:
  void solve_velocities(Index stages, const VelocitySolve& solve_velocity, ConstPanel residual, Panel result) const;
  void solve_pressures(Panel q, Panel inertial, Panel p) const;
  void solve_laplacian(ConstPanel b, Panel x) const;
  void solve_mass(ConstPanel b, Panel x, Panel scratch) const;
  [[nodiscard]] LaneValues sum_of(ConstPanel pressures) const;
  void remove_mean(Panel weighted) const;
  [[nodiscard]] double lowest_frequency() const;

  FlowBlocks blocks_;
  SparseMatrix no_mass_;
  SparseMatrix convection_;  // C_p, or empty.
  std::unique_ptr<SpatialSolver> velocity_;
  std::shared_ptr<const ShiftedSolver> laplacian_;
  std::shared_ptr<const ShiftedSolver> mass_;  // One of these two solves with M_p.
  std::optional<ChebyshevSolver> chebyshev_;
  std::vector<double> shares_;  // Of each pressure in the volume.
  double gamma_ = 0;
  mutable ScratchPool pool_;
  mutable ScratchPool pressure_pool_;
};

}  // namespace parakutta
