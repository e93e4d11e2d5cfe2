#include "case/setting.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <exception>
#include <set>
#include <utility>

#include "case/deck/deck_case.hpp"
#include "case/names.hpp"
#include "case/table_notices.hpp"
#include "case/toml_tree.hpp"
#include "formats/checksum.hpp"
#include "formats/input_file.hpp"
#include "formats/meshes/mesh_file.hpp"
#include "formats/text.hpp"
#include "formula/parser.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {

struct Setting::Document {
  TomlNode root;
  std::optional<DeckCase> deck;
  std::filesystem::path folder;
  Names names;
  std::optional<Names> names_without_inputs;
  std::vector<std::string> feedback_names;
  mutable std::set<const TomlNode*> files;
  mutable std::map<const TomlNode*, Formula> formulas;  ///< Those that are not numbers.
  mutable std::vector<std::string> notices;
};

namespace {

using Kind = TomlNode::Kind;

constexpr std::size_t max_case_bytes = 16 << 20;

std::string suggestion(std::string_view word, std::span<const std::string_view> known) {
  const NearestWord nearest = nearest_word(word, known);
  return nearest.is_close ? fmt::format("did you mean {}? ", nearest.word) : "";
}

}  // namespace

Setting::Setting(std::shared_ptr<const Document> document, const TomlNode& node, std::string name, bool is_item)
    : document_(std::move(document)), node_(&node), name_(std::move(name)), is_item_(is_item) {}

Setting Setting::read(const std::filesystem::path& file, std::span<const std::string> overrides,
                      std::span<const std::string> inputs) {
  const InputFile input(file);
  const std::string_view bytes = input.bytes();
  const auto document = std::make_shared<Document>();
  if (is_deck(bytes, file)) {
    const DeckCase& deck =
        document->deck.emplace(convert_deck(file, {file.filename().string(), file.filename().string()}));
    document->root = parse_toml(deck.text, file.string(), deck.places);
    document->notices = deck.notices;
  } else if (bytes.size() > max_case_bytes) {
    throw InputError(fmt::format("{}: has {} bytes, but a case file may have at most {}\n  is it really the case file?",
                                 file.string(), bytes.size(), max_case_bytes));
  } else {
    document->root = parse_toml(decode_text(bytes), file.string());
  }
  document->folder = file.parent_path();
  for (const std::string& assignment : overrides) apply_override(document->root, assignment);
  Setting top(document, document->root, "", false);
  document->feedback_names = define_names(top, document->names);
  if (inputs.empty()) return top;
  document->names_without_inputs = std::exchange(document->names, {});
  document->feedback_names = define_names(top, document->names, inputs);
  return top;
}

const std::vector<std::string>& Setting::feedback_names() const { return document_->feedback_names; }

const DeckCase* Setting::deck() const { return document_->deck ? &*document_->deck : nullptr; }

const std::string& Setting::place() const { return node_->place; }

void Setting::fail(std::string_view complaint) const {
  throw InputError(fmt::format("{}: {} {}", place(), name_.empty() ? "the case" : name_, complaint));
}

void Setting::blame(const std::function<void()>& action) const {
  parakutta::blame(name_.empty() ? place() : place() + ": " + name_, action);
}

void Setting::notice(std::string text) const {
  constexpr std::size_t most = 100;
  std::vector<std::string>& all = document_->notices;
  if (all.size() < most && std::ranges::count(all, text) == 0) all.push_back(std::move(text));
}

const std::vector<std::string>& Setting::notices() const { return document_->notices; }

void Setting::require(bool condition, std::string_view expected) const {
  if (!condition) fail(fmt::format("is {}, but must be {}", shown(), expected));
}

bool Setting::is_table() const { return node_->kind == Kind::table; }
bool Setting::is_list() const { return node_->kind == Kind::list; }
bool Setting::is_text() const { return node_->kind == Kind::text; }
bool Setting::is_integer() const { return node_->kind == Kind::integer; }
bool Setting::is_override() const { return node_->is_override; }

std::string Setting::shown() const {
  if (is_table()) return "a table";
  if (is_list()) return "a list";
  if (is_text()) return in_quotes(node_->text);
  if (is_integer()) return fmt::format("{}", node_->integer);
  return node_->kind == Kind::real ? fmt::format("{}", node_->real) : node_->text;
}

Setting Setting::member(const TomlNode& node) const {
  return {document_, node, name_ + (name_.empty() ? "" : is_item_ ? " " : ".") + printable(node.key), false};
}

std::string Setting::canonical() const {
  std::string parts;
  if (is_table()) {
    for (const std::string& key : keys()) parts += fmt::format("{}={},", key, at(key).canonical());
    return '{' + parts + '}';
  }
  if (is_list()) {
    for (const Setting& item : items()) parts += item.canonical() + ',';
    return '[' + parts + ']';
  }
  if (node_->kind == Kind::other) return node_->text;
  if (!is_text()) return fmt::format("{:.17g}", node_->real);
  // A pipe cannot be read a second time.
  const auto named = document_->files.contains(node_) ? find_file() : std::nullopt;
  if (!named || !is_regular_file(named->file)) return fmt::format("{}'{}", text().size(), text());
  const Checksum contents = checksum_of_file(named->file);
  return fmt::format("<{},{}>{}{}", contents.bytes, contents.crc, named->variable.empty() ? "" : ":", named->variable);
}

std::vector<std::string> Setting::keys() const {
  require(is_table(), "a table");
  std::vector<std::string> result;
  for (const TomlNode& node : node_->children) result.push_back(node.key);
  std::ranges::sort(result);
  return result;
}

void Setting::allow_keys(std::span<const std::string_view> known) const {
  require(is_table(), "a table");
  for (const TomlNode& node : node_->children) {
    if (std::ranges::find(known, node.key) != known.end()) continue;
    member(node).fail(fmt::format("is an unknown key\n  {}{} takes {}", suggestion(node.key, known),
                                  name_.empty() ? "a case" : name_, join_words(known, "and")));
  }
}

std::optional<Setting> Setting::find(std::string_view key) const {
  require(is_table(), "a table");
  const auto found = std::ranges::find(node_->children, key, &TomlNode::key);
  if (found == node_->children.end()) return std::nullopt;
  return member(*found);
}

Setting Setting::at(std::string_view key, std::string_view advice) const {
  if (auto found = find(key)) return *std::move(found);
  TomlNode missing;
  missing.key = key;
  missing.place = place();
  member(missing).fail(fmt::format("is missing{}{}", advice.empty() ? "" : "\n  ", advice));
}

std::vector<Setting> Setting::items(std::string_view key) const {
  const auto found = find(key);
  return found ? found->items() : std::vector<Setting>();
}

std::vector<Setting> Setting::items() const {
  if (!is_list()) return {*this};
  std::vector<Setting> result;
  for (const TomlNode& node : node_->children) {
    result.push_back({document_, node, fmt::format("{} {}", name_, result.size() + 1), true});
  }
  return result;
}

std::vector<Setting> Setting::leaves() const {
  if (!is_list() && !is_table()) return {*this};
  std::vector<Setting> parts = is_list() ? items() : std::vector<Setting>();
  for (const std::string& key : is_table() ? keys() : std::vector<std::string>()) parts.push_back(at(key));
  std::vector<Setting> result;
  for (const Setting& part : parts) std::ranges::move(part.leaves(), std::back_inserter(result));
  return result;
}

Formula Setting::formula(Variables allowed) const {
  require(is_text() || is_integer() || node_->kind == Kind::real, "a number or a formula");
  Formula result = node_->real;
  std::vector<ConstantCall> calls;
  const std::optional<Names>& plain = document_->names_without_inputs;
  const Names& names = plain && node_->key == "initial" ? *plain : document_->names;
  if (is_text()) blame([&] { result = parse_formula(node_->text, names, allowed & ~variable::feedback, &calls); });
  if (result.has_feedback() && (allowed & variable::feedback) == 0) {
    fail(fmt::format("uses {}, but {} may enter only a power, flux, source, ambient, film, value, signal or scale",
                     document_->feedback_names[feedback_slots(result).front() / 2], plain ? "an input" : "feedback"));
  }
  for (const ConstantCall& call : calls) notice_constant_call(*this, call);
  if (!result.is_number()) document_->formulas[node_] = result;
  require(!result.is_number() || std::isfinite(result.number()), "finite");
  return result;
}

Formula Setting::formula_as_read() const {
  const auto found = document_->formulas.find(node_);
  return found == document_->formulas.end() ? 0 : found->second;
}

double Setting::number() const { return formula(variable::none).number(); }

Index Setting::integer(Index least, Index most) const {
  const std::string expected = fmt::format("a whole number between {} and {}", least, most);
  require(is_text() || is_integer() || node_->kind == Kind::real, expected);
  const double value = number();
  require(value == std::floor(value) && value >= static_cast<double>(least) && value <= static_cast<double>(most) &&
              std::abs(value) < 0x1p53,
          expected);
  return static_cast<Index>(value);
}

bool Setting::flag() const {
  require(node_->text == "true" || node_->text == "false", "true or false");
  return node_->text == "true";
}

const std::string& Setting::text() const {
  require(is_text(), "a string");
  return node_->text;
}

std::optional<Setting::FileVariable> Setting::find_file() const {
  if (!is_text() || text().empty() || text().find('\0') != std::string::npos) return std::nullopt;
  for (const std::size_t end : {text().size(), std::min(text().rfind(':'), text().size())}) {
    const std::filesystem::path file = document_->folder / text().substr(0, end);
    std::error_code ignored;
    const auto status = std::filesystem::status(file, ignored);
    if (exists(status) && !is_directory(status)) return {{file, text().substr(std::min(end + 1, text().size()))}};
  }
  return std::nullopt;
}

bool Setting::names_a_file() const { return find_file().has_value(); }

Setting::FileVariable Setting::file_variable() const {
  require(is_text(), "the name of a file");
  const auto named = find_file();
  if (!named) {
    fail(fmt::format("is {}, but there is no file {}\n  paths are relative to the case file, and separated by /",
                     shown(), printable((document_->folder / text().substr(0, 1000)).string())));
  }
  document_->files.insert(node_);
  return *named;
}

std::filesystem::path Setting::file() const {
  const FileVariable named = file_variable();
  require(named.variable.empty(), "the name of a file alone, without a variable after a colon");
  return named.file;
}

int Setting::choice(std::span<const std::string_view> names) const {
  const std::string typed = is_text() ? text() : "";
  if (const auto found = find_spelling(typed, names)) return *found;
  const std::string hint = suggestion(typed, names);
  fail(fmt::format("is {}, but must be {}{}{}", shown(), join_words(names, "or"), hint.empty() ? "" : "\n  ",
                   trim(hint)));
}

}  // namespace parakutta
