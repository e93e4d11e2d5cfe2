#include "algebra/sparse_matrix.hpp"

#include <gtest/gtest.h>

#include <array>
#include <utility>

namespace parakutta {
namespace {

/// [2 0 −5; 0 0 0; 0 −1 0]
SparseMatrix gapped_matrix() {
  return from_triplets(3, 3, std::array<Triplet, 3>{{{2, 1, -1}, {0, 2, -5}, {0, 0, 2}}});
}

TEST(SparseRows, ListTheirEntriesByColumn) {
  const SparseMatrix matrix = gapped_matrix();
  using Entries = std::vector<std::pair<int, double>>;
  std::vector<Entries> rows(3);
  for (Index i = 0; i < 3; ++i) {
    for (const auto [j, value] : matrix.row(i)) rows[i].emplace_back(j, value);
    EXPECT_EQ(matrix.row_size(i), std::ssize(rows[i]));
  }
  EXPECT_EQ(rows, (std::vector<Entries>{{{0, 2}, {2, -5}}, {}, {{1, -1}}}));
  EXPECT_EQ(row_sums_of_magnitudes(matrix), (std::vector<double>{7, 0, 1}));
  EXPECT_EQ(largest_in_rows(matrix), (std::vector<double>{5, 0, 1}));
}

TEST(SparseRows, FindOnlyWhatIsStored) {
  const SparseMatrix matrix = gapped_matrix();
  EXPECT_EQ(matrix.find(0, 2), 1);
  EXPECT_EQ(matrix.find(2, 1), 2);
  EXPECT_FALSE(matrix.find(0, 1) || matrix.find(1, 1) || matrix.find(2, 2));
}

TEST(SparseRows, BecomeABlockOfALargerMatrix) {
  std::vector<Triplet> entries;
  append_entries(gapped_matrix(), entries, 1, 2, 10);
  std::array<std::array<double, 5>, 4> dense{};
  for_entries(from_triplets(4, 5, entries), [&](Index i, Index j, double value) { dense[i][j] += value; });
  EXPECT_EQ(dense, (std::array<std::array<double, 5>, 4>{{{}, {0, 0, 20, 0, -50}, {}, {0, 0, 0, -10, 0}}}));
}

}  // namespace
}  // namespace parakutta
