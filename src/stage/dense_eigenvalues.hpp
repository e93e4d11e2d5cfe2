#pragma once

#include <complex>
#include <vector>

#include "base/index.hpp"

// Square matrices stored by columns, handed to LAPACK. A failure throws NumericalError.

namespace parakutta {

/// A matrix with no imaginary part is worked on in real arithmetic.
std::vector<std::complex<double>> dense_eigenvalues(std::vector<std::complex<double>> matrix, Index size);

/// A⁻¹ B
std::vector<std::complex<double>> dense_solve(std::vector<std::complex<double>> a, std::vector<std::complex<double>> b,
                                              Index size);

}  // namespace parakutta
