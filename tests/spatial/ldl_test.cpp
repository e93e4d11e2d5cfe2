#include "spatial/ldl.hpp"

#include <gtest/gtest.h>
#include <algorithm>
#include <numbers>

#include "algebra/kernels.hpp"
#include "spatial/analysis.hpp"
#include "spatial/direct_solver.hpp"
#include "support/samples.hpp"

namespace parakutta {
namespace {

/// Five points on a square, with a drift if it is not symmetric, in the order of nested dissection.
SparseMatrix square(bool is_symmetric) {
  constexpr std::int32_t side = 110;  // Its separator is wider than one supernode.
  const double drift = is_symmetric ? 0 : 0.4;
  std::vector<Triplet> entries;
  for (std::int32_t i = 0; i < side * side; ++i) {
    entries.push_back({i, i, 4});
    if (i % side > 0) entries.insert(entries.end(), {{i, i - 1, -1 - drift}, {i - 1, i, -1 + drift}});
    if (i >= side) entries.insert(entries.end(), {{i, i - side, -1}, {i - side, i, -1}});
  }
  const SparseMatrix matrix = from_triplets(side * side, side * side, entries);
  return select_square(matrix, analyze(matrix, Ordering::nested_dissection).order);
}

double residual_of_a_solve(const ShiftedMatrix& matrix, const ShiftedSolver& solver, int width) {
  const auto [mass, stiffness, shift] = matrix;
  PanelStore residual = samples::panel(2 * mass.rows, width, 2);
  if (shift.imag() == 0) fill_zero(residual.view().part(1, 2));
  PanelStore x = residual;
  solver.solve_in_place({x.view().part(0, 2), shift.imag() == 0 ? Panel{} : x.view().part(1, 2)});
  for (const int part : {0, 1}) {
    const Panel own = residual.view().part(part, 2);
    multiply(weighted_sum(1, mass, shift.real(), stiffness), x.view().part(part, 2), own, -1, 1);
    multiply(stiffness, x.view().part(1 - part, 2), own, part == 0 ? shift.imag() : -shift.imag(), 1);
  }
  return std::ranges::max(max_abs(residual));
}

// The solver would hide a fault here, by falling back on pivoting or on full precision.
TEST(FactorsWithoutPivots, SolveToTheirPrecisionOnAnyThreads) {
  for (const auto& [sides, threads] : {std::pair(1, 1), {1, 3}, {2, 1}, {2, 2}}) {
    const SparseMatrix stiffness = square(sides == 1);
    const SparseMatrix mass = weighted_sum(0, stiffness, 5, identity_matrix(stiffness.rows));
    const std::array transposes{transpose(mass), transpose(stiffness)};
    const SymbolicFactors symbolic(mass, threads);
    ASSERT_EQ(symbolic.schedule.parts, threads);
    for (const std::complex<double> shift : {std::complex(7.0, 0.0), std::complex(4.0, 6.0)}) {
      const std::array<ShiftedMatrix, 2> both{{{transposes[0], transposes[1], shift}, {mass, stiffness, shift}}};
      const std::vector<Buffer> values =
          factorize_ldu(std::span(both).last(sides), symbolic.factor, symbolic.schedule, threads);
      for (const auto& [precision, limit] : {std::pair(Precision::full, 1e-13), {Precision::single, 1e-6}}) {
        const Factorization factors(symbolic.factor, values, both[1].parts(), symbolic.blocks, precision, threads);
        for (const int width : {1, 4, 8, 16}) EXPECT_LT(residual_of_a_solve(both[1], factors, width), limit);
      }
    }
  }
}

TEST(FactorsWithoutPivots, AreRoundedToSinglePrecisionOnlyWhereTheyStayClose) {
  SparseMatrix insulated = square(true);  // Its rows add up to zero.
  for (Index i = 0; i < insulated.rows; ++i) {
    const auto row = std::span(insulated.value)
                         .subspan(insulated.row_start[i])
                         .first(insulated.row_start[i + 1] - insulated.row_start[i]);
    *std::ranges::max_element(row) = static_cast<double>(row.size() - 1);
  }
  const SparseMatrix mass = weighted_sum(0, insulated, 1, identity_matrix(insulated.rows));
  DirectSolver solver(mass, insulated, true, 2, 2, nullptr, Precision::single);
  const auto residual = [&](double shift) {
    return residual_of_a_solve({mass, insulated, shift}, *solver.prepare(std::array{std::complex(shift)}).front(), 1);
  };
  EXPECT_GT(residual(1), 1e-10);
  EXPECT_LT(residual(1), 1e-6);
  EXPECT_LT(residual(1e7), 1e-8);
}

TEST(FactorsWithoutPivots, TellADefiniteMatrixFromOneThatJustIsNot) {
  constexpr std::int32_t size = 50;
  std::vector<Triplet> entries;
  for (std::int32_t i = 1; i < size; ++i) entries.insert(entries.end(), {{i, i - 1, -1}, {i - 1, i, -1}});
  const SparseMatrix neighbours = from_triplets(size, size, entries);
  const double limit = 2 * std::cos(std::numbers::pi / (size + 1));
  EXPECT_TRUE(is_positive_definite(weighted_sum(1, neighbours, limit + 1e-9, identity_matrix(size))));
  EXPECT_FALSE(is_positive_definite(weighted_sum(1, neighbours, limit - 1e-9, identity_matrix(size))));
}

}  // namespace
}  // namespace parakutta
