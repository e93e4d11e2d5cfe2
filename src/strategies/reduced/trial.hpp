#pragma once

#include <vector>

#include "strategies/reduced/krylov_basis.hpp"
#include "strategies/reduced/reduced_model.hpp"
#include "window/window.hpp"

namespace parakutta {

/// All steps, taken on a basis as it stands, and what is needed to judge them.
///
/// They miss the full equations by the pending vectors times some ρ(t). If nothing grows, the error that this leaves
/// is at most about the pending vectors times max|ρ| + ∫|ρ| / γ. Where the system is symmetric, no mode oscillates, and
/// max|∫ρ| stands for ∫|ρ|.
struct Trial {
  /// The steps are cut into this many stretches, of very different lengths. With the largest state they fill a panel.
  static constexpr Index stretches = lane_group - 1;

  /// `relation` is that of the basis, or near it, and `schur` its form.
  Trial(const KrylovBasis& basis, const DenseMatrix& relation, SchurForm schur, const Inputs& inputs,
        const Stepping& stepping, const InnerProduct& product, double gamma, Growth growth);

  Index size;
  ReducedModel model;
  DenseMatrix outputs;          ///< C δ after each step.
  std::vector<double> amounts;  ///< That bound on the error, for each pending vector.
  double slope_amount = 0;      ///< max ‖ρ − γρ'‖₁, which unknowns without mass feel.
  double relative_error = 0;  ///< The sum of the amounts over max‖y‖₁. Infinity if the steps did not stay finite.

  std::vector<Index> ends;  ///< Of the stretches, as steps. There are fewer if the steps are.
  DenseMatrix states;       ///< The weights of δ at those ends, and in the last row where it is largest.
  DenseMatrix integrals;    ///< The weights of ∫δ over each stretch.
};

/// The residual of the Runge–Kutta equations, summed over each stretch, with the full matrices: M Δδ + K ∫δ − Σ f ∫σ.
/// `changes` holds δ for the trial's `states`.
PanelStore true_residual(const Trial& trial, const KrylovBasis& basis, const Inputs& inputs, const Stepping& stepping,
                         ConstPanel changes);

}  // namespace parakutta
