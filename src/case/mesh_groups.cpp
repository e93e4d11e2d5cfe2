#include "case/mesh_groups.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <set>

#include "formats/text.hpp"
#include "mesh/element_map.hpp"
#include "mesh/parts/part.hpp"

namespace parakutta {
namespace {

constexpr std::array entity_names{"point", "curve", "surface", "volume"};

std::string gmsh_name(const Group& group) { return fmt::format("{} {}", entity_names[group.dimension], group.number); }

std::string full_name(const Group& group) {
  return group.instance.empty() ? group.name : group.instance + "." + group.name;
}

/// As `"inlet" (curve 3)`, or whichever part the group has.
std::string group_label(const Group& group) {
  if (group.name.empty()) return gmsh_name(group);
  return in_quotes(full_name(group)) + (group.number == 0 ? "" : fmt::format(" ({})", gmsh_name(group)));
}

std::vector<std::vector<int>> blocks_of_groups(const Mesh& mesh) {
  std::vector<std::vector<int>> blocks_of(mesh.groups.size());
  for (int b = 0; b < std::ssize(mesh.blocks); ++b) {
    if (mesh.blocks[b].is_fragments()) continue;
    for (const int group : mesh.blocks[b].groups) blocks_of[group].push_back(b);
  }
  return blocks_of;
}

/// As "12 triangles and 3 quadrilaterals, area 0.5".
std::string sizes(const Mesh& mesh, const std::vector<int>& blocks, std::span<const double> measures) {
  if (blocks.empty()) return "no elements";
  std::array<Index, all_shapes.size()> counts{};
  double measure = 0;
  for (const int b : blocks) {
    if (mesh.blocks[b].twin.value_or(b) >= b)
      counts[static_cast<int>(mesh.blocks[b].shape)] += elements_in_whole(mesh, b);
    measure += measures[b];
  }
  std::vector<std::string> parts;
  for (const Shape shape : all_shapes) {
    const ReferenceCell& cell = reference_cell(shape);
    const Index count = counts[static_cast<int>(shape)];
    if (count > 0) parts.push_back(fmt::format("{} {}", count, count == 1 ? cell.singular : cell.plural));
  }
  const int dimension = mesh.blocks[blocks[0]].dimension() + (mesh.axisymmetric ? 1 : 0);
  std::string elements = join_words(std::vector<std::string_view>(parts.begin(), parts.end()), "and");
  if (dimension == 0) return elements;
  return fmt::format("{}, {} {:.6g}", elements, std::array{"length", "area", "volume"}[dimension - 1], measure);
}

}  // namespace

GroupFinder::GroupFinder(const Mesh& mesh, std::vector<std::string>& notices, const Subdomain* within)
    : mesh_(mesh), notices_(notices), within_(within), blocks_of_(blocks_of_groups(mesh)) {
  for (int i = 0; i < std::ssize(mesh.groups); ++i) {
    const Group& group = mesh.groups[i];
    if (!group.name.empty()) {
      for (const std::string& word : {group.name, full_name(group)}) candidates_[lower_case(word)].insert(i);
    }
    if (group.number != 0) {
      for (const std::string& word : {std::to_string(group.number), gmsh_name(group)}) candidates_[word].insert(i);
    }
  }
}

/// A name comes first, then the bare name of a set within instances, then a number, then a name in another letter case.
std::vector<int> GroupFinder::groups_called(const Setting& key) const {
  if (!key.is_text() && !key.is_integer())
    key.fail(fmt::format("is {}, but must be a group's name or number", key.shown()));
  const std::string word = key.is_text() ? key.text() : key.shown();
  const std::string lower = lower_case(word);
  const auto candidates = candidates_.find(lower);
  if (candidates == candidates_.end()) return {};
  const bool is_reserved = word == "all" || word == "domain";
  const auto matches = [&](const std::string& name) { return is_reserved ? name == word : lower_case(name) == lower; };
  std::vector<int> named;
  std::vector<int> in_instances;
  std::vector<int> numbered;
  std::vector<int> alike;
  for (const int i : candidates->second) {
    const Group& group = mesh_.groups[i];
    if (group.is_set) {
      if (matches(full_name(group))) named.push_back(i);
      if (!group.instance.empty() && matches(group.name)) in_instances.push_back(i);
      continue;
    }
    if (key.is_text() && matches(group.name)) (group.name == word ? named : alike).push_back(i);
    if (group.number != 0 && (word == std::to_string(group.number) || lower == gmsh_name(group))) numbered.push_back(i);
  }
  for (const std::vector<int>& found : {named, in_instances, numbered}) {
    if (!found.empty()) return found;
  }
  for (const int i : alike) {
    if (mesh_.groups[i].name == mesh_.groups[alike[0]].name) continue;
    key.fail(fmt::format("is {}, but the mesh has both {} and {}\n  write it as one of them", key.shown(),
                         in_quotes(mesh_.groups[alike[0]].name), in_quotes(mesh_.groups[i].name)));
  }
  return alike;
}

std::vector<int> GroupFinder::blocks(const Setting& names, Use use) const {
  const std::vector<Setting> items = names.items();
  if (items.empty()) fail(names, "must name a group", use);
  std::set<int> found;
  for (const Setting& name : items) {
    for (const int block : blocks_of_one(name, use)) found.insert(block);
  }
  std::vector<int> listed(found.begin(), found.end());
  return within_ != nullptr ? within_->blocks_in(listed) : listed;
}

std::vector<int> GroupFinder::blocks_of_one(const Setting& name, Use use) const {
  std::vector<int> groups = groups_called(name);
  if (groups.empty()) {
    if (name.is_text() && lower_case(name.text()) == "domain" && (use == Use::cells || use == Use::any))
      return mesh_.cell_blocks();
    fail(name, "the mesh has no such group", use);
  }
  const Group& first = mesh_.groups[groups[0]];
  const std::string kind = first.is_set && first.dimension == 0
                               ? "a node set, which has no facets and no cells"
                               : fmt::format("a group of {}s", entity_names[first.dimension]);
  std::erase_if(groups, [&](int group) { return !suits(group, use); });
  if (groups.empty()) fail(name, "that is " + kind, use);

  // A mesh's own group called `all` takes the place of the boundary only in a mean.
  const bool is_boundary = groups[0] == Mesh::exterior && (use != Use::any || groups.size() == 1);
  if (is_boundary && use == Use::any) {
    notices_.push_back(
        fmt::format("{}: {} is \"all\", the whole boundary; all cells are \"domain\"", name.place(), name.name()));
  }
  if (is_boundary) return blocks_of_[Mesh::exterior];
  std::erase(groups, Mesh::exterior);

  const auto by_dimension = [&](int a, int b) { return mesh_.groups[a].dimension < mesh_.groups[b].dimension; };
  const Group& lowest = mesh_.groups[*std::min_element(groups.begin(), groups.end(), by_dimension)];
  const Group& highest = mesh_.groups[*std::max_element(groups.begin(), groups.end(), by_dimension)];
  // Abaqus gives one name to some elements and to their nodes.
  if (use == Use::any && lowest.dimension != highest.dimension && !highest.is_set) {
    name.fail(fmt::format("is {}, but several groups are called so\n  write \"{}\" or \"{}\"", name.shown(),
                          gmsh_name(lowest), gmsh_name(highest)));
  }
  std::vector<int> result;
  for (const int i : groups) {
    const Group& group = mesh_.groups[i];
    if (group.dimension != highest.dimension) continue;
    for (const int block : blocks_of_[i]) result.push_back(block);
    if (use == Use::below_cells && group.facets) {
      for (const int block : blocks_of_[*group.facets]) result.push_back(block);
    }
    if (group.detached == 0) continue;
    notices_.push_back(fmt::format("{}: the group {} is used without its {} that no cell touches", name.place(),
                                   group_label(group), counted(group.detached, "element")));
  }
  if (result.empty()) fail(name, "that group has no elements on the cells of the mesh", use);
  return result;
}

bool GroupFinder::suits(int group, Use use) const {
  const int codimension = mesh_.dimension - mesh_.groups[group].dimension;
  if (use == Use::any || use == Use::points) return use == Use::any || codimension == mesh_.dimension;
  return use == Use::below_cells ? codimension > 0 : codimension == (use == Use::cells ? 0 : 1);
}

void GroupFinder::fail(const Setting& name, const std::string& cause, Use use) const {
  constexpr std::size_t most_listed = 60;
  std::vector<std::string> suitable;
  std::vector<std::string> others;
  (use == Use::cells || use == Use::any ? suitable : others).emplace_back("\"domain\"");
  for (int i = 0; i < std::ssize(mesh_.groups); ++i) {
    if (!mesh_.groups[i].has_name()) continue;
    std::vector<std::string>& list = suits(i, use) ? suitable : others;
    if (list.size() <= most_listed) list.push_back(list.size() < most_listed ? group_label(mesh_.groups[i]) : "...");
  }
  name.fail(fmt::format("is {}, but {}\n  it may name {}{}{}", name.shown(), cause, fmt::join(suitable, ", "),
                        others.empty() ? "" : "\n  the groups of other dimensions are ", fmt::join(others, ", ")));
}

std::vector<std::string> describe_mesh(const Mesh& mesh) {
  std::vector<double> measures(mesh.blocks.size());
  for (int b = 0; b < std::ssize(mesh.blocks); ++b) measures[b] = block_measure(mesh, b);
  const std::vector<std::vector<int>> blocks_of = blocks_of_groups(mesh);
  std::vector<std::string> lines{fmt::format("mesh: {}; {} of degree {}{}{}", sizes(mesh, mesh.cell_blocks(), measures),
                                             counted(nodes_in_whole(mesh), "node"), mesh.degree,
                                             mesh.curved ? ", with second-order geometry" : "",
                                             mesh.axisymmetric ? "; sizes are those of the body of revolution" : "")};
  for (std::size_t i = 0; i < mesh.groups.size(); ++i) {
    if (!mesh.groups[i].has_name()) continue;
    lines.push_back(fmt::format("group {}: {}", group_label(mesh.groups[i]), sizes(mesh, blocks_of[i], measures)));
  }
  return lines;
}

}  // namespace parakutta
