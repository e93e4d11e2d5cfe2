#pragma once

#include <span>

#include "algebra/dense_matrix.hpp"
#include "tableau/decompositions.hpp"

namespace parakutta {

/// The powers of R on a rational Krylov space, in which (M + γⱼK)⁻¹M vⱼ = Σ hᵢⱼ vᵢ. There the pencil (M, K) acts as
/// (HΓ, I − H), with Γ = diag(γ). The space has one vector for each shift, and H is the leading part of `hessenberg`.
/// Column j of the result holds the coordinates of R^lags[j] v₀. The lags ascend.
DenseMatrix projected_powers(const DenseMatrix& hessenberg, std::span<const double> shifts, const Diagonalization& a,
                             double step_length, std::span<const Index> lags);

/// The q of one step u ← R u + Σ qᵢ f(tᵢ) of the scalar equation m u′ + k u = f. Then R = 1 − k Σ qᵢ.
std::vector<double> load_weights(const Tableau& tableau, double mass, double stiffness, double step_length);

}  // namespace parakutta
