#include "formats/meshes/mesh_file.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <deque>
#include <map>

#include "formats/foreign_formats.hpp"
#include "formats/input_file.hpp"
#include "formats/meshes/abaqus.hpp"
#include "formats/meshes/gmsh.hpp"
#include "formats/text.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

namespace fs = std::filesystem;

/// Abaqus and CalculiX look from where they are run, which is beside the deck. Then it looks beside the including file.
fs::path find_included(std::string written, const fs::path& deck, const fs::path& from) {
  std::ranges::replace(written, '\\', '/');
  for (const fs::path& beside : {deck, from}) {
    fs::path path = beside.parent_path() / written;
    if (std::error_code ignored; fs::is_regular_file(path, ignored)) return path;
  }
  throw InputError(
      fmt::format("the included file {} is not there, or is no ordinary file\n  its path is relative to "
                  "the deck, and the case of its letters matters",
                  in_quotes(written)));
}

}  // namespace

bool is_deck(std::string_view bytes, const fs::path& path) {
  const std::string head = decode_text(bytes.substr(0, 4096));
  return trim(head).starts_with('*') ||
         (!trim(head).starts_with("$MeshFormat") && lower_case(path.extension().string()) == ".inp");
}

DeckFiles::DeckFiles(const fs::path& path, std::string_view bytes)
    : deck{path.string(), bytes}, include([this, path](const std::string& written, const std::string& from) {
        const fs::path found = find_included(written, path, from);
        std::error_code ignored;
        DeckFile& entry = known_[fs::canonical(found, ignored)];
        if (entry.name.empty()) entry = {found.string(), open_.emplace_back(included.emplace_back(found)).bytes()};
        return entry;
      }) {
  std::error_code ignored;
  known_[fs::canonical(path, ignored)] = deck;
}

MeshFile read_mesh_file(const fs::path& path, std::vector<std::string>& notices) {
  const InputFile file(path);
  const std::string name = printable(path.string());
  if (!trim(decode_text(file.bytes().substr(0, 4096))).starts_with("$MeshFormat"))
    blame(name, [&] { refuse_foreign_mesh(file.bytes(), path); });
  if (!is_deck(file.bytes(), path)) return {read_gmsh(file.bytes(), name, notices), {}};
  DeckFiles files(path, file.bytes());
  MeshListing listing = read_abaqus(files.deck, files.include, notices);
  return {std::move(listing), files.included};
}

}  // namespace parakutta
