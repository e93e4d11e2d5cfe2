#include "mesh/parts/dealing.hpp"

#include <algorithm>
#include <string>
#include <utility>

#include "algebra/graph_partition.hpp"
#include "mesh/element_map.hpp"
#include "mesh/parts/part.hpp"

namespace parakutta {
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
      for (int i = 0; block.twin && i < cell.corners; ++i) visit(nodes[i], mesh.blocks[*block.twin].element(e)[i]);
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
  for (const std::vector<std::int32_t>& own : neighbours) {
    graph.neighbours.insert(graph.neighbours.end(), own.begin(), own.end());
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
          std::vector<ElementPlace>& own = places[owners[node]];
          if (own.empty() || own.back() != place) own.push_back(place);
        }
      };
      give(block.element(e));
      if (block.twin) give(whole.blocks[*block.twin].element(e));
    }
  }
  return places;
}

/// A mesh of some elements. `nodes` gets its nodes as the whole mesh numbers them. `renamed` is unset between calls.
Mesh cut_out(const Mesh& whole, std::span<const ElementPlace> elements, std::vector<std::int32_t>& renamed,
             std::vector<std::int32_t>& nodes) {
  Mesh mesh{whole.origin, whole.dimension, whole.degree, whole.curved, {}, {}, whole.groups, {}, whole.axisymmetric};
  for (const ElementBlock& block : whole.blocks)
    mesh.blocks.push_back({block.shape, block.degree, block.groups, {}, block.twin});
  for (const auto [block, element] : elements) {
    for (const std::int32_t node : whole.blocks[block].element(element)) {
      mesh.blocks[block].nodes.push_back(node);
      if (std::exchange(renamed[node], 0) == unset) nodes.push_back(node);
    }
  }
  std::ranges::sort(nodes);
  for (const std::int32_t node : nodes) {
    renamed[node] = static_cast<std::int32_t>(mesh.size());
    mesh.points.push_back(whole.points[node]);
  }
  for (ElementBlock& block : mesh.blocks) {
    for (std::int32_t& node : block.nodes) node = renamed[node];
  }
  for (const std::int32_t node : nodes) renamed[node] = unset;
  return mesh;
}

Packet pack_summaries(const Mesh& whole) {
  Packet packet;
  packet.put(whole.size());
  for (const Bounds& side : whole.extent()) packet.put(side.least, side.most);
  for (int b = 0; b < std::ssize(whole.blocks); ++b) {
    const MiddleElement middle = middle_of(whole, b);
    packet.put(whole.blocks[b].size(), block_measure(whole, b), middle.first_node);
    packet.put_array(middle.centre);
    for (const Bounds& side : box_around(whole, b).sides) packet.put(side.least, side.most);
  }
  return packet;
}

void unpack_summaries(Packet& packet, Index blocks, Part& part) {
  packet.take(part.nodes);
  for (Bounds& side : part.extent) packet.take(side.least, side.most);
  part.blocks.resize(blocks);
  for (BlockSummary& block : part.blocks) {
    packet.take(block.size, block.measure, block.middle.first_node);
    packet.take_array(block.middle.centre);
    for (Bounds& side : block.box.sides) packet.take(side.least, side.most);
  }
}

std::optional<int> take_optional(Packet& packet) {
  const Index value = packet.take_count();
  return value == unset ? std::nullopt : std::optional(static_cast<int>(value));
}

}  // namespace

std::vector<std::int32_t> choose_owners(const Mesh& whole, std::span<const std::int32_t> images, int ranks) {
  const auto image = [&](std::int32_t node) { return images.empty() ? node : images[node]; };
  const auto for_each_cell = [&](const auto& visit) {
    for (const int b : whole.cell_blocks()) {
      const ElementBlock& block = whole.blocks[b];
      for (Index e = 0, count = block.size(); e < count; ++e) visit(block.reference(), block.element(e));
    }
  };
  std::vector<std::int32_t> vertex_of(whole.size(), unset);
  std::int32_t vertices = 0;
  for_each_cell([&](const ReferenceCell& cell, std::span<const std::int32_t> nodes) {
    for (const std::int32_t node : nodes.first(cell.corners)) {
      if (vertex_of[image(node)] == unset) vertex_of[image(node)] = vertices++;
      vertex_of[node] = vertex_of[image(node)];
    }
  });
  const std::vector<std::int32_t> part_of = partition_graph(edge_graph(whole, vertex_of, vertices), ranks);

  // A node of degree 2 goes with one of the corners that it lies between.
  std::vector<std::int32_t> owners(whole.size());
  for_each_cell([&](const ReferenceCell& cell, std::span<const std::int32_t> nodes) {
    for (int i = 0; i < std::ssize(nodes); ++i)
      owners[nodes[i]] = part_of[vertex_of[nodes[i < cell.corners ? i : cell.parents[i][0]]]];
  });
  for (std::int32_t node = 0; node < whole.size(); ++node) owners[node] = owners[image(node)];
  return owners;
}

std::vector<std::vector<double>> pack_parts(const Mesh& whole, std::span<const std::int32_t> images,
                                            std::span<const std::int32_t> owners, int ranks) {
  const Packet summaries = pack_summaries(whole);
  std::vector<std::int32_t> renamed(whole.size(), unset);
  std::vector<std::vector<double>> packets;
  for (const std::vector<ElementPlace>& elements : elements_of_parts(whole, owners, ranks)) {
    std::vector<std::int32_t> nodes;
    Packet packet;
    pack_mesh(cut_out(whole, elements, renamed, nodes), packet);
    packet.put_array(summaries.numbers);
    packet.put_list(nodes);
    for (const std::span<const std::int32_t> values : {owners, images}) {
      packet.put(values.empty() ? 0 : nodes.size());
      for (std::size_t i = 0; i < nodes.size() && !values.empty(); ++i) packet.put(values[nodes[i]]);
    }
    packet.numbers.shrink_to_fit();
    packets.push_back(std::move(packet.numbers));
  }
  return packets;
}

Mesh unpack_part(Packet packet, const Communicator& space) {
  Mesh mesh = unpack_mesh(packet);
  Part part{space};
  unpack_summaries(packet, std::ssize(mesh.blocks), part);
  packet.take_list(part.numbers);
  packet.take_list(part.owners);
  packet.take_list(part.images);
  make_part(mesh, std::move(part));
  return mesh;
}

void pack_mesh(const Mesh& mesh, Packet& packet) {
  packet.put_list(mesh.origin);
  packet.put(mesh.dimension, mesh.degree, mesh.curved, mesh.axisymmetric);
  packet.put(mesh.size(), mesh.blocks.size(), mesh.groups.size());
  for (const Point& point : mesh.points) packet.put_array(point);
  for (const ElementBlock& block : mesh.blocks) {
    packet.put(static_cast<int>(block.shape), block.degree, block.twin.value_or(unset));
    packet.put_list(block.groups);
    packet.put_list(block.nodes);
  }
  for (const Group& group : mesh.groups) {
    packet.put(group.dimension, group.detached, group.is_set, group.facets.value_or(unset));
    for (const std::string& text : {std::to_string(group.number), group.name, group.instance}) packet.put_list(text);
  }
}

Mesh unpack_mesh(Packet& packet) {
  Mesh mesh;
  packet.take_list(mesh.origin);
  packet.take(mesh.dimension, mesh.degree, mesh.curved, mesh.axisymmetric);
  mesh.points.resize(packet.take_count());
  mesh.blocks.resize(packet.take_count());
  mesh.groups.resize(packet.take_count());
  for (Point& point : mesh.points) packet.take_array(point);
  for (ElementBlock& block : mesh.blocks) {
    block.shape = all_shapes[packet.take_count()];
    packet.take(block.degree);
    block.twin = take_optional(packet);
    packet.take_list(block.groups);
    packet.take_list(block.nodes);
  }
  for (Group& group : mesh.groups) {
    packet.take(group.dimension, group.detached, group.is_set);
    group.facets = take_optional(packet);
    std::string number;  // A file may give it any 64 bits.
    for (std::string* text : {&number, &group.name, &group.instance}) packet.take_list(*text);
    group.number = std::stoll(number);
  }
  return mesh;
}

}  // namespace parakutta
