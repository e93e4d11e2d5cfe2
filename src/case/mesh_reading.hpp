#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "case/readers.hpp"
#include "case/setting.hpp"
#include "mesh/mesh.hpp"

namespace parakutta {

/// The mesh of a case, cut along its contacts. With a flow it has degree 2, and the fluid is marked. Where the grid
/// splits space, it is this rank's part.
struct CaseMesh {
  RankGrid grid;
  Mesh mesh;
  // These two are complete on the root.
  std::vector<std::filesystem::path> included;  ///< The files that the mesh's own file includes.
  std::vector<std::string> notices;
};

/// Reads `[mesh]` and has the grid chosen. A box is then made in parts, and a file is dealt out by the root.
/// Collective; throws InputError on every rank alike.
CaseMesh read_case_mesh(const Setting& root, const Options& options, const Readers& readers);

}  // namespace parakutta
