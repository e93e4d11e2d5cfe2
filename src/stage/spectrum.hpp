#pragma once

#include <complex>
#include <vector>

#include "parakutta/options.hpp"
#include "problem/problem.hpp"
#include "tableau/tableau.hpp"

namespace parakutta {

/// The most unknowns, or for a flow the most pressures, whose dense eigenvalue problem is attempted.
inline constexpr Index spectrum_limit = 4500;

/// Whether the spectrum is that of the Schur complement, as it is for a flow on a mesh.
inline bool has_schur_spectrum(const Problem& problem) { return problem.constraint && problem.constraint->pressure; }

/// All eigenvalues of P⁻¹ (I ⊗ M + τ A ⊗ K) for a stage solver with exact spatial solves; for a flow, those of S̃⁻¹ S,
/// where a pinned pressure gives a one for each stage. They ascend by real part. Throws InputError above the limit.
std::vector<std::complex<double>> preconditioned_spectrum(const Problem& problem, const Tableau& tableau,
                                                          double step_length, Stage stage);

}  // namespace parakutta
