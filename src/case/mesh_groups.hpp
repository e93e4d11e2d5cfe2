#pragma once

#include <set>
#include <string>
#include <unordered_map>
#include <vector>

#include "case/setting.hpp"
#include "mesh/mesh.hpp"
#include "mesh/subdomain.hpp"

namespace parakutta {

/// Finds the groups that a case names: by name, by number, or as Gmsh does, like "curve 3". A set of Abaqus is
/// found as "instance.set", or by its bare name in all instances. Letter case matters only between names that differ in
/// nothing else. Unless the mesh has a group of that name, `domain` is all cells. It knows the mesh as it was given.
class GroupFinder {
 public:
  /// Which groups a key takes.
  enum class Use {
    cells,
    facets,
    points,
    below_cells,  ///< Of several with the same name or number, that of the highest dimension.
    any           ///< Several with the same name or number are an error, unless they are sets.
  };

  /// What the user should know about a group that was found is added to the notices. With a subdomain, the blocks are
  /// its own, and may be none.
  GroupFinder(const Mesh& mesh, std::vector<std::string>& notices, const Subdomain* within = nullptr);

  /// The blocks of one group, or of a list of groups, ascending. Throws InputError, which lists the groups.
  [[nodiscard]] std::vector<int> blocks(const Setting& names, Use use) const;

 private:
  [[nodiscard]] std::vector<int> groups_called(const Setting& key) const;
  [[nodiscard]] std::vector<int> blocks_of_one(const Setting& name, Use use) const;
  [[nodiscard]] bool suits(int group, Use use) const;
  [[noreturn]] void fail(const Setting& name, const std::string& cause, Use use) const;

  const Mesh& mesh_;
  std::vector<std::string>& notices_;
  const Subdomain* within_;
  std::vector<std::vector<int>> blocks_of_;
  std::unordered_map<std::string, std::set<int>> candidates_;  // The groups that a word in lower case may mean.
};

/// A line for the mesh, and one for each group with its size.
std::vector<std::string> describe_mesh(const Mesh& mesh);

}  // namespace parakutta
