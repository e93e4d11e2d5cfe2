#include "problem/constraint.hpp"

#include <gtest/gtest.h>

#include <array>

namespace parakutta {
namespace {

TEST(SaddlePoint, APinnedRowHoldsItsMultiplierAlone) {
  Problem problem;
  problem.mass = problem.stiffness = identity_matrix(2);
  problem.constraint.emplace().matrix = from_triplets(2, 2, std::array<Triplet, 3>{{{0, 0, 2}, {0, 1, 3}, {1, 1, 4}}});
  using Dense = std::array<std::array<double, 4>, 4>;
  const auto with_pins = [&](const std::vector<std::int32_t>& rows) {
    Dense dense{};
    for_entries(saddle_point_matrix(problem, problem.constraint->matrix, rows),
                [&](Index i, Index j, double value) { dense[i][j] = value; });
    return dense;
  };
  EXPECT_EQ(with_pins({}), (Dense{{{1, 0, 2, 0}, {0, 1, 3, 4}, {2, 3, 0, 0}, {0, 4, 0, 0}}}));
  EXPECT_EQ(with_pins({1}), (Dense{{{1, 0, 2, 0}, {0, 1, 3, 0}, {2, 3, 0, 0}, {0, 0, 0, 1}}}));
}

}  // namespace
}  // namespace parakutta
