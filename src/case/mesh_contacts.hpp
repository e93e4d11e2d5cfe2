#pragma once

#include <string>
#include <vector>

#include "case/mesh_groups.hpp"
#include "equations/heat.hpp"

namespace parakutta {

// The readers of `[[contact]]`. They throw InputError.

/// Joins the parts of a whole mesh that contacts lie `between`, and splits it where they lie `on` facets. It adds a
/// notice for parts that touch without either.
void prepare_contacts(const Setting& root, Mesh& mesh, std::vector<std::string>& notices);

/// The conductances of both kinds, for a mesh that has been prepared.
void read_conductances(const Setting& root, const GroupFinder& groups, Heat& heat);

/// A line for each contact between parts, with its facing area.
std::vector<std::string> describe_joints(const Setting& root, const Mesh& mesh);

}  // namespace parakutta
