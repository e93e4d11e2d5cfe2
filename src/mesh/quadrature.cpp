#include "mesh/quadrature.hpp"

#include <algorithm>
#include <cmath>

namespace parakutta {
namespace {

using Rule = std::vector<QuadraturePoint>;

/// The product of a rule in the directions before d, and one on a line along d.
Rule extrude(const Rule& base, int d, const Rule& line) {
  Rule rule;
  for (const QuadraturePoint& factor : line) {
    for (QuadraturePoint point : base) {
      point.at[d] = factor.at[0];
      point.weight *= factor.weight;
      rule.push_back(point);
    }
  }
  return rule;
}

Rule on_line(int count) {
  const auto pairs = [](std::initializer_list<std::array<double, 2>> offsets, double at_middle) {
    Rule rule;
    for (const auto& [offset, weight] : offsets) rule.push_back({{0.5 - offset}, weight});
    if (at_middle > 0) rule.push_back({{0.5}, at_middle});
    for (const auto& [offset, weight] : offsets) rule.push_back({{0.5 + offset}, weight});
    return rule;
  };
  if (count == 2) return pairs({{0.5 / std::sqrt(3.0), 0.5}}, 0);
  if (count == 3) return pairs({{0.5 * std::sqrt(0.6), 5.0 / 18}}, 8.0 / 18);
  if (count == 4) {
    const double spread = 2 * std::sqrt(1.2) / 7;
    const double shift = std::sqrt(30.0) / 72;
    return pairs({{std::sqrt(3.0 / 7 + spread) / 2, 0.25 - shift}, {std::sqrt(3.0 / 7 - spread) / 2, 0.25 + shift}}, 0);
  }
  const double spread = 2 * std::sqrt(10.0 / 7);
  const double shift = 13 * std::sqrt(70.0);
  return pairs({{std::sqrt(5 + spread) / 6, (322 - shift) / 1800}, {std::sqrt(5 - spread) / 6, (322 + shift) / 1800}},
               64.0 / 225);
}

Rule gauss_product(int dimension, int degree) { return gauss_rule(dimension, degree + 1); }

/// Adds every distinct arrangement of the barycentric coordinates.
void add_orbit(Rule& rule, std::vector<double> coordinates, double weight) {
  std::sort(coordinates.begin(), coordinates.end());
  do {
    rule.push_back({{}, weight});
    std::copy(coordinates.begin() + 1, coordinates.end(), rule.back().at.begin());
  } while (std::next_permutation(coordinates.begin(), coordinates.end()));
}

Rule on_triangle(int degree) {
  Rule rule;
  const auto add = [&](double a, double weight) { add_orbit(rule, {a, a, 1 - 2 * a}, weight); };
  if (degree == 1) {
    add(1.0 / 6, 1.0 / 6);
  } else {
    const double root = std::sqrt(15.0);
    add_orbit(rule, {1.0 / 3, 1.0 / 3, 1.0 / 3}, 9.0 / 80);
    add((6 - root) / 21, (155 - root) / 2400);
    add((6 + root) / 21, (155 + root) / 2400);
  }
  return rule;
}

Rule on_tetrahedron(int degree) {
  Rule rule;
  const auto add = [&](double a, double weight) { add_orbit(rule, {a, a, a, 1 - 3 * a}, weight); };
  if (degree == 1) {
    add((5 - std::sqrt(5.0)) / 20, 1.0 / 24);
  } else {
    constexpr double edge = 0.045503704125649649492;
    add(0.31088591926330060980, 0.018781320953002641800);
    add(0.092735250310891226402, 0.012248840519393658257);
    add_orbit(rule, {edge, edge, 0.5 - edge, 0.5 - edge}, 0.0070910034628469110730);
  }
  return rule;
}

/// Gauss on each square section, and Gauss–Jacobi for the weight (1 − z)² along the height.
Rule on_pyramid_cell(int degree) {
  const Rule heights =
      degree == 1 ? Rule{{{0.1225148226554415}, 0.232547451253508}, {{0.5441518440112253}, 0.10078588207982532}}
                  : Rule{{{0.0729940240731497}, 0.15713636106488646},
                         {{0.3470037660383518}, 0.1462462692598661},
                         {{0.7050022098884984}, 0.029950703008580715}};
  Rule rule = extrude(gauss_product(2, degree), 2, heights);
  for (auto& [at, weight] : rule) at = {at[0] * (1 - at[2]), at[1] * (1 - at[2]), at[2]};
  return rule;
}

}  // namespace

std::vector<QuadraturePoint> gauss_rule(int dimension, int count) {
  return dimension == 0 ? Rule{{{}, 1}} : extrude(gauss_rule(dimension - 1, count), dimension - 1, on_line(count));
}

std::vector<QuadraturePoint> quadrature_rule(Shape shape, int degree) {
  if (shape == Shape::triangle) return on_triangle(degree);
  if (shape == Shape::tetrahedron) return on_tetrahedron(degree);
  if (shape == Shape::wedge) return extrude(on_triangle(degree), 2, gauss_product(1, degree));
  if (shape == Shape::pyramid) return on_pyramid_cell(degree);
  return gauss_product(reference_cell(shape).dimension, degree);
}

}  // namespace parakutta
