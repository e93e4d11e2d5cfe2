#pragma once

#include <optional>
#include <string>
#include <vector>

#include "formats/meshes/abaqus_scanner.hpp"

namespace parakutta {

/// The text of a case file, and for each of its lines the place in a deck that it comes from.
class CaseText {
 public:
  struct Key {
    std::string name;
    std::string value;  ///< As TOML.
    std::optional<DeckPlace> place = {};
  };

  /// The scanner must outlive it.
  CaseText(const AbaqusScanner& scanner, std::string deck) : scanner_(scanner), deck_(std::move(deck)) {}

  void comment(const std::string& words) { add_line("# " + words, {}); }
  /// A heading such as "[[region]]", with a remark on where it comes from, and its keys.
  void table(const std::string& heading, std::optional<DeckPlace> place, const std::vector<Key>& keys,
             const std::string& remark = "");

  std::string text;
  std::vector<std::string> places;

 private:
  void add_line(const std::string& line, std::optional<DeckPlace> place);

  const AbaqusScanner& scanner_;
  std::string deck_;
};

// Values as TOML.
std::string string_value(std::string_view text);
std::string formula_value(const std::string& formula);  ///< A number stays one.
std::string list_value(const std::vector<std::string>& values);

}  // namespace parakutta
