#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "mesh/import/mesh_import.hpp"

namespace parakutta {

inline constexpr Index max_abaqus_sets = 20'000;
inline constexpr Index max_abaqus_includes = 10'000;
inline constexpr Index max_abaqus_include_depth = 32;

/// Instances, sets and repeated includes let a short deck stand for a huge one. A deck may stand for this many numbers,
/// and for `abaqus_numbers_per_byte` more with each byte of its files.
inline constexpr Index abaqus_numbers_for_free = 20'000'000;
inline constexpr Index abaqus_numbers_per_byte = 16;

/// One file of a deck. Its bytes stay valid throughout the reading.
struct DeckFile {
  std::string name;
  std::string_view bytes;
};

/// Gives the file that one names as `written`. The same file always has the same name. Throws InputError.
using IncludeFile = std::function<DeckFile(const std::string& written, const std::string& from)>;

/// Reads the mesh of an Abaqus or CalculiX deck, with every instance in its place. Element sets, node sets and surfaces
/// become groups. What the deck has that the mesh will lack is added to the notices. Throws InputError, starting with
/// the name of a file.
MeshListing read_abaqus(const DeckFile& deck, const IncludeFile& include, std::vector<std::string>& notices,
                        Index numbers_for_free = abaqus_numbers_for_free);

}  // namespace parakutta
