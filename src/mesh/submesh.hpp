#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "mesh/mesh.hpp"

namespace parakutta {

/// Some elements of a mesh, with the nodes that they use in their old order. It has all blocks and groups.
struct Submesh {
  Mesh mesh;
  std::vector<std::int32_t> nodes;  ///< Their numbers in the mesh that it was cut from.
};

/// The two steps that copy some elements of a block.
ElementBlock without_elements(const ElementBlock& block);
void append_element(const ElementBlock& from, Index element, ElementBlock& to);

/// `scratch` may be empty. Passing it on to the next call makes that take a time in proportion to the submesh.
Submesh cut_out(const Mesh& whole, std::span<const ElementPlace> elements, std::vector<std::int32_t>& scratch);

}  // namespace parakutta
