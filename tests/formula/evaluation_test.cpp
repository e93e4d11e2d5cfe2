#include <gtest/gtest.h>

#include <cmath>
#include <limits>
#include <random>
#include <string>
#include <vector>

#include "algebra/simd.hpp"
#include "formula/derivative.hpp"
#include "formula/parser.hpp"
#include "formula/sampler.hpp"
#include "formula/separation.hpp"
#include "formula/switches.hpp"

namespace parakutta {
namespace {

const Domain cube{{{{0, 1}, {0, 1}, {0, 1}}}, {0, 2}};

std::vector<Point> random_points(int count) {
  std::mt19937 random(1);
  std::uniform_real_distribution<double> share;
  std::vector<Point> points(count);
  for (Point& point : points) point = {share(random), share(random), share(random)};
  return points;
}

double slope(const std::string& text, double t) { return time_derivative(parse_formula(text))(t, {0.3, 0.6, 0.9}); }

TEST(Elementwise, EverySimdTargetGivesTheLibraryFunctions) {
  constexpr double infinity = std::numeric_limits<double>::infinity();
  std::vector<double> a{0,      -0.0,  1,      -1,  0.5,  2,    infinity, -infinity, std::nan(""),
                        1e-310, 1e300, -1e300, 709, -745, -800, 1e5};
  std::mt19937 random(2);
  std::uniform_real_distribution<double> share(-1, 1);
  for (const double scale : {1e-9, 1.0, 30.0, 690.0, 3e4, 1e17}) {
    for (int i = 0; i < 400; ++i) a.push_back(scale * share(random));
  }
  const std::vector<double> b(a.rbegin(), a.rend());
  std::vector<double> result(a.size());
  for (const std::string& target : simd_targets()) {
    const ForceSimdTarget forced(target);
    for (int k = static_cast<int>(Operation::negate); k <= static_cast<int>(Operation::choose); ++k) {
      const auto operation = static_cast<Operation>(k);
      perform_vector(operation, {{{a.data()}, {b.data()}, {a.data()}}}, std::ssize(a) / lane_group, result.data());
      for (std::size_t i = 0; i < a.size(); ++i) {
        const double expected = perform(operation, a[i], b[i], a[i]);
        const bool agrees = result[i] == expected || (std::isnan(result[i]) && std::isnan(expected)) ||
                            std::abs(result[i] - expected) <= 2e-15 * std::abs(expected) + 1e-307;
        ASSERT_TRUE(agrees) << target << ": operation " << k << " of " << a[i] << " is off by " << result[i] - expected;
      }
    }
  }
}

TEST(Sampler, AgreesWithTheFormulaAtEveryPointAndTime) {
  const std::vector<Point> points = random_points(150);
  std::vector<double> times(max_lanes);
  for (int lane = 0; lane < max_lanes; ++lane) times[lane] = 0.13 * lane;
  std::string many_parts = "t";
  for (int k = 1; k <= 20; ++k) many_parts += " + sin(t * cos(" + std::to_string(k) + "*x))";
  for (const std::string& text : std::vector<std::string>{
           "3", "t", "x", "exp(-20*((x - sin(t))^2 + (y - t/2)^2))", "(x + t)^2.5 / (1 + z*t)^-3 + (x + t)^t",
           "if(x > t, sqrt(x - t), mod(t, y + 1)) * (x - t) + atan2(x - t, y)",
           "(x * t)^1.2 + (y * t)^0.25 + (x + t)^-2.75 + (z + t)^-0.3", many_parts}) {
    const Formula formula = parse_formula(text);
    PanelStore values(std::ssize(points), max_lanes);
    Sampler(formula, points).evaluate(times, values);
    for (Index i = 0; i < std::ssize(points); ++i) {
      for (int lane = 0; lane < max_lanes; ++lane) {
        const double expected = formula(times[lane], points[i]);
        ASSERT_NEAR(values.view()(i, lane), expected, 1e-13 * (1 + std::abs(expected))) << text;
      }
    }
  }
}

TEST(Parts, AreVisitedOnceAndOnlyAsDeepAsAsked) {
  const Formula formula = parse_formula("sin(x * t) + cos(x * t)");
  const auto count = [&](Operation barrier) {
    int visits = 0;
    for_parts(formula, [&](const Formula& part) {
      ++visits;
      return part.operation() != barrier;
    });
    return visits;
  };
  EXPECT_EQ(count(Operation::number), 6);  // The sum, two waves, the product, x and t.
  EXPECT_EQ(count(Operation::multiply), 4);
}

TEST(Parts, CanBeReplacedUnderTheSameOperation) {
  const Formula doubled = parse_formula("t^x").with_operands([](const Formula& part) { return 2 * part; });
  EXPECT_DOUBLE_EQ(doubled(1.5, {1, 0, 0}), 9);
}

TEST(Derivative, AgreesWithDifferenceQuotients) {
  for (const char* text :
       {"x", "t^3 / (1 + t) - 2^t + t^t", "sin(2*t) * cos(x*t) + tan(t)", "asin(t/2) + 2*acos(t/3)",
        "atan(t^2) + atan2(t, y - t)", "sinh(t) + 2*cosh(t) + 3*tanh(t)", "exp(-t) * log(t) * sqrt(t)",
        "log10(3*t) + erf(t^2) + 2*erfc(x*t)", "abs(x - t) + min(t, z)^2 + max(t^2, y)",
        "mod(5*t, 1 + t) + floor(3*t) * t", "if(t > x, t^2, t) + (t < 1) * t"}) {
    const Formula f = parse_formula(text);
    const Point at{0.3, 0.6, 0.9};
    for (const double t : {0.2, 0.71, 1.3}) {
      EXPECT_NEAR(slope(text, t), (f(t + 1e-6, at) - f(t - 1e-6, at)) / 2e-6, 1e-7) << text << " at " << t;
    }
  }
}

TEST(Derivative, IsOneSidedAtAKink) {
  EXPECT_EQ(slope("min(t, 1)", 1 - 0x1p-52), 1);
  EXPECT_EQ(slope("min(t, 1)", 1 + 0x1p-52), 0);
  EXPECT_EQ(slope("abs(t - 1)", 1 - 0x1p-52), -1);
  EXPECT_DOUBLE_EQ(slope("mod(t, 1)^2", 1 - 0x1p-52), 2);
  EXPECT_EQ(slope("mod(t, 1)^2", 1 + 0x1p-52), 0x1p-51);
}

TEST(Switches, AreTheFirstTimesOfEachBranch) {
  const auto find = [](const char* text) {
    return find_switches(parse_formula(text), {{{{0, 1}, {0, 1}, {0, 1}}}, {0, 25}});
  };
  using Times = std::vector<double>;
  EXPECT_EQ(find("x * if(t > 7.3, 1, 0) * (t < 7.300001)").times, (Times{std::nextafter(7.3, 8), 7.300001}));
  EXPECT_EQ(find("mod(t, 10) < 2^-20").times, (Times{0x1p-20, 10, 10 + 0x1p-20, 20, 20 + 0x1p-20}));
  EXPECT_EQ(find("min(t, 1) + abs(t - 2) + (x > 1) * sin(t)").times, (Times{1, 2}));
  EXPECT_EQ(find("sin(t) >= 0").times.size(), 7);
  EXPECT_FALSE(find("max(x, t)").moves);
  EXPECT_TRUE(find("x < t").moves);
  EXPECT_FALSE(find("floor(1e9 * t)").is_complete);
}

TEST(Separation, FindsTheProductsAndKeepsTheValue) {
  struct Case {
    const char* text;
    Factoring factoring;
    std::size_t products;
    bool has_rest;
  };
  const Case cases[] = {
      {"3 * exp(2 - t) * cos(x) * cos(y)", space_by_time, 1, false},
      {"x*sin(t) - 2*sin(t)*y + 1", space_by_time, 2, false},
      {"sin(3*x - 2*t) + exp(x - t)", space_by_time, 3, false},
      {"(x + t) / (y + 1) / (t + 1)^2", space_by_time, 2, false},
      {"if(t < 1, x, y*t)", space_by_time, 2, false},
      {"x*t - sqrt(x + t)", space_by_time, 1, true},
      {"if(t > 1, x / (t - 1), 0)", space_by_time, 1, false},
      {"if(x > 0.5, x * log(t + x - 0.5), 0)", space_by_time, 0, true},
      {"exp(900*x - 900*t - 900)", space_by_time, 1, false},
      {"exp(900*x + 900*t - 2700)", space_by_time, 0, true},
      {"9 * exp(-200 * ((x - sin(t))^2 + (y - cos(t))^2 + (z - t)^2))", direction_by_direction, 1, false},
      {"cos(x + y*t) + 1 / (1 + x*y)", direction_by_direction, 2, true}};
  for (const Case& one : cases) {
    const Formula formula = parse_formula(one.text);
    const Separation parts = separate(formula, one.factoring, cube);
    EXPECT_EQ(parts.products.size(), one.products) << one.text;
    EXPECT_EQ(!parts.rest.is(0), one.has_rest) << one.text;
    for (const Point& at : random_points(20)) {
      for (const double t : {0.0, 0.4, 1.0, 2.0}) {
        double sum = parts.rest(t, at);
        for (const auto& factors : parts.products) {
          for (int k = 0; k < 3; ++k) ASSERT_FALSE(factors[k].depends_on(~one.factoring[k])) << one.text;
          sum += factors[0](t, at) * factors[1](t, at) * factors[2](t, at);
        }
        ASSERT_NEAR(sum, formula(t, at), 1e-13 * (1 + std::abs(sum))) << one.text;
      }
    }
  }
}

TEST(Separation, SurvivesTheLongestFormulas) {
  std::string group = "(x*t";
  for (int i = 1; i < 1000; ++i) group += "+x*t";
  std::string text = "0";
  for (int i = 0; i < 200; ++i) text += "+" + group + ")";
  const Separation parts = separate(parse_formula(text), space_by_time, cube);
  double sum = parts.rest(1, {1, 0, 0});
  for (const auto& factors : parts.products) sum += factors[0](1, {1, 0, 0}) * factors[1](1);
  EXPECT_EQ(sum, 200'000);
}

}  // namespace
}  // namespace parakutta
