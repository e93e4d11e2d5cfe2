#include "case/names.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "case/tables.hpp"
#include "formats/text.hpp"
#include "formula/table.hpp"

namespace parakutta {
namespace {

constexpr std::size_t max_names = 1000;  ///< Of each kind.

/// Defines each name after those that it uses.
class NameResolver {
 public:
  NameResolver(const Setting& root, Names& names) : names_(names) {
    for (const auto& [key, kind] :
         {std::pair("constants", Kind::constant), {"definitions", Kind::definition}, {"tables", Kind::table}}) {
      if (const auto table = root.find(key)) declare(*table, kind);
    }
  }

  [[nodiscard]] bool has(std::string_view name) const { return entries_.contains(name); }
  [[nodiscard]] bool has_formula(std::string_view name) const {
    return has(name) && entries_.find(name)->second.kind != Kind::table;
  }

  /// With inputs, constants may be made of those.
  void define_all(bool has_inputs) {
    of_constants_ = has_inputs ? variable::t | variable::feedback : variable::none;
    for (const auto& entry : entries_) define(entry.first);
  }

 private:
  enum class Kind { constant, definition, table };
  struct Entry {
    Setting setting;
    Kind kind;
  };

  void declare(const Setting& table, Kind kind) {
    const std::vector<std::string> keys = table.keys();
    if (keys.size() > max_names)
      table.fail(fmt::format("has {} names, but may have at most {}", keys.size(), max_names));
    for (const std::string& key : keys) {
      const Setting setting = table.at(key);
      if (!is_free_name(key, kind == Kind::constant)) {
        setting.fail(
            fmt::format("cannot be a {}\n  use letters, digits and _, and not the name of a variable, a function or pi",
                        kind == Kind::constant ? "constant"
                        : kind == Kind::table  ? "table"
                                               : "definition"));
      }
      const auto [other, is_new] = entries_.emplace(key, Entry{setting, kind});
      if (!is_new) setting.fail(fmt::format("has the name of {}\n  rename one of them", other->second.setting.name()));
    }
  }

  /// Defines the names in a formula, or in all those of a list.
  void define_names_in(const Setting& setting) {
    if (setting.is_list()) {
      for (const Setting& item : setting.items()) define_names_in(item);
    } else if (setting.is_text()) {
      // A constant that is called erf may be made with the function.
      const std::string_view text = setting.text();
      for (const std::string_view name : names_in(text)) {
        const bool is_call = trim(text.substr(name.data() + name.size() - text.data())).starts_with('(');
        if (!is_call || is_free_name(name, false)) define(name);
      }
    }
  }

  void define(std::string_view name) {
    const auto found = entries_.find(name);
    if (found == entries_.end() || names_.contains(name)) return;
    const auto& [setting, kind] = found->second;
    if (const auto first = std::ranges::find(waiting_, name); first != waiting_.end()) {
      std::string circle;
      for (auto next = first; next != waiting_.end() && circle.size() < 200; ++next)
        circle += fmt::format("{} uses ", *next);
      setting.fail(fmt::format("is defined by itself: {}{}\n  give one of them without the others", circle, name));
    }
    waiting_.push_back(name);
    define_names_in(kind == Kind::table && setting.is_table() ? setting.find("points").value_or(setting) : setting);
    waiting_.pop_back();
    const Variables allowed =
        kind == Kind::constant ? of_constants_ : variable::t | variable::position | variable::u | variable::feedback;
    names_.emplace(name, kind == Kind::table ? read_function(setting, found->first) : setting.formula(allowed));
  }

  Names& names_;
  Variables of_constants_ = variable::none;
  std::map<std::string, Entry, std::less<>> entries_;
  std::vector<std::string_view> waiting_;  // Each for the next.
};

/// The names y1, y2, … that occur anywhere. Whether the system has such outputs is not known yet.
std::vector<std::string> mentioned_outputs(const Setting& root) {
  std::set<std::string> names;
  for (const Setting& leaf : root.leaves()) {
    for (const std::string_view name : leaf.is_text() ? names_in(leaf.text()) : std::vector<std::string_view>()) {
      if (name.size() > 1 && name[0] == 'y' && parse_integer(name.substr(1))) names.emplace(name);
    }
  }
  return {names.begin(), names.end()};
}

/// An entry without a proper name is refused later.
std::vector<std::string> feedback_variables(const Setting& root) {
  std::vector<std::string> names = root.find("system") ? mentioned_outputs(root) : std::vector<std::string>();
  for (const std::string_view kind : {"probe", "state", "switch"}) {
    for (const Setting& table : root.items(kind)) {
      const auto name = table.is_table() ? table.find("name") : std::nullopt;
      names.push_back(name && name->is_text() ? name->text() : "");
    }
  }
  return names;
}

}  // namespace

std::vector<std::string> define_names(const Setting& root, Names& names, std::span<const std::string> inputs) {
  NameResolver resolver(root, names);
  for (const std::string& input : inputs) {
    if (resolver.has_formula(input)) continue;
    root.fail(
        fmt::format("has no constant or definition {}, which is to be an input\n  name those that stand for powers, "
                    "fluxes or temperatures",
                    in_quotes(input)));
  }
  std::vector<std::string> variables = feedback_variables(root);
  variables.insert(variables.begin(), inputs.begin(), inputs.end());
  for (Index k = 0; k < std::ssize(variables); ++k) {
    const std::string& name = variables[k];
    if (k >= std::ssize(inputs) && (resolver.has(name) || !is_free_name(name, false))) continue;
    // While the case is read they are 1, at which few formulas are singular.
    names.emplace(name, Formula(std::make_shared<const Table>(name, 2 * k, 1), Formula::of_variable(variable::t)));
  }
  resolver.define_all(!inputs.empty());
  return variables;
}

}  // namespace parakutta
