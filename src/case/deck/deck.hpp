#pragma once

#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "formats/meshes/abaqus_deck.hpp"
#include "mesh/entity.hpp"

namespace parakutta {

/// Σ factor × formula, by the text of each formula. The empty text stands for 1.
struct TextSum {
  std::map<std::string, double> terms;

  TextSum() = default;
  TextSum(double factor, const std::string& formula = "") {
    if (factor != 0) terms[formula] = factor;
  }
  TextSum& add(const TextSum& other, double factor = 1);
  [[nodiscard]] TextSum times(const TextSum& other) const;
  [[nodiscard]] bool is_number() const { return terms.empty() || (terms.size() == 1 && terms.contains("")); }
  [[nodiscard]] std::string text() const;
  auto operator<=>(const TextSum&) const = default;  // NOLINT(modernize-use-nullptr)
};

/// The shortest text that has 15 digits of it.
std::string number_text(double value);

/// Linear between the points, and constant beyond them.
double interpolated(std::span<const std::array<double, 2>> points, double x);

/// An Abaqus or CalculiX deck of heat transfer, as its cards. All that finds a fault throws InputError, with the place
/// and the keyword.
class Deck {
 public:
  struct Card : DeckCard {
    int body = 0;
  };

  /// A table that formulas may call.
  struct Function {
    std::string name;
    std::vector<std::array<double, 2>> points;
    DeckPlace place;
  };

  /// Refuses any keyword or parameter that could change the temperatures and is not known here.
  Deck(AbaqusScanner& scanner, std::vector<std::string>& notices);

  [[nodiscard]] std::string show(DeckPlace place) const { return scanner_.show(place); }
  /// As "bar.inp:12: *FILM " and the complaint.
  [[noreturn]] void refuse(const Card& card, std::string_view complaint, std::optional<DeckPlace> place = {}) const;
  /// A field of a line as a number. It may be blank or absent only if there is a default.
  [[nodiscard]] double number(const Card& card, const DeckCard::Line& line, std::size_t field,
                              std::optional<double> by_default = {}) const;
  [[nodiscard]] std::optional<double> parameter(const Card& card, std::string_view name) const;
  /// The position of a parameter's value among these, or 0 if it is absent.
  [[nodiscard]] int choice(const Card& card, std::string_view name,
                           std::initializer_list<std::string_view> known) const;
  /// What the first field of a line names.
  [[nodiscard]] std::vector<std::int32_t> members(const Card& card, const DeckCard::Line& line, Items items,
                                                  const std::string& face = "");
  /// The faces of a surface. One of nodes has the free faces between them.
  [[nodiscard]] std::vector<std::int32_t> surface(const Card& card, const DeckCard::Line& line, std::size_t field);
  /// The card of this keyword that has the NAME, and all after it up to the next of that keyword.
  [[nodiscard]] std::span<const Card> definition(std::string_view keyword, const std::string& name,
                                                 const Card& user) const;
  [[nodiscard]] EntityKey key_of_face(std::int32_t face) const;
  /// The corners of a face, and the nodes between them that the deck has.
  [[nodiscard]] std::vector<std::int32_t> nodes_of_face(std::int32_t face) const;

  /// A value that runs linearly between points, as a number or as a call of a new table on u.
  TextSum of_temperature(const Card& card, const std::string& name, std::vector<std::array<double, 2>> points);
  /// Returns its name, which is made fit for formulas.
  std::string add_function(const Card& card, const std::string& name, std::vector<std::array<double, 2>> points);
  /// Notes something that has no bearing on the temperatures.
  void pass_over(const std::string& what);

 private:
  AbaqusScanner& scanner_;
  std::vector<DeckBody> bodies_;

 public:
  std::vector<std::string> passed_over;
  std::vector<Card> cards;  ///< Those that matter.
  DeckAssembly assembly;
  std::vector<Function> functions;
  int dimension = 0;
  int degree = 1;
  bool is_axisymmetric = false;
  bool is_abaqus = false;  ///< Where the two programs differ, this one's reading holds.

 private:
  [[nodiscard]] std::vector<Card> screen_cards();
};

}  // namespace parakutta
