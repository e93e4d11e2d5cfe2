#include "equations/carrying_flow.hpp"

#include <algorithm>
#include <cmath>

namespace parakutta {
namespace {

using operand::test;
using operand::trial;

constexpr int first_velocity = 2;  ///< Among the arguments. Those before are u and ū.

/// Calls visit(i, v) for the velocity at each node of an element that is in the fluid.
template <class Visit>
void for_velocities(const CarryingFlow& flow, int block, Index element, int count, const Visit& visit) {
  const auto nodes = std::span(flow.layout.on_elements.at(block)).subspan(element * count, count);
  for (int i = 0; i < count; ++i) {
    Point v{};
    for (int d = 0; d < flow.layout.components && nodes[i] >= 0; ++d)
      v[d] = flow.velocity[Index{nodes[i]} * flow.layout.components + d];
    visit(i, v);
  }
}

/// At a quadrature point of a cell of degree 2.
double divergence_at(const CarryingFlow& flow, const Mesh& mesh, int block, const ElementMap& cell, Index e, int q) {
  const Basis& basis = cell.basis(q);
  const std::array<Point, 3> inverse =
      Jacobian(mesh, cell.nodes(), mesh.curved ? basis : cell.corner_basis(q)).inverse();
  double sum = 0;
  for_velocities(flow, block, e, basis.count, [&](int i, const Point& v) {
    for (int a = 0; a < mesh.dimension; ++a) sum += basis.gradient[i][a] * dot(inverse[a], v);
  });
  return sum;
}

}  // namespace

double node_spacing(const Mesh& mesh, const ElementMap& cell) {
  return std::pow(cell.measure(), 1.0 / mesh.dimension) / mesh.degree;
}

bool CarryingFlow::fills(int block) const { return std::ranges::binary_search(cells, block); }

Formula CarryingFlow::component(int d) const {
  return is_known ? Formula::of_variable(operand::vector(d)) : trial.value(first_velocity + d);
}

void CarryingFlow::supply(const Mesh& mesh, Term& term) const {
  const Variables operand = component(0).variables();
  if (!term.form.depends_on(operand) && !term.coefficient.formula.depends_on(operand)) return;
  if (!is_known) {
    term.arguments.resize(first_velocity, {.field = "u", .is_on_corners = true});
    for (int d = 0; d < mesh.dimension; ++d) term.arguments.push_back({layout.name, d});
  } else if (!term.vector) {
    term.vector = [this, &mesh, block = term.block](const ElementMap& cell, Index e, int q) {
      return at(mesh, {block, static_cast<std::int32_t>(e)}, cell.reference_point(q));
    };
  }
}

Point CarryingFlow::at(const Mesh& mesh, ElementPlace element, const Point& reference) const {
  const Basis basis = lagrange_basis(mesh.blocks[element.block].shape, 2, reference);
  Point sum{};
  for_velocities(*this, element.block, element.element, basis.count,
                 [&](int i, const Point& v) { sum = moved(sum, v, basis.value[i]); });
  return sum;
}

std::vector<Term> CarryingFlow::convection(const Mesh& mesh, int block, const Material& material,
                                           const TestFunction& upwinded) const {
  const bool is_quadratic = mesh.degree == 2;
  const Formula& capacity = material.capacity.formula;
  const Formula excess = is_quadratic ? (trial.value() - trial.value(1)) * test.value() : 0;
  const Formula given = Formula::of_variable(operand::vector(0));
  const auto along = [&](operand::Functions f, int argument) {
    Formula sum;
    for (int d = 0; d < mesh.dimension; ++d) sum = sum + component(d) * f.slope(argument, d);
    return sum;
  };
  Term term{block, {{"u"}}, along(trial, 0) * test.value(), material.capacity};
  if (is_known) {
    term.test = upwinded;
    if (!is_quadratic) return {term};
    Term correction{block, {{"u"}, {.field = "u", .is_on_corners = true}}, given * excess, material.capacity};
    correction.vector = [this, &mesh, block](const ElementMap& cell, Index e, int q) {
      return Point{divergence_at(*this, mesh, block, cell, e, q)};
    };
    return {term, correction};
  }
  Formula divergence;
  Formula squared_speed;
  for (int d = 0; d < mesh.dimension; ++d) {
    const Formula lagged = Formula::of_variable(operand::lagged(first_velocity + d));
    divergence = divergence + trial.slope(first_velocity + d, d);
    squared_speed = squared_speed + lagged * lagged;
  }
  const Formula critical = material.conductivity / (capacity * given) + 1e-100;  // The speed at which Pe is 1.
  const Formula speed{Operation::sqrt, {{Operation::max, {squared_speed, critical * critical}}}};
  const Formula delay = given * (1 - critical / speed) / speed;
  const Formula source = Substitution(variable::u, trial.value())(material.source);
  term.form = term.form + divergence * excess +
              delay * (is_quadratic ? (along(trial, 0) - along(trial, 1)) * (along(test, 0) - along(test, 1))
                                    : (along(trial, 0) - source / capacity) * along(test, 0));
  term.vector = [&mesh](const ElementMap& cell, Index /*e*/, int /*q*/) { return Point{node_spacing(mesh, cell) / 2}; };
  return {term};
}

}  // namespace parakutta
