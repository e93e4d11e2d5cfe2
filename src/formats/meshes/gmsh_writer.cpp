#include "formats/meshes/gmsh_writer.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "formats/meshes/gmsh.hpp"
#include "mesh/bounding_box.hpp"

namespace parakutta {
namespace {

/// Each block is an entity, with its position from 1 as its tag. Returns the blocks that are written.
std::vector<int> write_entities(const Mesh& mesh, std::string& text) {
  std::vector<int> blocks;
  std::array<Index, 4> counts{};
  std::array<std::string, 4> lines;
  for (int b = 0; b < std::ssize(mesh.blocks); ++b) {
    const ElementBlock& block = mesh.blocks[b];
    std::vector<int> groups = block.groups;
    std::erase(groups, Mesh::exterior);
    if (groups.empty() && block.dimension() < mesh.dimension) continue;
    blocks.push_back(b);
    ++counts[block.dimension()];
    const auto [x, y, z] = BoundingBox(mesh.points, block.nodes).sides;
    const bool is_point = block.dimension() == 0;
    lines[block.dimension()] += fmt::format("{} {} {} {}{} {} {}{}\n", b + 1, x.least, y.least, z.least,
                                            is_point ? "" : fmt::format(" {} {} {}", x.most, y.most, z.most),
                                            groups.size(), fmt::join(groups, " "), is_point ? "" : " 0");
  }
  text += fmt::format("$Entities\n{}\n{}$EndEntities\n", fmt::join(counts, " "), fmt::join(lines, ""));
  return blocks;
}

}  // namespace

std::string gmsh_text(const Mesh& mesh) {
  std::string text = fmt::format("$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$PhysicalNames\n{}\n", mesh.groups.size() - 1);
  const auto out = std::back_inserter(text);
  for (std::size_t group = 1; group < mesh.groups.size(); ++group)
    fmt::format_to(out, "{} {} \"{}\"\n", mesh.groups[group].dimension, group, mesh.groups[group].name);
  text += "$EndPhysicalNames\n";
  const std::vector<int> blocks = write_entities(mesh, text);

  std::vector<std::int64_t> tags = mesh.labels;
  tags.resize(mesh.size(), no_label);
  std::int64_t last = std::max<std::int64_t>(std::ranges::max(tags), 0);
  for (std::int64_t& tag : tags) tag = tag == no_label ? ++last : tag;
  fmt::format_to(out, "$Nodes\n1 {0} {1} {2}\n{3} {4} 0 {0}\n{5}\n", mesh.size(), std::ranges::min(tags), last,
                 mesh.dimension, mesh.cell_blocks()[0] + 1, fmt::join(tags, "\n"));
  for (const Point& point : mesh.points) fmt::format_to(out, "{}\n", fmt::join(point, " "));

  Index elements = 0;
  for (const int b : blocks) elements += mesh.blocks[b].size();
  fmt::format_to(out, "$EndNodes\n$Elements\n{0} {1} 1 {1}\n", blocks.size(), elements);
  Index number = 0;
  for (const int b : blocks) {
    const ElementBlock& block = mesh.blocks[b];
    fmt::format_to(out, "{} {} {} {}\n", block.dimension(), b + 1, gmsh_type(block.shape, block.element_size()),
                   block.size());
    for (Index e = 0; e < block.size(); ++e) {
      fmt::format_to(out, "{}", ++number);
      for (const std::int32_t node : block.element(e)) fmt::format_to(out, " {}", tags[node]);
      text += '\n';
    }
  }
  return text + "$EndElements\n";
}

}  // namespace parakutta
