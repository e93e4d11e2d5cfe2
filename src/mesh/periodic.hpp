#pragma once

#include <span>
#include <string>

#include "base/disjoint_sets.hpp"
#include "mesh/mesh.hpp"

namespace parakutta {

/// Joins each node of some blocks of facets with its image in some others, which are the first shifted.
/// Throws InputError, starting with `origin`, if they are not.
void join_sides(const Mesh& mesh, std::span<const int> first, std::span<const int> second, const std::string& origin,
                DisjointSets& joined);

}  // namespace parakutta
