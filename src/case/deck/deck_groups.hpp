#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "case/deck/deck.hpp"

namespace parakutta {

/// The mesh of a deck, with a group for whatever its case must name. A group has the name of a set with the same
/// members, if the deck has one.
class DeckGroups {
 public:
  /// A node that the elements have here but not in the deck, such as the centre of a face of 8 nodes. Its value there
  /// is Σ weight × that of a node of the deck.
  struct AddedNode {
    std::int32_t node = 0;  ///< Of the mesh.
    std::vector<std::pair<std::int32_t, double>> weights;
  };

  explicit DeckGroups(Deck& deck);

  /// Before `make_mesh`: the name of a group of elements or faces, which ascend.
  std::string name(Items items, const std::vector<std::int32_t>& members, const std::string& stem);
  void make_mesh(const std::string& origin, std::vector<std::string>& notices);

  // The rest is for after that. Nodes have the numbers of the deck's assembly, and added ones follow those.
  std::string name_nodes(const std::vector<std::int32_t>& nodes, const std::string& stem);
  /// That of the mesh, or −1 if no cell has it.
  [[nodiscard]] std::int32_t in_mesh(std::int32_t node) const { return in_mesh_[node]; }
  [[nodiscard]] Index nodes() const { return std::ssize(in_mesh_); }
  [[nodiscard]] std::vector<int> blocks_of(const std::string& faces) const;
  /// Adds the groups of nodes to the mesh.
  [[nodiscard]] Mesh finish() &&;

  Mesh mesh;
  std::vector<AddedNode> added;

 private:
  [[nodiscard]] std::string new_name(const std::string& stem);
  void find_added_nodes();

  Deck& deck_;
  std::vector<DeckSet> sets_;
  std::map<std::pair<Items, std::vector<std::int32_t>>, std::string> names_;
  std::set<std::string> taken_;  // In lower case.
  std::vector<std::int32_t> in_mesh_;
  std::vector<std::vector<int>> groups_of_node_;
};

}  // namespace parakutta
