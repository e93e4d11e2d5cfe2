#include "mesh/parts/dealing.hpp"

#include <algorithm>
#include <utility>

#include "algebra/graph_partition.hpp"
#include "base/lists.hpp"
#include "mesh/element_map.hpp"
#include "mesh/entity.hpp"
#include "mesh/parts/part.hpp"
#include "mesh/submesh.hpp"

namespace parakutta {

// What a `Packet` carries of a mesh that is no box, and of a part.

auto members_of(Group& group) {
  return std::tie(group.dimension, group.number, group.name, group.detached, group.is_set, group.instance,
                  group.facets);
}
auto members_of(Fragments& all) {
  return std::tie(all.points, all.rule, all.list, all.joint, all.cells, all.least_inverse_height);
}
auto members_of(ElementBlock& block) {
  return std::tie(block.shape, block.degree, block.groups, block.nodes, block.twin, block.cover, block.fragments,
                  block.original);
}
auto members_of(Mesh& mesh) {
  return std::tie(mesh.origin, mesh.dimension, mesh.degree, mesh.curved, mesh.axisymmetric, mesh.points, mesh.blocks,
                  mesh.groups, mesh.labels);
}
auto members_of(Part& part) {
  return std::tie(part.nodes, part.extent, part.blocks, part.numbers, part.owners, part.images);
}

namespace {

constexpr std::int32_t unset = -1;

/// Calls visit(a, b) for the ends of each edge of each cell, and for the corners that face each other across a contact.
template <class Visit>
void for_each_edge(const Mesh& mesh, const Visit& visit) {
  for (const ElementBlock& block : mesh.blocks) {
    const ReferenceCell& cell = block.reference();
    if (cell.dimension < mesh.dimension && !block.twin) continue;
    for (Index e = 0, count = block.size(); e < count; ++e) {
      const auto nodes = block.element(e);
      for (int i = 0; block.twin && i < std::min(cell.corners, mesh.blocks[*block.twin].reference().corners); ++i)
        visit(nodes[i], mesh.blocks[*block.twin].element(e)[i]);
      for (const std::vector<int>& ends : cell.parents) {
        if (ends.size() == 2) visit(nodes[ends[0]], nodes[ends[1]]);
      }
    }
  }
}

/// `vertex_of` has the vertex of each corner.
Graph edge_graph(const Mesh& mesh, std::span<const std::int32_t> vertex_of, Index vertices) {
  std::vector<std::vector<std::int32_t>> neighbours(vertices);
  for_each_edge(mesh, [&](std::int32_t from, std::int32_t to) {
    const std::int32_t a = vertex_of[from];
    const std::int32_t b = vertex_of[to];
    if (a == b || a == unset || b == unset || std::ranges::find(neighbours[a], b) != neighbours[a].end()) return;
    neighbours[a].push_back(b);
    neighbours[b].push_back(a);
  });
  Graph graph;
  for (const std::vector<std::int32_t>& list : neighbours) {
    graph.neighbours.insert(graph.neighbours.end(), list.begin(), list.end());
    graph.start.push_back(std::ssize(graph.neighbours));
  }
  return graph;
}

/// For each rank, the elements that its part has.
std::vector<std::vector<ElementPlace>> elements_of_parts(const Mesh& whole, std::span<const std::int32_t> owners,
                                                         int ranks) {
  std::vector<std::vector<ElementPlace>> places(ranks);
  for (int b = 0; b < std::ssize(whole.blocks); ++b) {
    const ElementBlock& block = whole.blocks[b];
    for (std::int32_t e = 0, count = static_cast<std::int32_t>(block.size()); e < count; ++e) {
      const ElementPlace place{b, e};
      const auto give = [&](std::span<const std::int32_t> nodes) {
        for (const std::int32_t node : nodes) {
          std::vector<ElementPlace>& list = places[owners[node]];
          if (list.empty() || list.back() != place) list.push_back(place);
        }
      };
      give(block.element(e));
      if (block.twin) give(whole.blocks[*block.twin].element(e));
    }
  }
  return places;
}

}  // namespace

std::vector<std::int32_t> choose_owners(const Mesh& whole, std::span<const std::int32_t> images, int ranks) {
  const auto image = [&](std::int32_t node) { return images.empty() ? node : images[node]; };
  std::vector<std::int32_t> vertex_of(whole.size(), unset);
  std::int32_t vertices = 0;
  for_each_element(whole, whole.cell_blocks(), [&](const ElementView& element) {
    for (const std::int32_t node : element.nodes.first(element.cell.corners)) {
      if (vertex_of[image(node)] == unset) vertex_of[image(node)] = vertices++;
      vertex_of[node] = vertex_of[image(node)];
    }
  });
  const std::vector<std::int32_t> part_of = partition_graph(edge_graph(whole, vertex_of, vertices), ranks);

  // A node of degree 2 goes with one of the corners that it lies between.
  std::vector<std::int32_t> owners(whole.size());
  for_each_element(whole, whole.cell_blocks(), [&](const ElementView& element) {
    for (int i = 0; i < std::ssize(element.nodes); ++i)
      owners[element.nodes[i]] = part_of[vertex_of[element.nodes[element.cell.parents[i][0]]]];
  });
  for (std::int32_t node = 0; node < whole.size(); ++node) owners[node] = owners[image(node)];
  return owners;
}

std::vector<std::vector<double>> pack_parts(const Mesh& whole, std::span<const std::int32_t> images,
                                            std::span<const std::int32_t> owners, int ranks) {
  Part part{{}, whole.size(), whole.extent()};
  for (int b = 0; b < std::ssize(whole.blocks); ++b)
    part.blocks.push_back({whole.blocks[b].size(), block_measure(whole, b), box_around(whole, b), middle_of(whole, b)});
  std::vector<std::int32_t> scratch;
  std::vector<std::vector<double>> packets;
  for (const std::vector<ElementPlace>& elements : elements_of_parts(whole, owners, ranks)) {
    const auto [mesh, nodes] = cut_out(whole, elements, scratch);
    part.numbers.assign(nodes.begin(), nodes.end());
    part.owners = picked(owners, nodes);
    part.images.resize(images.empty() ? 0 : nodes.size());
    for (std::size_t i = 0; i < part.images.size(); ++i) part.images[i] = images[nodes[i]];
    Packet packet;
    packet.put(mesh, part);
    packet.numbers.shrink_to_fit();
    packets.push_back(std::move(packet.numbers));
  }
  return packets;
}

Mesh unpack_part(Packet packet, const Communicator& space) {
  Mesh mesh;
  Part part{space};
  packet.take(mesh, part);
  make_part(mesh, std::move(part));
  return mesh;
}

void pack_mesh(const Mesh& mesh, Packet& packet) { packet.put(mesh); }

Mesh unpack_mesh(Packet& packet) {
  Mesh mesh;
  packet.take(mesh);
  return mesh;
}

}  // namespace parakutta
