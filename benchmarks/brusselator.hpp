#pragma once

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <Eigen/SparseCore>
#include <chrono>
#include <functional>
#include <string>
#include <vector>

namespace brusselator {

using Matrix = Eigen::SparseMatrix<double, Eigen::RowMajor>;

inline constexpr double end = 11.5;

/// u' + K u + N(u) = 0 for two species that react and diffuse in a closed unit square, by differences on side² cells.
/// The first species comes first. `benchmarks/nonlinear_contenders.py` has the same.
struct Problem {
  Problem(int side, double diffusion) : cells(side * side), initial(2 * cells), stiffness(2 * cells, 2 * cells) {
    std::vector<Eigen::Triplet<double>> entries;
    const double conductance = diffusion * cells;
    const auto join = [&](int i, int j) {
      entries.insert(entries.end(),
                     {{i, i, conductance}, {j, j, conductance}, {i, j, -conductance}, {j, i, -conductance}});
    };
    for (int i = 0; i < 2 * cells; ++i) {
      const int column = i % side;
      const int row = i % cells / side;
      initial[i] = i < cells ? 0.5 + (row + 0.5) / side : 1 + 5 * (column + 0.5) / side;
      if (column > 0) join(i, i - 1);
      if (row > 0) join(i, i - side);
    }
    stiffness.setFromTriplets(entries.begin(), entries.end());
    whole = stiffness + reaction_jacobian(initial.data());
  }

  /// values += factor N(u)
  void add_reaction(const double* u, double factor, double* values) const {
    for (int i = 0; i < cells; ++i) {
      const double a = u[i];
      const double rate = a * a * u[cells + i];
      values[i] += factor * (4.4 * a - rate - 1);
      values[cells + i] += factor * (rate - 3.4 * a);
    }
  }

  void for_entries(const double* u, const std::function<void(int i, int j, double value)>& visit) const {
    for (int i = 0; i < cells; ++i) {
      const double twice = 2 * u[i] * u[cells + i];
      visit(i, i, 4.4 - twice);
      visit(i, cells + i, -u[i] * u[i]);
      visit(cells + i, i, twice - 3.4);
      visit(cells + i, cells + i, u[i] * u[i]);
    }
  }

  [[nodiscard]] Matrix reaction_jacobian(const double* u) const {
    Matrix result(2 * cells, 2 * cells);
    result.reserve(Eigen::VectorXi::Constant(2 * cells, 2));
    for_entries(u, [&](int i, int j, double value) { result.insert(i, j) = value; });
    return result;
  }

  /// For the peers: u' = −K u − N(u), and the entries of its Jacobian on the pattern of `whole`.
  void rate(const double* u, double* values) const {
    Eigen::VectorXd::Map(values, 2 * cells).noalias() = -(stiffness * Eigen::VectorXd::Map(u, 2 * cells));
    add_reaction(u, -1, values);
  }
  void jacobian(const double* u, double* values) {
    whole = 0 * whole - stiffness;
    for_entries(u, [&](int i, int j, double value) { whole.coeffRef(i, j) -= value; });
    std::copy_n(whole.valuePtr(), whole.nonZeros(), values);
  }

  int cells;
  std::vector<double> initial;
  Matrix stiffness;
  Matrix whole;
};

/// The main function of a contender, whose first arguments are SIDE DIFFUSION TOLERANCE. It prints a line of JSON.
inline int run(int count, char** words,
               const std::function<std::vector<double>(Problem&, double tolerance)>& integrate) {
  try {
    if (count < 5) throw std::runtime_error("give SIDE DIFFUSION TOLERANCE and the method");
    Problem problem(std::stoi(words[1]), std::stod(words[2]));
    const auto start = std::chrono::steady_clock::now();
    const std::vector<double> state = integrate(problem, std::stod(words[3]));
    const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - start;
    fmt::print("{{\"seconds\": {}, \"state\": [{}]}}\n", seconds.count(), fmt::join(state, ", "));
    return 0;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s: %s\n", words[0], error.what());
    return 1;
  }
}

}  // namespace brusselator
