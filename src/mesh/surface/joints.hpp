#pragma once

#include <array>
#include <optional>
#include <vector>

#include "mesh/mesh.hpp"

namespace parakutta {

/// Two sides of parts that were meshed apart, as blocks of exterior facets.
struct Joint {
  std::array<std::vector<int>, 2> sides;
  std::optional<double> gap = {};  ///< As for `find_overlaps`.
};

/// Adds the fragments in which the sides of the joints face each other, as twin blocks of `Cover::facing`. Two facets
/// that several joints name belong to the last. Their blocks are split by how far they are covered, and what stays
/// exposed of covered facets becomes fragments too. The time is close to linear in the count of facets.
void join_parts(Mesh& mesh, std::span<const Joint> joints);

/// The range of the distances between the sides where they face each other, or nothing if they do not.
std::optional<Bounds> clearance_of(const Mesh& mesh, const Joint& joint);

/// The area over which the sides of the joint with this number face each other, once they are joined.
double facing_area(const Mesh& mesh, int joint);

/// These blocks, and the fragments of their facets, ascending.
std::vector<int> with_fragments(const Mesh& mesh, std::vector<int> blocks);

}  // namespace parakutta
