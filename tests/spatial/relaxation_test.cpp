#include <gtest/gtest.h>

#include <Eigen/Dense>
#include <random>

#include "spatial/relaxation_solver.hpp"

namespace parakutta {
namespace {

/// A lumped mass, and a stiffness with four couplings of either sign in each row.
struct Network {
  static constexpr int size = 60;
  Eigen::MatrixXd dense_mass = Eigen::MatrixXd::Zero(size, size);
  Eigen::MatrixXd dense_stiffness = dense_mass;
  SparseMatrix mass;
  SparseMatrix stiffness;

  explicit Network(std::mt19937& random) {
    std::uniform_real_distribution<double> between(-1, 1);
    std::vector<Triplet> m;
    std::vector<Triplet> k;
    for (int i = 0; i < size; ++i) {
      m.push_back({i, i, dense_mass(i, i) = 1 + between(random) / 2});
      for (int count = 0; count < 5; ++count) {
        k.push_back({i, count == 0 ? i : static_cast<int>(random() % size), between(random)});
        dense_stiffness(i, k.back().column) += k.back().value;
      }
    }
    mass = from_triplets(size, size, m);
    stiffness = from_triplets(size, size, k);
  }

  /// Of the last lane, over the largest entry of the solution.
  [[nodiscard]] double error_of_a_solve(std::complex<double> shift, int width) const {
    const Eigen::VectorXcd expected = Eigen::VectorXd::LinSpaced(size, -1, 2) * (1.0 + shift);
    const Eigen::VectorXcd b = (dense_mass + shift * dense_stiffness) * expected;
    PanelStore real(size, width);
    PanelStore imaginary(size, width);
    for (int i = 0; i < size; ++i) {
      real.view()(i, width - 1) = b[i].real();
      imaginary.view()(i, width - 1) = b[i].imag();
    }
    const auto solver = RelaxationSolver(mass, stiffness).prepare(std::array{shift}).front();
    solver->solve_in_place({real, shift.imag() == 0 ? Panel{} : imaginary.view()});
    Eigen::VectorXcd found(size);
    for (int i = 0; i < size; ++i) found[i] = {real.view()(i, width - 1), imaginary.view()(i, width - 1)};
    return (found - expected).cwiseAbs().maxCoeff() / expected.cwiseAbs().maxCoeff();
  }
};

TEST(Relaxation, KeepsItsAccuracyForEveryShiftThatItTakes) {
  std::mt19937 random(5);
  int taken = 0;
  for (int trial = 0; trial < 60; ++trial) {
    const Network network(random);
    const std::complex<double> shift = std::polar(0.01 * std::pow(1.1, trial), trial % 2 * 0.7);
    const bool suits = RelaxationSolver(network.mass, network.stiffness).suits(std::array{shift});
    EXPECT_TRUE(suits ? std::abs(shift) < 1 : std::abs(shift) > 0.05) << shift;
    if (!suits) continue;
    ++taken;
    EXPECT_LT(network.error_of_a_solve(shift, trial % 3 == 0 ? lane_group : 1), RelaxationSolver::accuracy) << shift;
  }
  EXPECT_GT(taken, 20);
}

TEST(Relaxation, RefusesARowWithoutAPivot) {
  const SparseMatrix mass = from_triplets(2, 2, std::vector<Triplet>{{0, 0, 1}});
  const SparseMatrix stiffness = from_triplets(2, 2, std::vector<Triplet>{{0, 1, 1}, {1, 0, 1}});
  EXPECT_FALSE(RelaxationSolver(mass, stiffness).suits(std::array{std::complex(1e-6)}));
}

}  // namespace
}  // namespace parakutta
