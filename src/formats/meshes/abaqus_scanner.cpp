#include "formats/meshes/abaqus_scanner.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "formats/text.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

std::string_view unquoted(std::string_view text) {
  text = trim(text);
  return text.size() > 1 && text.front() == '"' && text.back() == '"' ? text.substr(1, text.size() - 2) : text;
}

void split_at_commas(std::string_view line, std::vector<std::string_view>& fields) {
  fields.clear();
  bool is_quoted = false;
  for (std::size_t first = 0, i = 0; i <= line.size(); ++i) {
    if (i < line.size() && line[i] == '"') is_quoted = !is_quoted;
    if (i < line.size() && (line[i] != ',' || is_quoted)) continue;
    fields.push_back(unquoted(line.substr(first, i - first)));
    first = i + 1;
  }
  while (!fields.empty() && fields.back().empty()) fields.pop_back();
}

std::string bare_word(std::string_view text) { return lower_case(text, " \t"); }

}  // namespace

std::string Keyword::value(std::string_view parameter) const {
  const auto found = parameters.find(parameter);
  return found == parameters.end() ? "" : found->second;
}

std::optional<std::int32_t> parse_label(std::string_view field) {
  const std::optional<std::int32_t> label = parse_integer(field);
  return label >= 0 ? label : std::nullopt;
}

AbaqusScanner::AbaqusScanner(const DeckFile& deck, const IncludeFile& include, Index numbers_for_free)
    : include_(include), allowed_(numbers_for_free) {
  open(deck, {});
}

void AbaqusScanner::open(const DeckFile& file, DeckPlace from) {
  const auto [entry, is_new] = number_of_.try_emplace(file.name, files_.size());
  const std::int32_t number = entry->second;
  if (is_new) {
    std::string_view text = file.bytes;
    if (has_wide_characters(text) || text.starts_with("\xef\xbb\xbf") || text.ends_with('\x1a') ||
        text.find('\n') == std::string_view::npos) {
      text = decoded_.emplace_back(decode_text(text));
    }
    files_.push_back({printable(file.name), text});
    allowed_ += abaqus_numbers_per_byte * std::ssize(text);
  }
  if (std::ranges::any_of(open_, [&](const Cursor& cursor) { return cursor.place.file == number; })) {
    fail(from, fmt::format("{} is included within itself, so the includes form a cycle\n  remove this one",
                           files_[number].name));
  }
  charge(std::ssize(files_[number].bytes), from);
  open_.push_back({files_[number].bytes, {number, 0}});
}

void AbaqusScanner::include(const Keyword& keyword) {
  if (keyword.value("input").empty()) fail(keyword.place, fmt::format("{} lacks INPUT=, a file", keyword.written));
  if (++includes_ > max_abaqus_includes || std::ssize(open_) > max_abaqus_include_depth) {
    fail(keyword.place, fmt::format("a deck may have at most {} includes, and {} within each other\n  join some files",
                                    max_abaqus_includes, max_abaqus_include_depth));
  }
  DeckFile file;
  try {
    file = include_(keyword.value("input"), files_[keyword.place.file].name);
  } catch (const InputError& error) {
    fail(keyword.place, error.what());
  }
  open(file, keyword.place);
}

std::string_view AbaqusScanner::peek() {
  while (next_line_.empty() && !open_.empty()) {
    Cursor& cursor = open_.back();
    if (cursor.rest.empty()) {
      open_.pop_back();
      continue;
    }
    const std::string_view line = trim(take_line(cursor.rest));
    if (cursor.place.line < std::numeric_limits<std::int32_t>::max()) ++cursor.place.line;
    if (line.starts_with("**")) continue;
    if (line.starts_with('*')) {
      Keyword keyword = parse_keyword(line);
      if (keyword.name == "include") {
        include(keyword);
        continue;
      }
      next_keyword_ = std::move(keyword);
    }
    next_line_ = line;
  }
  return next_line_;
}

Keyword AbaqusScanner::parse_keyword(std::string_view line) {
  Cursor& cursor = open_.back();
  std::vector<std::string_view> fields;
  split_at_commas(line, fields);
  Keyword keyword{bare_word(fields[0].substr(1)), printable(fields[0].substr(0, 40)), {}, cursor.place};
  fields.erase(fields.begin());
  while (true) {
    for (const std::string_view field : fields) {
      const std::size_t equals = std::min(field.find('='), field.size());
      keyword.parameters[bare_word(field.substr(0, equals))] =
          printable(unquoted(field.substr(std::min(equals + 1, field.size()))));
    }
    // A comma at the end asks for another line, but is also written before plain data.
    std::string_view rest = cursor.rest;
    const std::string_view next = trim(take_line(rest));
    const bool has_parameters = next.find('=') != std::string_view::npos || bare_word(next) == "generate";
    if (!line.ends_with(',') || next.starts_with('*') || !has_parameters) return keyword;
    cursor.rest = rest;
    ++cursor.place.line;
    split_at_commas(line = next, fields);
  }
}

std::optional<Keyword> AbaqusScanner::next_keyword() {
  while (!peek().empty() && !next_keyword_) next_line_ = {};
  next_line_ = {};
  if (next_keyword_) place_ = next_keyword_->place;
  return std::exchange(next_keyword_, std::nullopt);
}

bool AbaqusScanner::next_data() {
  while (!peek().empty() && !next_keyword_) {
    place_ = open_.back().place;
    split_at_commas(std::exchange(next_line_, {}), fields_);
    if (!fields_.empty()) return true;
  }
  return false;
}

std::int32_t AbaqusScanner::label(std::string_view field) const {
  const std::optional<std::int32_t> label = parse_label(field);
  if (!label) {
    fail(fmt::format("expected a whole number from 0 to {}, but found {}\n  numbers are separated by commas",
                     std::numeric_limits<std::int32_t>::max(), in_quotes(field)));
  }
  return *label;
}

Point AbaqusScanner::point(std::size_t first_field) const {
  Point point{};
  for (std::size_t d = 0; d < 3 && first_field + d < fields_.size(); ++d) {
    const std::string_view field = fields_[first_field + d];
    const std::optional<double> value = field.empty() ? 0 : parse_number(field);
    if (!value || !std::isfinite(*value)) fail(fmt::format("expected a finite number, but found {}", in_quotes(field)));
    point[d] = *value;
  }
  return point;
}

void AbaqusScanner::charge(Index numbers, DeckPlace place) {
  charged_ += numbers;
  if (charged_ <= allowed_) return;
  fail(place, fmt::format("through instances, sets and includes the deck stands for more than {} numbers, which is the "
                          "limit for its size\n  write it out without parts and assemblies, or with fewer sets",
                          allowed_));
}

std::string AbaqusScanner::show(DeckPlace place) const {
  return fmt::format("{}:{}", files_[place.file].name, std::max(place.line, 1));
}

void AbaqusScanner::fail(DeckPlace place, std::string_view complaint) const {
  throw InputError(fmt::format("{}: {}", show(place), complaint));
}

}  // namespace parakutta
