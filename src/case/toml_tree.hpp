#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace parakutta {

/// A TOML value as plain data, which remembers where it was written. Readers use it through `Setting`.
struct TomlNode {
  enum class Kind { integer, real, text, list, table, other };

  Kind kind = Kind::table;
  std::string key;    ///< Its key in the table above; empty for an item of a list.
  std::string place;  ///< As "rail.toml:9" or "--set time.steps=64".
  bool is_override = false;
  std::int64_t integer = 0;
  double real = 0;
  std::string text;                ///< A string's contents; for `other`, the value as TOML.
  std::vector<TomlNode> children;  ///< In the order in which they were written.
};

/// Parses UTF-8 text. Throws InputError with the file's name and the line.
/// `places` may have one for each line, to be named instead.
TomlNode parse_toml(std::string_view text, const std::string& name, std::span<const std::string> places = {});

/// Applies KEY=VALUE, where KEY is dotted and VALUE is TOML or else a bare string. Throws InputError.
void apply_override(TomlNode& root, const std::string& assignment);

}  // namespace parakutta
