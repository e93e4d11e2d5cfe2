#include "mesh/import/untangle.hpp"

#include <algorithm>

#include "mesh/element_map.hpp"

namespace parakutta {
namespace {

/// Straightening a cell can tangle its neighbours. What is still tangled after this many passes is refused later.
constexpr int max_passes = 20;

Index straighten_tangled(Mesh& mesh, const ElementBlock& block) {
  const ReferenceCell& cell = block.reference();
  std::vector<Basis> geometry;
  for (const QuadraturePoint& point : quadrature_rule(block.shape, 2))
    geometry.push_back(lagrange_basis(block.shape, 2, point.at));
  Index count = 0;
  for (Index e = 0; e < block.size(); ++e) {
    const auto nodes = block.element(e);
    const auto is_positive = [&](const Basis& basis) { return Jacobian(mesh, nodes, basis).determinant() > 0; };
    if (std::all_of(geometry.begin(), geometry.end(), is_positive)) continue;
    for (std::size_t i = cell.corners; i < nodes.size(); ++i) {
      mesh.points[nodes[i]] = interpolate(mesh.points, nodes, lagrange_basis(block.shape, 1, cell.nodes[i]));
    }
    ++count;
  }
  return count;
}

}  // namespace

Index untangle(Mesh& mesh) {
  Index count = 0;
  for (int pass = 0; mesh.curved && pass < max_passes; ++pass) {
    const Index before = count;
    for (const int block : mesh.cell_blocks()) count += straighten_tangled(mesh, mesh.blocks[block]);
    if (count == before) break;
  }
  return count;
}

}  // namespace parakutta
