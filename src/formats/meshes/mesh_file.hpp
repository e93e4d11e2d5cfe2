#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "mesh/import/mesh_import.hpp"

namespace parakutta {

struct MeshFile {
  MeshListing listing;
  std::vector<std::filesystem::path> included;  ///< The other files that were read, in the order of their first use.
};

/// Reads a mesh of Gmsh, Abaqus or CalculiX, whichever the contents show it to be. What the file has that the mesh will
/// lack is added to the notices. Throws InputError, which for a format that is known but not read says how to convert
/// it.
MeshFile read_mesh_file(const std::filesystem::path& path, std::vector<std::string>& notices);

}  // namespace parakutta
