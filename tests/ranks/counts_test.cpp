#include <gtest/gtest.h>

#include "base/communicator.hpp"

namespace parakutta {
namespace {

TEST(Counts, AreExactBeyondThirtyTwoBits) {
  const Communicator world = Communicator::world();
  const Index large = Index{1} << 40;
  const Index ranks = world.size();
  EXPECT_EQ(world.sum_count(large + world.rank()), ranks * large + ranks * (ranks - 1) / 2);
  EXPECT_EQ(world.max_count(large + world.rank()), large + ranks - 1);
  EXPECT_EQ(world.min_count(-1 - world.rank()), -ranks);
}

TEST(Counts, NameTheFirstRankThatSaysSo) {
  const Communicator world = Communicator::world();
  EXPECT_EQ(world.first_rank(world.rank() > 0), 1);
  EXPECT_EQ(world.first_rank(false), world.size());
}

}  // namespace
}  // namespace parakutta
