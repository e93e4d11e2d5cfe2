// A finite element code that has a multigrid of its own lends it to parakutta, which then factorises nothing.
// The problem is u' - u'' = 1 on (0, 1), cold at both ends and at the start. In the middle, u tends to 1/8.
#include <iostream>
#include <parakutta/parakutta.hpp>

using Matrix = Eigen::SparseMatrix<double>;
using Vector = Eigen::VectorXd;

Matrix tridiagonal(int n, double diagonal, double beside) {
  Matrix matrix(n, n);
  for (int j = 0; j < n; ++j) {
    for (int i = std::max(j - 1, 0); i <= std::min(j + 1, n - 1); ++i) matrix.insert(i, j) = i == j ? diagonal : beside;
  }
  return matrix;
}

/// V-cycles for linear elements on 2ᵏ − 1 inner nodes.
class Multigrid {
 public:
  explicit Multigrid(const Matrix& matrix) : matrices_{matrix} {
    for (Eigen::Index n = matrix.rows(); n > 1; n /= 2) {
      Matrix& interpolation = interpolations_.emplace_back(n, n / 2);
      for (int j = 0; j < n / 2; ++j) {
        for (int i = 0; i < 3; ++i) interpolation.insert(2 * j + i, j) = i == 1 ? 1 : 0.5;
      }
      const Matrix coarse = Matrix(interpolation.transpose()) * matrices_.back() * interpolation;
      matrices_.push_back(coarse);
    }
  }

  [[nodiscard]] Vector cycle(const Vector& b, std::size_t level = 0) const {
    const Matrix& a = matrices_[level];
    Vector x = a.triangularView<Eigen::Lower>().solve(b);
    if (level == interpolations_.size()) return x;
    const Matrix& interpolation = interpolations_[level];
    x += interpolation * cycle(interpolation.transpose() * (b - a * x), level + 1);
    return x + a.triangularView<Eigen::Upper>().solve(b - a * x);
  }

 private:
  std::vector<Matrix> matrices_;
  std::vector<Matrix> interpolations_;
};

int main() {
  constexpr int n = 63;
  constexpr double h = 1.0 / (n + 1);
  parakutta::System system;
  system.mass = tridiagonal(n, 4 * h / 6, h / 6);
  system.stiffness = tridiagonal(n, 2 / h, -1 / h);
  system.loads.push_back({{}, [=](double /*t*/, std::span<double> f) { std::fill(f.begin(), f.end(), h); }});

  // Set up once for each shift. The function that is returned changes nothing, so threads can share it.
  system.shifted_solver = [&system](double shift) {
    const Multigrid multigrid(system.mass + shift * system.stiffness);
    return [multigrid](std::span<const double> b, std::span<double> x) {
      Vector::Map(x.data(), n) = multigrid.cycle(Vector::Map(b.data(), n));
    };
  };

  parakutta::Options options;
  options.time.end = 2;
  options.time.steps = 20;
  const parakutta::Result result = parakutta::integrate(system, options);

  std::cout << "u(1/2) = " << result.final[n / 2] << " after " << result.report.work.spatial_solves << " V-cycles\n";
}
