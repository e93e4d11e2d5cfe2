// The examples of docs/extending.md.

#include <gtest/gtest.h>

#include "algebra/kernels.hpp"
#include "equations/heat.hpp"
#include "equations/readings/energy_account.hpp"
#include "equations/readings/probe_kind.hpp"
#include "mesh/box_mesh.hpp"

namespace parakutta {
namespace {

Formula nucleate_boiling(const Formula& u, const Formula& ambient, const RadiationConstants& /*constants*/) {
  return {Operation::power, {u - ambient, 3}};
}

constexpr ExchangeLaw boiling{"boiling", "boiling", "boiling × (u − ambient)³", nucleate_boiling};

Reading heat_content(const Probe& probe, const Heat& heat, const Assembled& parts) {
  Reading reading;
  for (const Piece& capacity : heat.capacity) {
    const Piece density = capacity.with(capacity.datum.formula * Formula::of_variable(variable::u));
    if (std::ranges::count(probe.blocks, capacity.block) > 0) reading.add_integral(parts.mesh, density, parts.domain);
  }
  return reading;
}

constexpr ProbeKind content{"content", ProbeKind::Place::groups, ProbeKind::Output::number, heat_content};

/// A rod of length 2 with a capacity of 3.
struct Rod {
  Mesh mesh = box_mesh({{{0, 2}, 4}}, 1);
  Heat heat;

  Rod() {
    heat.capacity = on_cells(mesh, 3);
    heat.conductivity = on_cells(mesh, 1);
  }
};

TEST(Extending, AKindOfBoundaryGetsItsResidualJacobianAndBalance) {
  Rod rod;
  rod.heat.exchanges = {{&boiling, rod.mesh.blocks_of(1)[0], {5, "boiling"}, {100, "ambient"}}};
  const Model model = assemble_heat(rod.mesh, rod.heat, {0, 0});
  const NonlinearTerm term = model.problem.nonlinear.value();
  const std::vector<double> times(lane_group);
  PanelStore state(5, lane_group);
  std::fill_n(state.view().data, 5 * lane_group, 102);
  PanelStore residual(5, lane_group);
  PanelStore jacobian(term.pattern.entries(), lane_group);
  term.evaluate({times, state, {}}, {}, residual);
  term.differentiate({times, state, {}}, false, {}, jacobian);
  EXPECT_EQ(residual.view()(0, 0), 5 * 8);
  EXPECT_EQ(residual.view()(1, 0), 0);
  EXPECT_EQ(jacobian.view()(0, 0), 5 * 3 * 4);
  EXPECT_EQ(model.energy->balance(1, std::vector<double>(5, 102)).rates.front(),
            std::pair(std::string("boiling"), -40.0));
}

TEST(Extending, AKindOfProbeBecomesARowOfTheOutputMatrix) {
  Rod rod;
  rod.heat.probes = {{"probe", std::nullopt, rod.mesh.cell_blocks(), &content}};
  const Problem problem = assemble_heat(rod.mesh, rod.heat, {0, 1}).problem;
  std::vector<double> outputs(problem.output.rows);
  multiply(problem.output, as_const_panel(std::vector{0.0, 0.5, 1.0, 1.5, 2.0}), as_panel(outputs));
  problem.finish_outputs(0, outputs);
  ASSERT_EQ(outputs.size(), 1);
  EXPECT_NEAR(outputs[0], 6, 1e-14);  // ∫ 3x
}

}  // namespace
}  // namespace parakutta
