#pragma once

#include <filesystem>
#include <functional>
#include <initializer_list>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "base/index.hpp"
#include "formula/formula.hpp"

namespace parakutta {

struct DeckCase;
struct TomlNode;

/// One value of a case file: a table, a list, a number or a string. It is a cheap handle that keeps the whole file
/// alive. Whatever finds the value unsuitable throws InputError, starting with its place and its name.
class Setting {
 public:
  /// The top table of a case file, with each KEY=VALUE of `overrides` applied and its names defined. The
  /// constants and definitions among the `inputs` read slots of feedback instead, in that order, except in `initial`.
  static Setting read(const std::filesystem::path& file, std::span<const std::string> overrides = {},
                      std::span<const std::string> inputs = {});

  /// If the file is an Abaqus or CalculiX deck, these settings are those of its conversion, with the deck's places.
  /// Then this has what the files of that case would hold. Otherwise it is null.
  [[nodiscard]] const DeckCase* deck() const;
  /// The variables of feedback, in the order of their slots: the inputs, or else the probes, states and switches.
  [[nodiscard]] const std::vector<std::string>& feedback_names() const;

  /// As "rail.toml:9" or "--set time.steps=64".
  [[nodiscard]] const std::string& place() const;
  /// As "time.steps" or, counting the items of lists from 1, "load 2 signal 3".
  [[nodiscard]] const std::string& name() const { return name_; }
  /// Throws InputError with "PLACE: NAME " before the complaint, which is like "is -1, but must be positive".
  [[noreturn]] void fail(std::string_view complaint) const;
  /// Runs the action, and puts "PLACE: NAME: " before the message of an InputError that it throws.
  void blame(const std::function<void()>& action) const;
  /// Leaves a notice with the file, for a reader that has no list of its own. `notices` has all of the file.
  void notice(std::string text) const;
  [[nodiscard]] const std::vector<std::string>& notices() const;

  [[nodiscard]] bool is_table() const;
  [[nodiscard]] bool is_list() const;
  [[nodiscard]] bool is_text() const;
  [[nodiscard]] bool is_integer() const;
  /// Whether it was given with --set.
  [[nodiscard]] bool is_override() const;
  /// The value for a message: a number, a string in quotes, "a list" or "a table".
  [[nodiscard]] std::string shown() const;

  /// The value as text that depends on neither layout nor the order of keys. A string for which `file` was called
  /// stands for the contents of that file; likewise for `file_variable`, with the variable's name.
  [[nodiscard]] std::string canonical() const;

  /// The keys of this table, sorted.
  [[nodiscard]] std::vector<std::string> keys() const;
  /// Refuses any other key of this table, suggesting the nearest of these. Call it before looking keys up.
  void allow_keys(std::span<const std::string_view> known) const;
  void allow_keys(std::initializer_list<std::string_view> known) const { allow_keys(std::span(known)); }
  [[nodiscard]] std::optional<Setting> find(std::string_view key) const;
  /// A key that is required. `advice` says what to write if it is missing.
  [[nodiscard]] Setting at(std::string_view key, std::string_view advice = "") const;
  /// The items under a key, such as the tables `[[load]]`; none if the key is absent.
  [[nodiscard]] std::vector<Setting> items(std::string_view key) const;

  /// The items of a list. Any other value is a list of one.
  [[nodiscard]] std::vector<Setting> items() const;
  /// All values within lists and tables, at any depth. Any other value is a list of one.
  [[nodiscard]] std::vector<Setting> leaves() const;
  /// A finite number, which may be written as a formula without variables.
  [[nodiscard]] double number() const;
  /// A whole number within the bounds; it too may be written as 1e4 or as a formula.
  [[nodiscard]] Index integer(Index least, Index most) const;
  /// true or false.
  [[nodiscard]] bool flag() const;
  [[nodiscard]] const std::string& text() const;
  /// A number, or a formula in the allowed variables and the case's names. If it is a number, it is finite.
  [[nodiscard]] Formula formula(Variables allowed) const;
  /// What `formula` has returned, if it has been called and that was no number. Otherwise 0.
  [[nodiscard]] Formula formula_as_read() const;
  /// A file that exists. The path is relative to the case file.
  [[nodiscard]] std::filesystem::path file() const;
  /// The same, and the name after a colon, as in "model.mat:E". It is empty if the whole string names a file.
  struct FileVariable {
    std::filesystem::path file;
    std::string variable;
  };
  [[nodiscard]] FileVariable file_variable() const;
  /// Whether `file_variable` would succeed.
  [[nodiscard]] bool names_a_file() const;
  /// The position of this string among the names. Case, spaces, hyphens and underscores do not matter.
  [[nodiscard]] int choice(std::span<const std::string_view> names) const;

 private:
  struct Document;
  Setting(std::shared_ptr<const Document> document, const TomlNode& node, std::string name, bool is_item);
  [[nodiscard]] Setting member(const TomlNode& node) const;
  [[nodiscard]] std::optional<FileVariable> find_file() const;
  void require(bool condition, std::string_view expected) const;

  std::shared_ptr<const Document> document_;
  const TomlNode* node_;
  std::string name_;
  bool is_item_;
};

}  // namespace parakutta
