#include "mesh/import/node_sets.hpp"

#include <algorithm>
#include <map>
#include <set>

namespace parakutta {
namespace {

using NodesByGroups = std::map<std::vector<int>, std::vector<std::int32_t>>;

bool is_node_set(const Group& group) { return group.is_set && group.dimension == 0; }

class NodeSetCompletion {
 public:
  NodeSetCompletion(Mesh& mesh, Index listed) : mesh_(mesh), listed_(listed), points_of_(listed, -1) {
    for (int b = 0; b < std::ssize(mesh.blocks); ++b) {
      if (mesh.blocks[b].dimension() > 0) continue;
      for (const std::int32_t node : mesh.blocks[b].nodes) points_of_[node] = b;
    }
  }

  /// Splits a block of exterior facets by the sets that have all their listed nodes.
  void add_facets(int b) {
    const ElementBlock block = mesh_.blocks[b];
    NodesByGroups parts;
    for (Index e = 0, count = block.size(); e < count; ++e) {
      const auto nodes = block.element(e);
      std::vector<int> groups = block.groups;
      for (const int set : common_sets(nodes)) {
        groups.push_back(facet_group(set));
        for (const std::int32_t node : nodes) on_facets_.emplace(node, set);
      }
      std::ranges::sort(groups);
      std::vector<std::int32_t>& part = parts[groups];
      part.insert(part.end(), nodes.begin(), nodes.end());
    }
    mesh_.blocks[b].nodes.clear();
    for (auto& [groups, nodes] : parts) mesh_.blocks.push_back({block.shape, block.degree, groups, std::move(nodes)});
  }

  /// A new node joins the sets that have all the listed nodes around it. But an edge may cut through the body from one
  /// face of a set to another, so between corners that lie on facets of the set, it must lie on such a facet itself.
  void add_new_nodes() {
    NodesByGroups members;
    std::vector<bool> is_done(mesh_.size());
    std::vector<std::int32_t> others;
    for (const int b : mesh_.cell_blocks()) {
      const ElementBlock& block = mesh_.blocks[b];
      const std::vector<std::vector<int>> around = block.reference().surroundings();
      for (Index k = 0, size = block.element_size(); k < std::ssize(block.nodes); ++k) {
        const std::int32_t node = block.nodes[k];
        if (node < listed_ || is_done[node]) continue;
        is_done[node] = true;
        others.clear();
        for (const int i : around[k % size]) others.push_back(block.nodes[k - k % size + i]);
        std::erase_if(others, [&](std::int32_t other) { return other >= listed_; });
        std::vector<int> sets = common_sets(others);
        if (others.size() == block.reference().parents[k % size].size()) {
          std::erase_if(sets, [&](int set) { return cuts_through(node, others, set); });
        }
        if (!sets.empty()) members[sets].push_back(node);
      }
    }
    for (auto& [sets, nodes] : members) mesh_.blocks.push_back({Shape::point, mesh_.degree, sets, std::move(nodes)});
  }

 private:
  int facet_group(int set) {
    if (!mesh_.groups[set].facets) {
      mesh_.groups[set].facets = static_cast<int>(mesh_.groups.size());
      mesh_.groups.push_back({mesh_.dimension - 1, 0, ""});
    }
    return mesh_.groups[set].facets.value_or(0);
  }

  /// Of those nodes that were listed, which the first is.
  [[nodiscard]] std::vector<int> common_sets(std::span<const std::int32_t> nodes) const {
    if (std::ranges::any_of(nodes, [&](std::int32_t node) { return node < listed_ && points_of_[node] < 0; }))
      return {};
    std::vector<int> common = mesh_.blocks[points_of_[nodes[0]]].groups;
    std::erase_if(common, [&](int set) {
      const auto lacks = [&](std::int32_t node) {
        return node < listed_ && !mesh_.blocks[points_of_[node]].is_in(set);
      };
      return !is_node_set(mesh_.groups[set]) || std::ranges::any_of(nodes, lacks);
    });
    return common;
  }

  [[nodiscard]] bool cuts_through(std::int32_t node, std::span<const std::int32_t> corners, int set) const {
    const auto is_on_facet = [&](std::int32_t which) { return on_facets_.contains({which, set}); };
    return !is_on_facet(node) && std::ranges::all_of(corners, is_on_facet);
  }

  Mesh& mesh_;
  Index listed_;
  std::vector<int> points_of_;                        // For each listed node, the block of points that has it.
  std::set<std::pair<std::int32_t, int>> on_facets_;  // The nodes of each set's facets, with the set.
};

}  // namespace

void complete_node_sets(Mesh& mesh, Index listed) {
  if (std::ranges::none_of(mesh.groups, is_node_set)) return;
  NodeSetCompletion completion(mesh, listed);
  for (const int block : mesh.dimension > 1 ? mesh.blocks_of(Mesh::exterior) : std::vector<int>())
    completion.add_facets(block);
  if (mesh.size() > listed) completion.add_new_nodes();
}

}  // namespace parakutta
