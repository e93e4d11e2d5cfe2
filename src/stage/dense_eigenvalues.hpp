#pragma once

#include <complex>
#include <optional>
#include <vector>

#include "algebra/dense_matrix.hpp"

// Square matrices stored by columns, handed to LAPACK. A failure throws NumericalError.

namespace parakutta {

/// A matrix with no imaginary part is worked on in real arithmetic.
std::vector<std::complex<double>> dense_eigenvalues(std::vector<std::complex<double>> matrix, Index size);

/// A = Q T Qᵀ with an orthogonal Q. T is upper triangular but for 2 × 2 blocks of conjugate eigenvalues.
struct SchurForm {
  DenseMatrix vectors;  ///< Qᵀ: a Schur vector in each row.
  DenseMatrix columns;  ///< Tᵀ: a column of T in each row. Empty if T is diagonal.
  std::vector<double> diagonal;
};

/// Of a symmetric matrix, only the lower triangle is read, and the eigenvalues ascend.
SchurForm schur_form(const DenseMatrix& matrix, bool symmetric);

/// left · P · right = I and left · M · right = T, in Schur form, whose `vectors` are not used.
struct PencilModes {
  SchurForm schur;
  DenseMatrix left;
  DenseMatrix right;
  DenseMatrix right_inverse;
};

/// T is diagonal if M and P are symmetric, and P is positive definite.
PencilModes pencil_modes(const DenseMatrix& m, const DenseMatrix& p);

/// The eigenvalues of a real matrix, with an eigenvector in each row of `vectors`. Of a conjugate pair, the one with
/// the positive imaginary part comes first, and the two rows hold the real and the imaginary part of its vector.
struct Eigensystem {
  std::vector<std::complex<double>> values;
  DenseMatrix vectors;
};
Eigensystem eigensystem(const DenseMatrix& matrix);

/// A⁻¹ B, or nothing if A is singular.
std::optional<DenseMatrix> solve_dense(const DenseMatrix& a, const DenseMatrix& b);

/// A⁻¹ B
std::vector<std::complex<double>> dense_solve(std::vector<std::complex<double>> a, std::vector<std::complex<double>> b,
                                              Index size);

}  // namespace parakutta
