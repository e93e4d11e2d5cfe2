#pragma once

#include <vector>

#include "equations/readings/reaction.hpp"

namespace parakutta {

/// Some cells of a mesh as a body of their own, around the facets through which a flow is read.
struct Section {
  /// `held` are the blocks of facets with a value. Collective. Throws InputError, starting with `origin`, unless the
  /// chosen facets bound the cells.
  Section(const Mesh& whole, std::span<const int> cells, std::span<const int> chosen, std::span<const int> held,
          const std::string& origin);

  /// It has the nodes and blocks of the whole, with only those elements whose terms belong to the cells' balance. More
  /// blocks follow, with the facets around the section through which the cells exchange an unknown amount.
  Mesh mesh;
  /// For each block of the whole, the positions of those elements.
  std::vector<std::shared_ptr<std::vector<std::int32_t>>> kept;
  ReactionShares part;  ///< Of the chosen facets.
};

}  // namespace parakutta
