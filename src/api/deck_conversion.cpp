#include "api/deck_conversion.hpp"

#include "case/deck/deck_case.hpp"
#include "formats/matrices/matrix_formats.hpp"
#include "formats/meshes/gmsh_writer.hpp"
#include "formats/output_file.hpp"

namespace parakutta {

std::vector<std::string> write_deck_case(const std::filesystem::path& deck, const std::filesystem::path& folder) {
  const DeckCase::Files names{"mesh.msh", "initial.mtx"};
  const DeckCase converted = convert_deck(deck, names);
  std::map<std::filesystem::path, std::string> files{{"case.toml", converted.text},
                                                     {names.mesh, gmsh_text(converted.mesh)}};
  if (!converted.initial.empty()) files[names.initial] = matrix_market_text(converted.initial);
  write_new_files(folder, files, "what the deck gives");
  return converted.notices;
}

}  // namespace parakutta
