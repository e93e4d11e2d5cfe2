#include <gtest/gtest.h>

#include <cmath>
#include <numbers>
#include <numeric>

#include "algebra/kernels.hpp"
#include "algebra/simd.hpp"
#include "elements/nonlinear/antiderivative.hpp"
#include "equations/heat.hpp"
#include "equations/stokes.hpp"
#include "formula/parser.hpp"
#include "mesh/box_mesh.hpp"

namespace parakutta {
namespace {

Formula of_temperature(std::string_view text) {
  return parse_formula(text, {}, variable::position | variable::t | variable::u);
}

double integral_to(const Antiderivative& h, double u) {
  std::array<double, lane_group> row{};
  row.back() = u;
  h.evaluate({row.data()}, 1, row.data());
  return row.back();
}

TEST(Antiderivative, AgreesWithClosedForms) {
  const Antiderivative peak(of_temperature("1 + 1e6 * exp(-((u - 1400) / 0.01)^2)"), 20, 1, true);
  EXPECT_NEAR(integral_to(peak, 1e5), 1e4 * std::sqrt(std::numbers::pi), 1e-5);
  const Antiderivative debye(of_temperature("u^3"), 4, 0, true);
  EXPECT_NEAR(integral_to(debye, 0.01), (1e-8 - 256) / 4, 1e-11);
  EXPECT_TRUE(std::isnan(integral_to(debye, -0.01)));
  const Antiderivative tiny(of_temperature("1 + 1e9 * abs(u)"), 0, 0, true);
  EXPECT_NEAR(integral_to(tiny, -2e-9), -4e-9, 1e-20);
  const Antiderivative wave(of_temperature("sin(u)"), 0, 0, false);
  EXPECT_NEAR(integral_to(wave, 30), 1 - std::cos(30), 1e-11);
}

/// Holds ∂H/∂u and ∂N/∂u against central differences, along another direction in each lane. The Jacobians are
/// found in so many lanes, and the differences in all.
void expect_exact_jacobians(const NonlinearTerm& term, int lanes) {
  constexpr double step = 1e-6;
  const Index size = term.pattern.rows;
  const Index enthalpy_size = term.has_enthalpy ? size : 0;
  std::vector<double> times(max_lanes);
  std::iota(times.begin(), times.end(), 0);
  PanelStore state(size, max_lanes);
  PanelStore direction(size, max_lanes);
  for (Index k = 0; k < size * max_lanes; ++k) {
    state.view().data[k] = 1 + 0.4 * std::sin(static_cast<double>(k * k));
    direction.view().data[k] = std::cos(static_cast<double>(3 * k));
  }
  const TrialStates at{times, state, {}, max_lanes};
  std::array jacobians{PanelStore(term.has_enthalpy ? term.pattern.entries() : 0, max_lanes),
                       PanelStore(term.pattern.entries(), max_lanes)};
  term.differentiate({times, state, {}, lanes}, false, jacobians[0], jacobians[1]);
  PanelStore same(size, lane_group);  // The Jacobian of a single state is found another way.
  for (int lane = 0; lane < lane_group; ++lane) copy_lane(state, 0, same, lane);
  std::array single{PanelStore(jacobians[0].view().rows, 1), PanelStore(term.pattern.entries(), 1)};
  term.differentiate({std::vector<double>(lane_group), same, {}, 1}, false, single[0], single[1]);
  for (const int part : {0, 1}) {
    const double rounding = 1e-13 * max_abs(jacobians[part])[0];
    for (Index k = 0; k < single[part].view().rows; ++k)
      ASSERT_NEAR(single[part].view()(k, 0), jacobians[part].view()(k, 0), rounding);
  }
  std::array above{PanelStore(enthalpy_size, max_lanes), PanelStore(size, max_lanes)};
  std::array below = above;
  combine(step, direction, 1, state);
  term.evaluate(at, above[0], above[1]);
  combine(-2 * step, direction, 1, state);
  term.evaluate(at, below[0], below[1]);
  for (int part = term.has_enthalpy ? 0 : 1; part < 2; ++part) {
    combine(-0.5 / step, below[part], 0.5 / step, above[part]);
    const double change = std::ranges::max(max_abs(above[part]));
    multiply_lanewise(term.pattern, jacobians[part], direction, above[part], -1);
    for (int lane = 0; lane < lanes; ++lane) EXPECT_LT(max_abs(above[part])[lane], 1e-7 * change);
  }
}

TEST(TermSum, HasExactJacobiansOnEveryTarget) {
  for (const auto& [dimension, degree] : {std::pair(1, 2), {2, 1}, {2, 2}, {3, 1}, {3, 2}}) {
    const Mesh mesh = box_mesh(std::vector<Axis>(dimension, {{0, 1}, 2}), degree, "box");
    const int side = mesh.blocks_of(Mesh::exterior)[0];
    Heat heat;
    heat.capacity = on_cells(mesh, of_temperature("1 + u^2 + x * exp(u)"));
    heat.conductivity = on_cells(mesh, of_temperature("0.1 + t * y * u^2"));
    heat.supply = on_cells(mesh, of_temperature("sin(u + x * t)"));
    heat.velocity.assign(dimension, on_cells(mesh, of_temperature("5 + t")));
    heat.exchanges = {{exchange_laws().data(), side, {of_temperature("u^0.25"), ""}, {}},
                      {&exchange_laws()[1], side, {0.5, ""}, {2, ""}}};
    heat.radiation.stefan_boltzmann = 1;
    std::vector<Problem> problems{assemble_heat(mesh, heat, {0, 1}).problem};
    heat.inflow = {{side, {of_temperature("1 + t + y"), ""}}};
    heat.is_lumped = degree == 1;
    problems.push_back(assemble_heat(mesh, heat, {0, 1}).problem);
    if (dimension > 1 && degree == 2) {
      Stokes flow{on_cells(mesh, 1),
                  std::vector<Piecewise>(dimension),
                  std::vector<Piecewise>(dimension),
                  std::vector<Datum>(dimension),
                  {},
                  {},
                  {}};
      flow.slip = {side};
      flow.has_inertia = true;
      problems.push_back(assemble_stokes(mesh, flow, {0, 1}).problem);
    }
    for (const std::string& target : simd_targets()) {
      const ForceSimdTarget forced(target);
      for (const Problem& problem : problems) {
        for (const int lanes : {3, max_lanes}) expect_exact_jacobians(problem.nonlinear.value(), lanes);
      }
    }
  }
}

}  // namespace
}  // namespace parakutta
