#include "mesh/import/second_order.hpp"

#include <algorithm>

#include "mesh/element_map.hpp"

namespace parakutta {
namespace {

/// The serendipity map at the centre of a face, or of a hexahedron, exceeds the multilinear one by a half, or a
/// quarter, of what each edge around it bulges.
void follow_edges(const Mesh& mesh, const ReferenceCell& cell, std::span<const std::int32_t> nodes,
                  std::span<const int> around, Point& centre) {
  const double share = around.size() == 8 ? 0.5 : 0.25;
  for (const int edge : around) {
    if (edge < cell.corners) continue;
    const Point straight =
        between(mesh.points[nodes[cell.parents[edge][0]]], mesh.points[nodes[cell.parents[edge][1]]], 0.5);
    for (int d = 0; d < 3; ++d) centre[d] += share * (mesh.points[nodes[edge]][d] - straight[d]);
  }
}

void add_nodes(Mesh& mesh, ElementBlock& block, std::span<const std::int32_t> first, std::vector<std::int32_t>& known) {
  const ReferenceCell& cell = block.reference();
  const std::vector<std::vector<int>> around = cell.surroundings();
  std::vector<Basis> at_node;
  at_node.reserve(cell.nodes.size());
  for (const Point& node : cell.nodes) at_node.push_back(lagrange_basis(block.shape, 1, node));
  std::vector<std::int32_t> nodes;
  nodes.reserve(block.size() * cell.node_count(2));
  for (Index e = 0, count = block.size(); e < count; ++e) {
    const auto corners = block.element(e);
    nodes.insert(nodes.end(), corners.begin(), corners.end());
    for (int i = cell.corners; i < cell.node_count(2); ++i) {
      const Index earlier = first[known.size()];
      std::int32_t node = earlier < std::ssize(known) ? known[earlier] : no_node;
      if (node == no_node && cell.dimension == mesh.dimension) {
        node = static_cast<std::int32_t>(mesh.size());
        Point point = interpolate(mesh.points, corners, at_node[i]);
        if (mesh.curved) follow_edges(mesh, cell, std::span(nodes).last(i), around[i], point);
        mesh.points.push_back(point);
      }
      known.push_back(node);
      nodes.push_back(node);
    }
  }
  block.degree = 2;
  block.nodes = std::move(nodes);
}

}  // namespace

CurvedNodes strip_to_corners(Mesh& mesh) {
  CurvedNodes curved;
  std::vector<bool> is_dropped(mesh.size());
  for (ElementBlock& block : mesh.blocks) {
    if (block.degree == 1) continue;
    const ReferenceCell& cell = block.reference();
    std::vector<std::int32_t> corners;
    for (Index e = 0, count = block.size(); e < count; ++e) {
      const auto nodes = block.element(e);
      corners.insert(corners.end(), nodes.begin(), nodes.begin() + cell.corners);
      for (std::size_t i = cell.corners; cell.dimension == mesh.dimension && i < nodes.size(); ++i) {
        if (nodes[i] == no_node) continue;
        if (mesh.degree == 1) {
          is_dropped[nodes[i]] = true;
          continue;
        }
        curved.keys.push_back(entity_key(nodes, cell.parents[i]));
        curved.nodes.push_back(nodes[i]);
      }
    }
    block.degree = 1;
    block.nodes = std::move(corners);
  }
  for (const int b : mesh.cell_blocks()) {
    for (const std::int32_t node : mesh.blocks[b].nodes) is_dropped[node] = false;
  }
  for (ElementBlock& block : mesh.blocks) {
    if (block.dimension() == 0) std::erase_if(block.nodes, [&](std::int32_t node) { return is_dropped[node]; });
  }
  return curved;
}

void raise_degree(Mesh& mesh, CurvedNodes known) {
  std::stable_sort(mesh.blocks.begin(), mesh.blocks.end(),
                   [](const ElementBlock& a, const ElementBlock& b) { return a.dimension() > b.dimension(); });
  for (const ElementBlock& block : mesh.blocks) {
    const ReferenceCell& cell = block.reference();
    for (Index e = 0, count = block.size(); e < count; ++e) {
      for (int i = cell.corners; i < cell.node_count(2); ++i) {
        known.keys.push_back(entity_key(block.element(e), cell.parents[i]));
      }
    }
  }
  const std::vector<std::int32_t> first = first_occurrences(known.keys, mesh.size());
  for (ElementBlock& block : mesh.blocks) add_nodes(mesh, block, first, known.nodes);
}

}  // namespace parakutta
