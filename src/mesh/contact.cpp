#include "mesh/contact.hpp"

#include <algorithm>
#include <map>

#include "base/disjoint_sets.hpp"
#include "mesh/entity.hpp"

namespace parakutta {
namespace {

using NodeList = std::vector<std::int32_t>;

/// The cells that touch the cut, and the nodes that they have after it.
class Cut {
 public:
  Cut(Mesh& mesh, std::span<const int> facet_blocks) : mesh_(mesh) {
    find_cells(facet_blocks);
    DisjointSets sides = join_across_other_facets(element_keys(mesh, facet_blocks));
    renamed_.resize(cells_.size() * max_element_nodes);
    for (const auto& [node, cells] : cells_at_) {
      for (const std::int32_t cell : cells) {
        const std::int32_t here = slot(cell, node);
        if (cell == cells[0] || sides.find(here) != here) {
          renamed_[here] = cell == cells[0] ? node : renamed_[sides.find(here)];
          continue;
        }
        renamed_[here] = static_cast<std::int32_t>(mesh.size());
        mesh.points.push_back(Point(mesh.points[node]));
        if (!mesh.labels.empty()) mesh.labels.push_back(no_label);
      }
    }
  }

  /// The distinct forms that an element of lower dimension takes in the cells that it lies on.
  [[nodiscard]] std::vector<NodeList> versions(std::span<const std::int32_t> element) const {
    const auto on_cut = std::ranges::find_if(element, [&](std::int32_t node) { return cells_at_.contains(node); });
    std::vector<NodeList> found;
    for (const std::int32_t cell : on_cut == element.end() ? NodeList() : cells_at_.at(*on_cut)) {
      if (!std::ranges::all_of(element, [&](std::int32_t node) { return slot(cell, node) >= 0; })) continue;
      NodeList version = rename(cell, element);
      if (std::ranges::count(found, version) == 0) found.push_back(std::move(version));
    }
    if (found.empty()) found.emplace_back(element.begin(), element.end());
    return found;
  }

  /// This ends its use.
  void rename_cells() {
    for (std::int32_t cell = 0; cell < std::ssize(cells_); ++cell) {
      ElementBlock& block = mesh_.blocks[cells_[cell].block];
      std::ranges::copy(rename(cell, nodes_of(cell)),
                        block.nodes.begin() + Index{cells_[cell].element} * block.element_size());
    }
  }

 private:
  void find_cells(std::span<const int> facet_blocks) {
    std::vector<bool> is_on_cut(mesh_.size());
    for (const int b : facet_blocks) {
      for (const std::int32_t node : mesh_.blocks[b].nodes) is_on_cut[node] = true;
    }
    for_each_element(mesh_, mesh_.cell_blocks(), [&](const ElementView& element) {
      for (const std::int32_t node : element.nodes) {
        if (!is_on_cut[node]) continue;
        if (cells_.empty() || cells_.back() != element.place) cells_.push_back(element.place);
        cells_at_[node].push_back(static_cast<std::int32_t>(cells_.size()) - 1);
      }
    });
  }

  /// Given the keys of the cut's facets. The sets are of slots.
  [[nodiscard]] DisjointSets join_across_other_facets(std::vector<EntityKey> keys) const {
    const Index on_cut = std::ssize(keys);
    NodeList owner(on_cut);
    for (std::int32_t cell = 0; cell < std::ssize(cells_); ++cell) {
      for (const std::vector<int>& corners : mesh_.blocks[cells_[cell].block].reference().facets) {
        keys.push_back(entity_key(nodes_of(cell), corners));
        owner.push_back(cell);
      }
    }
    const NodeList first = first_occurrences(keys, mesh_.size());
    DisjointSets sides(std::ssize(cells_) * max_element_nodes);
    for (Index i = on_cut; i < std::ssize(keys); ++i) {
      if (first[i] < on_cut || first[i] == i) continue;
      for (const std::int32_t node : nodes_of(owner[i])) {
        if (const std::int32_t other = slot(owner[first[i]], node); other >= 0) sides.join(slot(owner[i], node), other);
      }
    }
    return sides;
  }

  [[nodiscard]] std::span<const std::int32_t> nodes_of(std::int32_t cell) const {
    return mesh_.blocks[cells_[cell].block].element(cells_[cell].element);
  }

  /// Numbers the pairs of a cell and one of its nodes. It is negative for any other node.
  [[nodiscard]] std::int32_t slot(std::int32_t cell, std::int32_t node) const {
    const auto nodes = nodes_of(cell);
    const auto found = std::ranges::find(nodes, node);
    return found == nodes.end() ? -1 : cell * max_element_nodes + static_cast<std::int32_t>(found - nodes.begin());
  }

  [[nodiscard]] NodeList rename(std::int32_t cell, std::span<const std::int32_t> nodes) const {
    NodeList result;
    for (const std::int32_t node : nodes)
      result.push_back(cells_at_.contains(node) ? renamed_[slot(cell, node)] : node);
    return result;
  }

  Mesh& mesh_;
  std::vector<ElementPlace> cells_;
  std::map<std::int32_t, NodeList> cells_at_;  // For each node on the cut, ascending positions in `cells_`.
  NodeList renamed_;                           // For each slot of such a node.
};

}  // namespace

void split_along(Mesh& mesh, std::span<const int> facet_blocks) {
  if (facet_blocks.empty()) return;
  Cut cut(mesh, facet_blocks);
  const int listed = static_cast<int>(mesh.blocks.size());
  for (int b = 0; b < listed; ++b) {
    if (mesh.blocks[b].dimension() == mesh.dimension) continue;
    const bool is_cut = std::ranges::count(facet_blocks, b) > 0;
    std::array<NodeList, 2> sides;
    for (Index e = 0, count = mesh.blocks[b].size(); e < count; ++e) {
      std::vector<NodeList> versions = cut.versions(mesh.blocks[b].element(e));
      if (is_cut) versions.resize(2, NodeList(versions[0]));
      for (std::size_t k = 0; k < versions.size(); ++k)
        std::ranges::copy(versions[k], std::back_inserter(sides[is_cut ? k : 0]));
    }
    mesh.blocks[b].nodes = std::move(sides[0]);
    if (!is_cut) continue;
    mesh.blocks[b].twin = static_cast<int>(mesh.blocks.size());
    mesh.blocks.push_back({mesh.blocks[b].shape, mesh.degree, mesh.blocks[b].groups, std::move(sides[1]), b});
  }
  cut.rename_cells();
}

}  // namespace parakutta
