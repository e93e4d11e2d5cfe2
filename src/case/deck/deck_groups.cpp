#include "case/deck/deck_groups.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "formats/text.hpp"
#include "mesh/entity.hpp"
#include "mesh/import/untangle.hpp"

namespace parakutta {
namespace {

/// The numbers of each instance that would repeat earlier ones are raised by a round number.
std::vector<std::int64_t> distinct_labels(std::vector<std::int64_t> labels, std::span<const Index> body_ends) {
  std::int64_t round = 10;
  while (round <= std::ranges::max(labels)) round *= 10;
  std::set<std::int64_t> seen;
  for (std::size_t body = 0; body < body_ends.size() && body_ends.front() < std::ssize(labels); ++body) {
    const auto own = std::span(labels).first(body_ends[body]).subspan(body == 0 ? 0 : body_ends[body - 1]);
    if (std::ranges::any_of(own, [&](std::int64_t label) { return seen.contains(label); })) {
      for (std::int64_t& label : own) label += static_cast<std::int64_t>(body) * round;
    }
    seen.insert(own.begin(), own.end());
  }
  return labels;
}

}  // namespace

DeckGroups::DeckGroups(Deck& deck) : deck_(deck), taken_{"all", "domain"} {
  for (DeckSet set : deck.assembly.sets()) {
    if (!set.instance.empty()) set.name = std::exchange(set.instance, {}) + "." + set.name;
    if (set.name == "all" || set.name == "domain") set.name += "_set";
    std::ranges::sort(set.members);
    set.members.erase(std::unique(set.members.begin(), set.members.end()), set.members.end());
    taken_.insert(lower_case(set.name));
    if (set.members.empty() || set.name.starts_with('_') || set.name.find("._") != std::string::npos)
      continue;  // Abaqus's own.
    names_.try_emplace({set.items, set.members}, set.name);
    set.missing = 0;
    if (set.items != Items::nodes) sets_.push_back(std::move(set));
  }
}

std::string DeckGroups::new_name(const std::string& stem) {
  for (int number = 1;; ++number) {
    std::string name = number == 1 ? stem : fmt::format("{}_{}", stem, number);
    if (taken_.insert(lower_case(name)).second) return name;
  }
}

std::string DeckGroups::name(Items items, const std::vector<std::int32_t>& members, const std::string& stem) {
  const auto [entry, is_new] = names_.try_emplace({items, members});
  if (is_new) sets_.push_back({items, entry->second = new_name(stem), "", members});
  return entry->second;
}

void DeckGroups::make_mesh(const std::string& origin, std::vector<std::string>& notices) {
  MeshListing listing = deck_.assembly.list(sets_);
  const std::vector<std::int64_t> labels = distinct_labels(listing.labels, deck_.assembly.ends_of_bodies());
  if (labels != listing.labels)
    notices.push_back(
        origin +
        ": instances share node numbers, so those of the later ones have the count of instances before them in front");
  listing.origin = origin;
  std::iota(listing.labels.begin(), listing.labels.end(), 0);
  mesh = import_mesh(std::move(listing), deck_.degree);
  if (const Index tangled = untangle(mesh); tangled > 0)
    notices.push_back(
        fmt::format("{}: straightened {} that curved edges turned inside out", origin, counted(tangled, "cell")));
  for (int group = 1; group < std::ssize(mesh.groups); ++group)
    mesh.groups[group] = {mesh.groups[group].dimension, group, mesh.groups[group].name};
  in_mesh_.assign(labels.size(), -1);
  find_added_nodes();
  for (std::int32_t node = 0; node < mesh.size(); ++node) {
    if (std::int64_t& label = mesh.labels[node]; label != no_label)
      in_mesh_[std::exchange(label, labels[label])] = node;
  }
  for (const AddedNode& extra : added) in_mesh_.push_back(extra.node);
  groups_of_node_.resize(mesh.size());
}

// The multilinear value, and a half or a quarter of what each edge around it bulges.
void DeckGroups::find_added_nodes() {
  std::vector<char> is_done(mesh.size());
  for (const int b : mesh.cell_blocks()) {
    const ReferenceCell& cell = mesh.blocks[b].reference();
    const std::vector<std::vector<int>> around = cell.surroundings();
    for_each_element(mesh, {&b, 1}, [&](const ElementView& element) {
      const auto listed = [&](int i) { return static_cast<std::int32_t>(mesh.labels[element.nodes[i]]); };
      for (int i = cell.corners; i < std::ssize(element.nodes); ++i) {
        if (listed(i) != no_label || std::exchange(is_done[element.nodes[i]], 1) != 0) continue;
        std::map<std::int32_t, double> weights;
        for (const int corner : cell.parents[i])
          weights[listed(corner)] = 1.0 / static_cast<double>(cell.parents[i].size());
        for (const int edge : around[i]) {
          if (edge < cell.corners || listed(edge) == no_label) continue;
          const double share = weights[listed(edge)] = around[i].size() == 8 ? 0.5 : 0.25;
          for (const int corner : cell.parents[edge]) weights[listed(corner)] -= share / 2;
        }
        added.push_back({element.nodes[i], {weights.begin(), weights.end()}});
      }
    });
  }
}

std::string DeckGroups::name_nodes(const std::vector<std::int32_t>& nodes, const std::string& stem) {
  std::vector<std::int32_t> listed = nodes;
  std::erase_if(listed, [&](std::int32_t node) { return node >= this->nodes() - std::ssize(added); });
  std::string name;
  if (auto known = names_.extract({Items::nodes, listed})) name = known.mapped();
  const auto group = static_cast<int>(mesh.groups.size());
  mesh.groups.push_back({0, group, name.empty() ? new_name(stem) : name});
  for (const std::int32_t node : nodes) {
    if (in_mesh_[node] >= 0) groups_of_node_[in_mesh_[node]].push_back(group);
  }
  return mesh.groups.back().name;
}

std::vector<int> DeckGroups::blocks_of(const std::string& faces) const {
  const auto is_it = [&](const Group& group) { return group.name == faces && group.dimension == mesh.dimension - 1; };
  return mesh.blocks_of(static_cast<int>(std::ranges::find_if(mesh.groups, is_it) - mesh.groups.begin()));
}

Mesh DeckGroups::finish() && {
  std::map<std::vector<int>, std::vector<std::int32_t>> classes;
  for (std::int32_t node = 0; node < mesh.size(); ++node) {
    if (!groups_of_node_[node].empty()) classes[groups_of_node_[node]].push_back(node);
  }
  for (auto& [groups, nodes] : classes) mesh.blocks.push_back({Shape::point, mesh.degree, groups, std::move(nodes)});
  return std::move(mesh);
}

}  // namespace parakutta
