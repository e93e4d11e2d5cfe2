#pragma once

#include <deque>
#include <filesystem>
#include <map>
#include <string>
#include <vector>

#include "formats/input_file.hpp"
#include "formats/meshes/abaqus.hpp"

namespace parakutta {

struct MeshFile {
  MeshListing listing;
  std::vector<std::filesystem::path> included;  ///< The other files that were read, in the order of their first use.
};

/// Whether a file is of Abaqus or CalculiX, by its first line or its name.
bool is_deck(std::string_view bytes, const std::filesystem::path& path);

/// Opens a deck and the files that it includes, and holds them open.
class DeckFiles {
 public:
  /// The bytes are those of the deck, and must outlive this.
  DeckFiles(const std::filesystem::path& path, std::string_view bytes);
  DeckFiles(const DeckFiles&) = delete;
  DeckFiles& operator=(const DeckFiles&) = delete;

  const DeckFile deck;
  const IncludeFile include;
  std::vector<std::filesystem::path> included;  ///< In the order of their first use.

 private:
  std::map<std::filesystem::path, DeckFile> known_;  // One that has two paths is one file.
  std::deque<InputFile> open_;
};

/// Reads a mesh of Gmsh, Abaqus or CalculiX, whichever the contents show it to be. What the file has that the mesh will
/// lack is added to the notices. Throws InputError, which for a format that is known but not read says how to convert
/// it.
MeshFile read_mesh_file(const std::filesystem::path& path, std::vector<std::string>& notices);

}  // namespace parakutta
