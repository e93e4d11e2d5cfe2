#include "base/lists.hpp"

#include <gtest/gtest.h>

#include "base/disjoint_sets.hpp"

namespace parakutta {
namespace {

TEST(Lists, PickItemsOfSeveralValues) {
  const std::vector<int> values{10, 11, 20, 21, 30, 31};
  EXPECT_EQ(picked(values, listed({1, 3}), 2), (std::vector{20, 21, 30, 31}));
  EXPECT_EQ(picked(values, std::vector{5, 0, 5}), (std::vector{31, 10, 31}));
  EXPECT_TRUE(picked(values, listed({4, 4})).empty());
}

TEST(DisjointSets, AreNamedByTheirLeastMembers) {
  DisjointSets sets(6);
  sets.join(5, 3);
  sets.join(4, 1);
  sets.join(5, 4);
  std::vector<int> names;
  for (const int member : listed({0, 6})) names.push_back(sets.find(member));
  EXPECT_EQ(names, (std::vector{0, 1, 2, 1, 1, 1}));
}

}  // namespace
}  // namespace parakutta
