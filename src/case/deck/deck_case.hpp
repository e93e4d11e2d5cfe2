#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "mesh/mesh.hpp"

namespace parakutta {

/// The case for an Abaqus or CalculiX deck of heat transfer, and what the files hold that it names.
struct DeckCase {
  /// What it calls them.
  struct Files {
    std::string mesh;
    std::string initial;
  };

  std::string text;
  std::vector<std::string> places;  ///< For each line, that in the deck.
  Mesh mesh;
  std::vector<double> initial;  ///< u at its nodes. It is empty if the text gives that.
  std::vector<std::filesystem::path> included;
  std::vector<std::string> notices;
};

/// Throws InputError, with the keyword and its line, for whatever would change the temperatures and cannot be honoured.
DeckCase convert_deck(const std::filesystem::path& file, const DeckCase::Files& files);

}  // namespace parakutta
