#include "integrate/projected_step.hpp"

#include <Eigen/LU>
#include <map>
#include <vector>

namespace parakutta {
namespace {

using Matrix = Eigen::MatrixXd;

/// R = I − τ Σ wⱼ K (M + τλⱼK)⁻¹, with a conjugate pair as one real system of twice the size.
Matrix step_matrix(const Matrix& mass, const Matrix& stiffness, const Diagonalization& a, double step_length) {
  const Index size = mass.rows();
  const Matrix identity = Matrix::Identity(size, size);
  Matrix sum = Matrix::Zero(size, size);
  Index first = 0;
  for (const auto eigenvalue : a.eigenvalues) {
    const Index parts = eigenvalue.imag() == 0 ? 1 : 2;
    Matrix shifted(parts * size, parts * size);
    Matrix rhs(parts * size, size);
    for (Index i = 0; i < parts; ++i) {
      rhs.middleRows(i * size, size) = a.ones[first + i] * identity;
      shifted.block(i * size, i * size, size, size) = mass + step_length * eigenvalue.real() * stiffness;
      if (parts == 1) continue;
      shifted.block(i * size, (1 - i) * size, size, size) =
          (i == 0 ? -1 : 1) * step_length * eigenvalue.imag() * stiffness;
    }
    const Matrix solution = Eigen::PartialPivLU<Matrix>(shifted).solve(rhs);
    for (Index i = 0; i < parts; ++i) sum += a.weights[first + i] * solution.middleRows(i * size, size);
    first += parts;
  }
  const Matrix change = stiffness * sum;
  return identity - step_length * change;
}

Matrix power(Matrix base, Index exponent) {
  Matrix result = Matrix::Identity(base.rows(), base.cols());
  for (; exponent > 0; exponent /= 2) {
    if (exponent % 2 == 1) result = result * base;
    if (exponent > 1) base = base * base;
  }
  return result;
}

}  // namespace

DenseMatrix projected_powers(const DenseMatrix& hessenberg, std::span<const double> shifts, const Diagonalization& a,
                             double step_length, std::span<const Index> lags) {
  const Index size = std::ssize(shifts);
  Matrix mass(size, size);
  Matrix stiffness(size, size);
  for (Index i = 0; i < size; ++i) {
    for (Index j = 0; j < size; ++j) {
      mass(i, j) = hessenberg(i, j) * shifts[j];
      stiffness(i, j) = (i == j ? 1 : 0) - hessenberg(i, j);
    }
  }
  const Matrix step = step_matrix(mass, stiffness, a, step_length);

  DenseMatrix result(size, std::ssize(lags));
  std::map<Index, Matrix> strides;
  Matrix vector = Matrix::Identity(size, 1);
  for (Index j = 0; j < std::ssize(lags); ++j) {
    const Index stride = lags[j] - (j > 0 ? lags[j - 1] : 0);
    if (!strides.contains(stride)) strides[stride] = power(step, stride);
    vector = strides[stride] * vector;
    for (Index i = 0; i < size; ++i) result(i, j) = vector(i, 0);
  }
  return result;
}

std::vector<double> load_weights(const Tableau& tableau, double mass, double stiffness, double step_length) {
  const int stages = tableau.stages();
  const Eigen::Map<const Matrix> transposed(tableau.a.data(), stages, stages);
  const Matrix matrix = mass * Matrix::Identity(stages, stages) + step_length * stiffness * transposed;
  const Matrix rhs = step_length * Eigen::Map<const Matrix>(tableau.b.data(), stages, 1);
  const Matrix weights = Eigen::PartialPivLU<Matrix>(matrix).solve(rhs);
  return {weights.data(), weights.data() + stages};
}

}  // namespace parakutta
