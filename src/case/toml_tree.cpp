#include "case/toml_tree.hpp"

#include <fmt/core.h>
#include <toml++/toml.h>

#include <algorithm>

#include "formats/text.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

/// Where a text came from. An override has no lines worth naming.
struct Origin {
  std::string name;
  bool has_lines = true;
  std::span<const std::string> places = {};

  [[nodiscard]] std::string place(const toml::source_region& source) const {
    if (source.begin.line > 0 && source.begin.line <= places.size()) return places[source.begin.line - 1];
    return has_lines && source.begin.line > 0 ? fmt::format("{}:{}", name, source.begin.line) : name;
  }
};

TomlNode convert(const toml::node& source, const Origin& origin, int depth = 0) {
  constexpr int deepest = 16;
  TomlNode node;
  node.place = depth == 0 ? origin.name : origin.place(source.source());
  if (depth > deepest) throw InputError(fmt::format("{}: values are nested more than {} deep", node.place, deepest));
  if (const auto* table = source.as_table()) {
    std::vector<std::pair<const toml::key*, const toml::node*>> entries;
    for (auto&& [key, value] : *table) entries.emplace_back(&key, &value);
    std::sort(entries.begin(), entries.end(),
              [](const auto& a, const auto& b) { return a.first->source().begin < b.first->source().begin; });
    for (const auto& [key, value] : entries) {
      node.children.push_back(convert(*value, origin, depth + 1));
      node.children.back().key = key->str();
    }
  } else if (const auto* list = source.as_array()) {
    node.kind = TomlNode::Kind::list;
    for (const toml::node& item : *list) node.children.push_back(convert(item, origin, depth + 1));
  } else if (const auto* text = source.as_string()) {
    node.kind = TomlNode::Kind::text;
    node.text = text->get();
  } else if (const auto* integer = source.as_integer()) {
    node.kind = TomlNode::Kind::integer;
    node.integer = integer->get();
    node.real = static_cast<double>(node.integer);
  } else if (const auto* real = source.as_floating_point()) {
    node.kind = TomlNode::Kind::real;
    node.real = real->get();
  } else {
    node.kind = TomlNode::Kind::other;
    node.text = source.is_boolean() ? fmt::format("{}", source.as_boolean()->get()) : "a date or time";
  }
  return node;
}

std::string_view line_of(std::string_view text, std::size_t number) {
  for (; number > 1; --number) take_line(text);
  return trim(take_line(text));
}

std::string_view advice_for(std::string_view line) {
  const auto has = [&](std::string_view part) { return line.find(part) != std::string_view::npos; };
  if (has("\\")) return "write paths with / in place of \\";
  if (has("“") || has("”") || has("‘") || has("’")) return "use straight quotes";
  if (has("\u00A0")) return "replace the no-break space by a plain one";
  return "a case file is TOML: numbers look like 0.5 or 1e-3, and formulas, names and paths go in double quotes";
}

/// toml++ bounds the nesting of lists, but recurses over the parts of a dotted key until the stack is full.
bool has_deep_key(std::string_view line) {
  constexpr int most_dots = 32;
  int dots = 0;
  char quote = 0;
  for (std::size_t i = 0; i < line.size() && dots <= most_dots && (quote != 0 || line[i] != '#'); ++i) {
    const char letter = line[i];
    if (quote != 0) {
      if (quote == '"' && letter == '\\') ++i;
      if (letter == quote) quote = 0;
    } else if (letter == '"' || letter == '\'') {
      quote = letter;
    } else if (letter == '.') {
      ++dots;
    } else if (std::string_view(",=+*/()").find(letter) != std::string_view::npos) {
      dots = 0;
    }
  }
  return dots > most_dots;
}

toml::table parse_safely(std::string_view text, const Origin& origin) {
  std::string_view rest = text;
  for (toml::source_region where{{1, 1}, {}, {}}; !rest.empty(); ++where.begin.line) {
    if (has_deep_key(take_line(rest)))
      throw InputError(fmt::format("{}: a key is nested too deep", origin.place(where)));
  }
  return toml::parse(text);
}

TomlNode parse_override_value(std::string_view value, const Origin& origin) {
  try {
    TomlNode wrapper = convert(parse_safely(fmt::format("value = {}", value), origin), origin);
    if (wrapper.children.size() == 1 && wrapper.children[0].kind != TomlNode::Kind::other) {
      return std::move(wrapper.children[0]);
    }
  } catch (const toml::parse_error& error) {
    if (value.find_first_of("[{\"'") == 0) {
      throw InputError(fmt::format("{}: {}\n  a list looks like [32, 32] or [\"sin(t)\", 0]", origin.name,
                                   printable(error.description())));
    }
  }
  TomlNode word;
  word.kind = TomlNode::Kind::text;
  word.place = origin.name;
  word.text = value;
  return word;
}

}  // namespace

TomlNode parse_toml(std::string_view text, const std::string& name, std::span<const std::string> places) {
  const Origin origin{name, true, places};
  try {
    return convert(parse_safely(text, origin), origin);
  } catch (const toml::parse_error& error) {
    const std::string_view line = line_of(text, error.source().begin.line);
    throw InputError(fmt::format("{}: {} cannot be read: {}\n  {}", origin.place(error.source()), in_quotes(line),
                                 printable(error.description()), advice_for(line)));
  }
}

void apply_override(TomlNode& root, const std::string& assignment) {
  const std::string shown = in_quotes(assignment);
  const Origin origin{"--set " + shown.substr(1, shown.size() - 2), false};
  const std::size_t equals = assignment.find('=');
  const std::string_view dotted = trim(std::string_view(assignment).substr(0, equals));
  if (equals == std::string::npos || dotted.empty() || std::ranges::count(dotted, '.') > 8) {
    throw InputError(fmt::format("{}: expected KEY=VALUE, such as time.steps=64", origin.name));
  }
  TomlNode* node = &root;
  for (std::size_t first = 0; first <= dotted.size();) {
    if (node->kind != TomlNode::Kind::table) {
      throw InputError(fmt::format("{0}: {1} is not a single table, so it has no keys to set\n  set {1} as a whole{2}",
                                   origin.name, printable(dotted.substr(0, first - 1)),
                                   node->kind == TomlNode::Kind::list ? ", as [{ key = value, ... }, ...]" : ""));
    }
    const std::size_t last = std::min(dotted.find('.', first), dotted.size());
    const std::string_view key = dotted.substr(first, last - first);
    const auto found = std::ranges::find(node->children, key, &TomlNode::key);
    if (found != node->children.end()) {
      node = &*found;
    } else {
      node = &node->children.emplace_back();
      node->key = key;
      node->place = origin.name;
    }
    first = last + 1;
  }
  TomlNode value = parse_override_value(trim(std::string_view(assignment).substr(equals + 1)), origin);
  value.key = node->key;
  value.is_override = true;
  *node = std::move(value);
}

}  // namespace parakutta
