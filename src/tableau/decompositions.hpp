#pragma once

#include <complex>
#include <vector>

#include "algebra/dense_matrix.hpp"
#include "tableau/tableau.hpp"

namespace parakutta {

/// A = U Σ Vᵀ, with the singular values descending.
struct Svd {
  DenseMatrix u;
  std::vector<double> singular_values;
  DenseMatrix v;
};

Svd svd(const Tableau& tableau);

/// The eigenvalues of UᵀV, by ascending real part. The paper's theorem assumes that their real parts are positive.
std::vector<std::complex<double>> rotation_eigenvalues(const Svd& svd);

/// The q of one step u ← R u + Σ qᵢ f(tᵢ) of the scalar equation m u′ + k u = f. Then R = 1 − k Σ qᵢ.
std::vector<double> load_weights(const Tableau& tableau, double mass, double stiffness, double step_length);

/// A⁻¹
DenseMatrix inverse(const Tableau& tableau);

/// The lower triangular L D of A = L D U, where L and U have unit diagonals.
DenseMatrix lower_factor(const Tableau& tableau);

/// A = T Λ T⁻¹ in real arithmetic. A real eigenvalue takes one row of `into` and one column of `back`. A conjugate
/// pair is listed once and takes two, for the real and imaginary parts of one complex coordinate.
struct Diagonalization {
  std::vector<std::complex<double>> eigenvalues;
  DenseMatrix into;             ///< From stages to coordinates.
  DenseMatrix back;             ///< Its inverse.
  std::vector<double> ones;     ///< into · (1, …, 1)
  std::vector<double> weights;  ///< bᵀ · back
};

Diagonalization diagonalize(const Tableau& tableau);

/// About the factor by which T magnifies rounding errors: half a digit is lost with each stage.
double eigenvector_condition(int stages);

}  // namespace parakutta
