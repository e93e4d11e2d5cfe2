// A rod, cold at both ends, with a heater in the middle that is switched on gently: u' - u'' = (1 - exp(-5t)) δ(x - ½).
#include <cmath>
#include <iostream>
#include <parakutta/parakutta.hpp>

int main() {
  const int n = 999;  // Linear finite elements, with n inner nodes.
  const double h = 1.0 / (n + 1);
  std::vector<Eigen::Triplet<double>> mass;
  std::vector<Eigen::Triplet<double>> stiffness;
  for (int i = 0; i < n; ++i) {
    for (int j = std::max(i - 1, 0); j <= std::min(i + 1, n - 1); ++j) {
      mass.emplace_back(i, j, (i == j ? 4 : 1) * h / 6);
      stiffness.emplace_back(i, j, (i == j ? 2 : -1) / h);
    }
  }
  Eigen::SparseMatrix<double> middle(n, 1);
  middle.insert(n / 2, 0) = 1;

  parakutta::System system;
  system.mass.resize(n, n);
  system.mass.setFromTriplets(mass.begin(), mass.end());
  system.stiffness.resize(n, n);
  system.stiffness.setFromTriplets(stiffness.begin(), stiffness.end());
  system.loads.push_back({middle, [](double t, std::span<double> power) { power[0] = 1 - std::exp(-5 * t); }});
  system.output = middle.transpose();

  parakutta::Options options;
  options.time.end = 4;
  options.time.steps = 400;
  const parakutta::Result result = parakutta::integrate(system, options);

  for (int i = 0; i <= 400; i += 50) std::cout << "t = " << result.t[i] << ": u(1/2) = " << result.y[i][0] << '\n';
}
