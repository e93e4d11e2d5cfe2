#include "problem/instant.hpp"

#include <gtest/gtest.h>

#include "problem/stage_signal.hpp"

namespace parakutta {
namespace {

TEST(LoadSum, AddsTheChosenTermsAtOneTime) {
  const Load whole{{}, at_stage_times([](double t, std::span<double> f) { f[0] = f[1] = t; })};
  const Load fed{from_triplets(2, 1, std::array{Triplet{1, 0, 3}}),
                 at_stage_times([](double t, std::span<double> s) { s[0] = t * t; }), true};
  const std::array terms{whole, fed};
  std::vector<double> sum{1, 1, 1};
  LoadSum(terms, 2).add_to(Instant(2).batch(), -1, sum);
  EXPECT_EQ(sum, (std::vector<double>{-1, -13, 1}));

  LoadSum feedback(terms, 2, LoadSum::Terms::with_feedback);
  feedback.add_to(Instant(2).batch(), 1, sum);
  EXPECT_EQ(sum, (std::vector<double>{-1, -1, 1}));
  EXPECT_TRUE(feedback.reaches(1));
  EXPECT_FALSE(feedback.reaches(0));
}

TEST(ReadOutputs, FinishesTheLinearOutputsAndThenTheOthers) {
  Problem problem;
  problem.output = from_triplets(1, 2, std::array{Triplet{0, 1, 10}});
  const std::vector<double> state{2, 3};
  EXPECT_EQ(read_outputs(problem, 5, state), std::vector{30.0});

  problem.nonlinear_outputs = {1, [](std::span<const double> times, ConstPanel u, Panel values) {
                                 for (int lane = 0; lane < u.width; ++lane)
                                   values(0, lane) = times[lane] * u(0, lane) * u(1, lane) + 1;
                               }};
  problem.finish_outputs = [](double t, std::vector<double>& row) { row.push_back(row[1] - t); };
  EXPECT_EQ(read_outputs(problem, 5, state), (std::vector{30.0, 31.0, 26.0}));
}

}  // namespace
}  // namespace parakutta
