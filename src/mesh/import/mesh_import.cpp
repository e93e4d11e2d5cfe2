#include "mesh/import/mesh_import.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <iterator>
#include <map>

#include "mesh/bounding_box.hpp"
#include "mesh/element_map.hpp"
#include "mesh/entity.hpp"
#include "mesh/import/collapsed_elements.hpp"
#include "mesh/import/node_sets.hpp"
#include "mesh/import/second_order.hpp"
#include "mesh/submesh.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

/// Sorts the cells along a Z-order curve. Gmsh lists them in no order, and assembly would then wait on memory.
void gather_neighbours(Mesh& mesh) {
  constexpr int bits = 10;
  const std::array<Bounds, 3> box = mesh.extent();
  std::vector<std::uint32_t> place_of(mesh.size());
  for (int d = 0; d < mesh.dimension; ++d) {
    for (Index node = 0; node < mesh.size(); ++node) {
      const double share = (mesh.points[node][d] - box[d].least) / (box[d].most - box[d].least);
      const auto step = share > 0 ? static_cast<std::uint32_t>(share * ((1 << bits) - 1)) : 0;
      for (int bit = 0; bit < bits; ++bit) place_of[node] |= (step >> bit & 1) << (3 * bit + d);
    }
  }
  for (const int b : mesh.cell_blocks()) {
    ElementBlock& block = mesh.blocks[b];
    std::vector<std::uint64_t> order(block.size());
    for (std::uint32_t e = 0; e < order.size(); ++e) order[e] = std::uint64_t{place_of[block.element(e)[0]]} << 32 | e;
    std::sort(order.begin(), order.end());
    std::vector<std::int32_t> sorted;
    sorted.reserve(block.nodes.size());
    for (const std::uint64_t entry : order) {
      for (const std::int32_t node : block.element(static_cast<std::uint32_t>(entry))) sorted.push_back(node);
    }
    block.nodes = std::move(sorted);
  }
}

void orient_cells(Mesh& mesh) {
  for (const int b : mesh.cell_blocks()) {
    ElementBlock& block = mesh.blocks[b];
    const ReferenceCell& cell = block.reference();
    const Basis at_centre = lagrange_basis(block.shape, 1, cell.centre());
    for (auto nodes = block.nodes.begin(); nodes != block.nodes.end(); nodes += cell.corners) {
      if (Jacobian(mesh, {nodes, nodes + cell.corners}, at_centre).determinant() >= 0) continue;
      for (int i = 0; i < cell.corners; ++i) {
        if (i < cell.mirror[i]) std::swap(nodes[i], nodes[cell.mirror[i]]);
      }
    }
  }
}

/// Leaves each element of a shape once, as it first occurs, in all the groups of its copies. Elements that are in the
/// same groups then form one block.
void merge_copies(Mesh& mesh, Shape shape) {
  const ReferenceCell& cell = reference_cell(shape);
  const auto others = std::stable_partition(mesh.blocks.begin(), mesh.blocks.end(),
                                            [&](const ElementBlock& block) { return block.shape != shape; });
  const std::vector<ElementBlock> listed(std::make_move_iterator(others), std::make_move_iterator(mesh.blocks.end()));
  mesh.blocks.erase(others, mesh.blocks.end());

  std::vector<EntityKey> keys;
  for (const ElementBlock& block : listed) {
    for (Index e = 0, count = block.size(); e < count; ++e) keys.push_back(entity_key(block.element(e), cell.mirror));
  }
  const std::vector<std::int32_t> first = first_occurrences(keys, mesh.size());

  using Groups = std::vector<int>;
  std::map<Groups, Index> block_of;  // Every set of groups that occurs; its place in the mesh comes later.
  std::vector<std::map<Groups, Index>::iterator> membership;
  for (const ElementBlock& block : listed) {
    membership.resize(membership.size() + block.size(), block_of.emplace(block.groups, -1).first);
  }
  for (std::size_t i = 0; i < first.size(); ++i) {
    if (membership[first[i]] == membership[i]) continue;
    const Groups& a = membership[first[i]]->first;
    const Groups& b = membership[i]->first;
    Groups both;
    std::set_union(a.begin(), a.end(), b.begin(), b.end(), std::back_inserter(both));
    membership[first[i]] = block_of.emplace(both, -1).first;
  }

  Index i = 0;
  for (const ElementBlock& block : listed) {
    for (auto nodes = block.nodes.begin(); nodes != block.nodes.end(); nodes += cell.corners, ++i) {
      if (first[i] != i) continue;
      auto& [groups, place] = *membership[i];
      if (place < 0) {
        place = std::ssize(mesh.blocks);
        mesh.blocks.push_back({shape, 1, groups, {}});
      }
      mesh.blocks[place].nodes.insert(mesh.blocks[place].nodes.end(), nodes, nodes + cell.corners);
    }
  }
}

/// Which side of one of its facets a cell lies on, by the way in which the numbers of the facet's corners turn.
bool side_of_facet(std::span<const std::int32_t> cell, std::span<const int> corners) {
  const std::size_t count = corners.size();
  if (count == 1) return corners[0] == 0;
  std::size_t lowest = 0;
  for (std::size_t i = 1; i < count; ++i) lowest = cell[corners[i]] < cell[corners[lowest]] ? i : lowest;
  if (count == 2) return lowest == 0;
  return cell[corners[(lowest + 1) % count]] < cell[corners[(lowest + count - 1) % count]];
}

/// Puts the exterior facets before all other blocks, so that their orientation is the one that is kept.
void add_exterior_facets(Mesh& mesh) {
  const auto for_each_facet = [&](const auto& visit) {
    for_each_element(mesh, mesh.cell_blocks(), [&](const ElementView& element) {
      for (const std::vector<int>& corners : element.cell.facets)
        visit(facet_shape(corners.size()), element.nodes, corners);
    });
  };
  std::vector<EntityKey> keys;
  std::vector<bool> side;
  for_each_facet([&](Shape, auto nodes, const auto& corners) {
    keys.push_back(entity_key(nodes, corners));
    side.push_back(side_of_facet(nodes, corners));
  });
  const std::vector<std::int32_t> first = first_occurrences(keys, mesh.size());
  std::vector<bool> shared(keys.size());
  for (Index i = 0; i < std::ssize(first); ++i) {
    if (first[i] == i) continue;
    if (shared[first[i]] || side[i] == side[first[i]]) {
      throw InputError(fmt::format("{}: cells overlap at {}\n  mesh again; parts that overlap need BooleanFragments",
                                   mesh.origin, mesh.show(mesh.points[keys[i][0]])));
    }
    shared[i] = shared[first[i]] = true;
  }

  std::vector<ElementBlock> exterior;
  exterior.reserve(all_shapes.size());
  for (const Shape shape : all_shapes) exterior.push_back({shape, 1, {Mesh::exterior}, {}});
  Index i = 0;
  for_each_facet([&](Shape shape, auto nodes, const auto& corners) {
    if (shared[i++]) return;
    for (const int corner : corners) exterior[static_cast<int>(shape)].nodes.push_back(nodes[corner]);
  });
  std::erase_if(exterior, [](const ElementBlock& block) { return block.nodes.empty(); });
  mesh.blocks.insert(mesh.blocks.begin(), exterior.begin(), exterior.end());
}

/// Drops the nodes that no cell uses, and the elements that have such a node.
void keep_nodes_of_cells(Mesh& mesh) {
  std::vector<char> is_used(mesh.size());
  for (const int b : mesh.cell_blocks()) {
    for (const std::int32_t node : mesh.blocks[b].nodes) is_used[node] = 1;
  }
  std::vector<ElementPlace> attached;
  for (int b = 0; b < std::ssize(mesh.blocks); ++b) {
    for_each_element(mesh, {&b, 1}, [&](const ElementView& element) {
      if (std::ranges::all_of(element.nodes, [&](std::int32_t node) { return node != no_node && is_used[node]; })) {
        attached.push_back(element.place);
      } else {
        for (const int group : mesh.blocks[b].groups) ++mesh.groups[group].detached;
      }
    });
  }
  std::vector<std::int32_t> scratch;
  mesh = cut_out(mesh, attached, scratch).mesh;
  std::erase_if(mesh.blocks, [](const ElementBlock& block) { return block.nodes.empty(); });
}

/// Requires the coordinates beyond the mesh's dimension to be the same for all nodes of cells, and makes them exactly
/// so.
void flatten(Mesh& mesh) {
  if (mesh.dimension == 3) return;
  BoundingBox used;
  for (const int b : mesh.cell_blocks()) {
    for (const std::int32_t node : mesh.blocks[b].nodes) {
      if (node != no_node) used.add(mesh.points[node]);
    }
  }
  const std::array<Bounds, 3> box = used.sides;
  for (int d = mesh.dimension; d < 3; ++d) {
    if (!(used.width(d) <= 1e-9 * used.width(used.widest()))) {
      throw InputError(fmt::format(
          "{}: the cells form a {}, which is not supported: {} runs from {:.6g} to {:.6g}\n"
          "  mesh the inside with gmsh -{} and put it in a Physical {}, or set Mesh.SaveAll = 1; or lay the mesh {}",
          mesh.origin, mesh.dimension == 2 ? "surface in 3D" : "curve", "xyz"[d], box[d].least, box[d].most,
          mesh.dimension + 1, mesh.dimension == 2 ? "Volume" : "Surface",
          mesh.dimension == 2 ? "in the xy plane" : "along x"));
    }
    for (Point& point : mesh.points) point[d] = box[d].least;
  }
}

}  // namespace

Mesh import_mesh(MeshListing listing, int degree) {
  Mesh mesh{listing.origin, 0, degree, false, std::move(listing.points), std::move(listing.blocks), {}, {}};
  std::erase_if(mesh.blocks, [](const ElementBlock& block) { return block.nodes.empty(); });
  Index cells = 0;
  for (ElementBlock& block : mesh.blocks) {
    mesh.dimension = std::max(mesh.dimension, block.dimension());
    cells += block.size();
    for (int& group : block.groups) ++group;
  }
  if (mesh.dimension == 0) {
    throw InputError(
        fmt::format("{}: there are no cells\n  Gmsh saves only what is in a physical group, if there is "
                    "any: put the domain in one, or set Mesh.SaveAll = 1",
                    mesh.origin));
  }
  if (cells > max_elements) {
    throw InputError(
        fmt::format("{}: there are {} elements, but there may be at most {}", mesh.origin, cells, max_elements));
  }
  mesh.groups = std::move(listing.groups);
  mesh.groups.insert(mesh.groups.begin(), {mesh.dimension - 1, 0, "all"});
  std::erase_if(mesh.blocks,
                [&](const ElementBlock& block) { return block.dimension() < mesh.dimension && block.groups.empty(); });

  flatten(mesh);
  CurvedNodes curved = strip_to_corners(mesh);
  mesh.curved = !curved.nodes.empty();
  restore_collapsed_elements(mesh);
  gather_neighbours(mesh);
  orient_cells(mesh);
  for (const Shape shape : all_shapes) {
    if (reference_cell(shape).dimension == mesh.dimension) merge_copies(mesh, shape);
  }
  add_exterior_facets(mesh);
  for (const Shape shape : all_shapes) {
    if (reference_cell(shape).dimension < mesh.dimension) merge_copies(mesh, shape);
  }
  const Index listed = mesh.size();
  if (degree == 2) raise_degree(mesh, std::move(curved));
  mesh.labels = std::move(listing.labels);
  mesh.labels.resize(mesh.size(), no_label);
  complete_node_sets(mesh, listed);
  keep_nodes_of_cells(mesh);
  return mesh;
}

}  // namespace parakutta
