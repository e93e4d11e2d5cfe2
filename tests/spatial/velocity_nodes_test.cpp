#include "spatial/velocity_nodes.hpp"

#include <gtest/gtest.h>

#include <cmath>

#include "algebra/kernels.hpp"

namespace parakutta {
namespace {

constexpr std::int32_t scalars = 2;
constexpr std::int32_t nodes = 5;
constexpr std::int32_t chain_size = scalars + 3 * nodes;
const PressureOperators flow{
    .mass = {}, .mass_bounds = {}, .laplacian = {}, .velocities = {scalars, chain_size}, .components = 3};

/// Two temperatures, a chain of nodes with three components each, and further entries of K.
Problem chain(std::vector<Triplet> entries) {
  entries.insert(entries.end(), {{0, 0, 3}, {0, 1, -1}, {1, 1, 900}});
  for (std::int32_t i = scalars; i < chain_size; ++i) {
    const int node = (i - scalars) / 3;
    entries.push_back({i, i, std::pow(7.0, node)});
    if (i + 3 < chain_size) entries.insert(entries.end(), {{i, i + 3, -1}, {i + 3, i, -200}});
  }
  Problem problem;
  problem.mass = identity_matrix(chain_size);
  problem.stiffness = from_triplets(chain_size, chain_size, entries);
  return problem;
}

/// The largest error of a product with K that goes through the blocks, for two stages.
double error_of_product(const ScaledSystem& system, const VelocityNodes& layout, int width) {
  const SparseMatrix block = layout.block_of(system.stiffness);
  PanelStore x(2 * Index{chain_size}, width);
  for (Index k = 0; k < x.view().size(); ++k) x.view().data[k] = std::sin(static_cast<double>(k));
  PanelStore y = x;
  for (const int stage : {0, 1}) multiply(system.stiffness, x.view().part(stage, 2), y.view().part(stage, 2), -1);
  for (int pass = 0; pass < layout.passes(width); ++pass) {
    PanelStore values(2 * block.rows, layout.block_width(width));
    PanelStore forces = values;
    layout.gather(VelocityNodes::Holds::state, pass, x, values);
    for (const int stage : {0, 1}) multiply(block, values.view().part(stage, 2), forces.view().part(stage, 2));
    layout.scatter(VelocityNodes::Holds::residual, pass, forces, 1, y);
  }
  return std::ranges::max(max_abs(y));
}

TEST(VelocityNodes, OneBlockGivesTheProductOfAllComponents) {
  const ScaledSystem system(chain({}), 1);
  const VelocityNodes layout(system, flow);
  bool are_alike = true;
  EXPECT_EQ(layout.block_of(system.stiffness, &are_alike).rows, scalars + nodes);
  EXPECT_TRUE(are_alike);
  for (const int width : {1, lane_group}) EXPECT_LT(error_of_product(system, layout, width), 1e-13);
}

TEST(VelocityNodes, ComponentsThatDifferGiveTheirMean) {
  const ScaledSystem system(chain({{scalars + 1, scalars + 1, 3000}}), 1);  // It is scaled unlike its leader.
  bool are_alike = true;
  const SparseMatrix block = VelocityNodes(system, flow).block_of(system.stiffness, &are_alike);
  EXPECT_FALSE(are_alike);
  EXPECT_NEAR(diagonal(block)[scalars] / std::pow(system.unit[scalars], 2), 1001, 1e-10);
}

TEST(VelocityNodes, ALinearCouplingOfComponentsIsKept) {
  const ScaledSystem system(chain({{scalars, scalars + 4, 0.5}}), 1);
  const VelocityNodes layout(system, flow);
  EXPECT_EQ(layout.components(), 1);
  for (const int width : {1, lane_group}) EXPECT_LT(error_of_product(system, layout, width), 1e-13);
}

}  // namespace
}  // namespace parakutta
