#include "case/deck/case_text.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <filesystem>

#include "formats/text.hpp"

namespace parakutta {

void CaseText::add_line(const std::string& line, std::optional<DeckPlace> place) {
  text += line + '\n';
  places.push_back(place ? scanner_.show(*place) : deck_);
}

void CaseText::table(const std::string& heading, std::optional<DeckPlace> place, const std::vector<Key>& keys,
                     const std::string& remark) {
  constexpr std::size_t width = 110;
  const std::string source = place ? std::filesystem::path(scanner_.show(*place)).filename().string() : "";
  const std::string words = source + (source.empty() || remark.empty() ? "" : ": ") + remark;
  add_line("", {});
  add_line(heading + (words.empty() ? "" : "  # " + printable(words)), place);
  for (const Key& key : keys) {
    std::string line = fmt::format("{} = {}", key.name, key.value);
    const bool may_break = key.value.starts_with('[') && key.value.find('"') == std::string::npos;
    while (may_break && line.size() > width) {
      const std::size_t end = line.rfind(key.value.starts_with("[[") ? "], " : ", ", width);
      if (end == std::string::npos) break;
      const std::size_t next = line.find(' ', end);
      add_line(line.substr(0, next), key.place ? key.place : place);
      line.erase(0, next - 1).front() = ' ';
    }
    add_line(line, key.place ? key.place : place);
  }
}

std::string string_value(std::string_view text) {
  std::string result = "\"";
  for (const char letter : text)
    result += letter == '"' || letter == '\\' ? std::string{'\\', letter} : std::string{letter};
  return result + '"';
}

std::string formula_value(const std::string& formula) {
  return parse_number(formula) ? formula : string_value(formula);
}

std::string list_value(const std::vector<std::string>& values) { return fmt::format("[{}]", fmt::join(values, ", ")); }

}  // namespace parakutta
