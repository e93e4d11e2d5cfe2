#pragma once

#include <cstdint>
#include <deque>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "formats/meshes/abaqus.hpp"

namespace parakutta {

struct DeckPlace {
  std::int32_t file = 0;
  std::int32_t line = 0;
};

/// A line such as `*Nset, nset=Top, generate`. Its name and those of its parameters are in lower case, without blanks.
struct Keyword {
  std::string name;
  std::string written;
  std::map<std::string, std::string, std::less<>> parameters;
  DeckPlace place;

  /// Empty if it is absent.
  [[nodiscard]] std::string value(std::string_view parameter) const;
};

/// Takes the lines of a deck one after another, without its comments, and with included files in their places.
/// Whatever finds a fault throws InputError with the file's name and the line.
class AbaqusScanner {
 public:
  AbaqusScanner(const DeckFile& deck, const IncludeFile& include, Index numbers_for_free);

  /// Skips any data before it. None at the end of the deck.
  std::optional<Keyword> next_keyword();
  /// Moves to the next line, unless that is a keyword or there is none.
  bool next_data();
  /// Goes on with the lines of another file, as `INPUT=` asks.
  void include(const Keyword& keyword);

  /// Of the line of data: what lies between its commas, trimmed and without quotes. Empty ones at the end are left out.
  [[nodiscard]] std::span<const std::string_view> fields() const { return fields_; }
  [[nodiscard]] DeckPlace place() const { return place_; }
  /// The number of a node or an element, from 0.
  [[nodiscard]] std::int32_t label(std::string_view field) const;
  /// Three coordinates from this field on. One that is empty or absent is 0.
  [[nodiscard]] Point point(std::size_t first_field) const;

  /// Counts numbers that the deck stands for against what its size allows.
  void charge(Index numbers, DeckPlace place);

  /// As "bar.inp:12".
  [[nodiscard]] std::string show(DeckPlace place) const;
  [[noreturn]] void fail(std::string_view complaint) const { fail(place_, complaint); }
  [[noreturn]] void fail(DeckPlace place, std::string_view complaint) const;

 private:
  struct Cursor {
    std::string_view rest;
    DeckPlace place;
  };

  void open(const DeckFile& file, DeckPlace from);
  /// The next line that is no comment and no *INCLUDE, which stays until it is taken. Empty at the end.
  std::string_view peek();
  /// The keyword on this line, and on those that continue it.
  Keyword parse_keyword(std::string_view line);

  const IncludeFile& include_;
  std::deque<DeckFile> files_;
  std::deque<std::string> decoded_;
  std::map<std::string, std::int32_t> number_of_;
  std::vector<Cursor> open_;
  std::string_view next_line_;
  std::optional<Keyword> next_keyword_;
  std::vector<std::string_view> fields_;
  DeckPlace place_;
  Index includes_ = 0;
  Index allowed_ = 0;
  Index charged_ = 0;
};

/// The whole field as a label, if it is one.
std::optional<std::int32_t> parse_label(std::string_view field);

}  // namespace parakutta
