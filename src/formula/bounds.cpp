#include "formula/bounds.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace parakutta {
namespace {

using enum Operation;

Bounds magnitude(const Bounds& a) { return {std::max({0.0, a.least, -a.most}), std::max(-a.least, a.most)}; }

/// For an operation that is monotone in each operand.
Bounds at_corners(Operation operation, const Bounds& a, const Bounds& b = {}) {
  const std::array values{perform(operation, a.least, b.least), perform(operation, a.least, b.most),
                          perform(operation, a.most, b.least), perform(operation, a.most, b.most)};
  if (std::any_of(values.begin(), values.end(), [](double value) { return std::isnan(value); })) return {};
  return {*std::min_element(values.begin(), values.end()), *std::max_element(values.begin(), values.end())};
}

Bounds of_power(const Bounds& base, const Bounds& exponent) {
  if (base.least > 0) return at_corners(power, base, exponent);
  if (exponent.least != exponent.most || exponent.least < 0) return {};
  return at_corners(power, std::fmod(exponent.least, 2) == 0 ? magnitude(base) : base, exponent);
}

}  // namespace

Bounds bounds(const Formula& formula, const Domain& domain) {
  const Operation operation = formula.operation();
  if (operation == number) return {formula.number(), formula.number()};
  if (operation == Operation::variable) {
    return formula.depends_on(variable::position) ? domain.position[formula.variables() / 2] : domain.time;
  }
  std::array<Bounds, 3> of;
  for (int i = 0; i < arity(operation); ++i) of[i] = bounds(formula[i], domain);
  switch (operation) {
    case sin:
    case cos:
      return {-1, 1};
    case less:
    case less_equal:
    case equal:
    case not_equal:
      return {0, 1};
    case atan2:
      return {-std::numbers::pi, std::numbers::pi};
    case tan:
      return {};
    case abs:
    case cosh:
      return at_corners(operation, magnitude(of[0]));
    case multiply:
      return formula[0] == formula[1] ? of_power(of[0], {2, 2}) : at_corners(multiply, of[0], of[1]);
    case divide:
      return magnitude(of[1]).least > 0 ? at_corners(divide, of[0], of[1]) : Bounds();
    case power:
      return of_power(of[0], of[1]);
    case mod:
      return {std::min(0.0, of[1].least), std::max(0.0, of[1].most)};
    case choose:
      return {std::min(of[1].least, of[2].least), std::max(of[1].most, of[2].most)};
    default:
      return at_corners(operation, of[0], of[1]);
  }
}

}  // namespace parakutta
