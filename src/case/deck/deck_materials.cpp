#include "case/deck/deck_materials.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numbers>
#include <utility>

#include "equations/heat.hpp"
#include "formats/text.hpp"
#include "mesh/element_map.hpp"

namespace parakutta {
namespace {

using Card = Deck::Card;

const Card* find_option(std::span<const Card> material, std::string_view name) {
  const auto last =
      std::find_if(material.rbegin(), material.rend(), [&](const Card& card) { return card.keyword.name == name; });
  return last == material.rend() ? nullptr : &*last;
}

/// One column of an option whose lines have so many values, and then the temperature.
TextSum read_column(Deck& deck, const Card& card, const std::string& name, std::size_t column, std::size_t values) {
  std::vector<std::array<double, 2>> points;
  for (const DeckCard::Line& line : card.lines) {
    if (line.fields.size() > values + 1)
      deck.refuse(card, "has more fields than its values and a temperature", line.place);
    points.push_back({deck.number(card, line, values, 0), deck.number(card, line, column, 0)});
  }
  return deck.of_temperature(card, name, points);
}

/// The columns of the entries of an anisotropic tensor. The two programs list them differently, and it is rare that
/// both readings are positive definite.
std::array<std::size_t, 6> anisotropic_columns(const Deck& deck, const Card& card) {
  constexpr std::array<std::array<std::size_t, 6>, 2> orders{{{0, 1, 2, 3, 4, 5}, {0, 2, 5, 1, 3, 4}}};
  const auto is_definite = [&](const std::array<std::size_t, 6>& order) {
    return std::ranges::all_of(card.lines, [&](const DeckCard::Line& line) {
      const auto k = [&](std::size_t entry) { return deck.number(card, line, order[entry], 0); };
      return k(0) > 0 && k(0) * k(1) > k(3) * k(3) && k(2) >= 0 && k(0) * k(2) >= k(4) * k(4) &&
             k(1) * k(2) >= k(5) * k(5);
    });
  };
  const std::size_t likely = deck.is_abaqus ? 1 : 0;
  return orders[is_definite(orders[likely]) || !is_definite(orders[1 - likely]) ? likely : 1 - likely];
}

std::array<Point, 3> read_axes(const Deck& deck, const Card& section) {
  if (!section.keyword.parameters.contains("orientation")) return {{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};
  const Card& card = deck.definition("orientation", section.keyword.value("orientation"), section)[0];
  static_cast<void>(deck.choice(card, "system", {"RECTANGULAR", "R"}) +
                    deck.choice(card, "definition", {"COORDINATES"}));
  if (card.lines.empty()) deck.refuse(card, "has no data");
  const auto point = [&](std::size_t first) {
    return Point{deck.number(card, card.lines[0], first, 0), deck.number(card, card.lines[0], first + 1, 0),
                 deck.number(card, card.lines[0], first + 2, 0)};
  };
  std::array axes{difference(point(0), point(6)), Point{}, Point{}};
  axes[2] = cross(axes[0], difference(point(3), point(6)));
  axes[1] = cross(axes[2], axes[0]);
  if (!(length(axes[1]) > 0)) deck.refuse(card, "has points that fix no axes");
  for (Point& axis : axes) {
    const Point unit = scaled(axis, 1 / length(axis));
    axis = moved(moved(scaled(card.axes[0], unit[0]), card.axes[1], unit[1]), card.axes[2], unit[2]);
  }
  if (card.lines.size() < 2) return axes;
  const auto about = static_cast<int>(std::clamp(deck.number(card, card.lines[1], 0, 1), 1.0, 3.0));
  const double angle = deck.number(card, card.lines[1], 1, 0) * std::numbers::pi / 180;
  const auto [a, b] = std::pair(axes[about % 3], axes[(about + 1) % 3]);
  axes[about % 3] = moved(scaled(a, std::cos(angle)), b, std::sin(angle));
  axes[(about + 1) % 3] = moved(scaled(b, std::cos(angle)), a, -std::sin(angle));
  return axes;
}

std::string tensor_text(const std::array<TextSum, 6>& k, const std::array<Point, 3>& axes, int dimension) {
  std::vector rows(dimension, std::vector<std::string>(dimension));
  std::vector<std::string> diagonal;
  bool is_diagonal = true;
  for (int i = 0; i < dimension; ++i) {
    for (int j = i; j < dimension; ++j) {
      TextSum sum;
      for (std::size_t entry = 0; entry < k.size(); ++entry) {
        const auto [a, b] = tensor_entries[entry];
        const double factor = axes[a][i] * axes[b][j] + (a == b ? 0 : axes[b][i] * axes[a][j]);
        if (std::abs(factor) > 1e-14) sum.add(k[entry], factor);
      }
      rows[i][j] = rows[j][i] = formula_value(sum.text());
      is_diagonal = is_diagonal && (i == j || sum.terms.empty());
    }
    diagonal.push_back(rows[i][i]);
  }
  if (is_diagonal) return list_value(diagonal);
  std::ranges::transform(rows, diagonal.begin(), list_value);
  return list_value(diagonal);
}

void read_conductivity(Deck& deck, const Card& card, DeckSection& section) {
  const std::size_t values = std::array{1, 3, 6}[deck.choice(card, "type", {"ISO", "ORTHO", "ANISO"})];
  const std::array<std::size_t, 6> columns =
      values == 6 ? anisotropic_columns(deck, card) : std::array<std::size_t, 6>{0, 1, 2};
  std::array<TextSum, 6> k;
  for (std::size_t entry = 0; entry < values; ++entry) {
    k[entry] = read_column(deck, card, section.material + "_conductivity", columns[entry], values);
    for (const DeckCard::Line& line : card.lines) {
      if (std::cmp_less(entry, deck.dimension))
        section.conductivities = hull(section.conductivities, deck.number(card, line, columns[entry], 0));
    }
  }
  section.keys.push_back(
      {"conductivity",
       values == 1 ? formula_value(k[0].text()) : tensor_text(k, read_axes(deck, *section.card), deck.dimension),
       card.keyword.place});
}

void read_material(Deck& deck, bool is_transient, DeckSection& section) {
  const std::span<const Card> material = deck.definition("material", section.material, *section.card);
  const auto option = [&](std::string_view name, std::string_view written) -> const Card& {
    if (const Card* card = find_option(material, name)) return *card;
    deck.refuse(material[0], fmt::format("{} has no {}", section.material, written));
  };
  read_conductivity(deck, option("conductivity", "*CONDUCTIVITY"), section);
  if (!is_transient) return;
  const TextSum density = read_column(deck, option("density", "*DENSITY"), section.material + "_density", 0, 1);
  const Card& specific = option("specificheat", "*SPECIFIC HEAT");
  const TextSum capacity = density.times(read_column(deck, specific, section.material + "_specific_heat", 0, 1));
  section.keys.push_back({"capacity", formula_value(capacity.text()), specific.keyword.place});
  const Card* latent = find_option(material, "latentheat");
  if (latent == nullptr) return;
  if (latent->lines.size() != 1 || !density.is_number())
    deck.refuse(*latent, "can be honoured only for one range, and a constant density");
  const auto value = [&](std::size_t field) { return deck.number(*latent, latent->lines[0], field); };
  section.keys.push_back({"latent_heat", density.times(value(0)).text(), latent->keyword.place});
  section.keys.push_back(
      {"melting", list_value({number_text(value(1)), number_text(value(2))}), latent->keyword.place});
}

void require_solid_cells(const Deck& deck, std::span<const DeckSection> sections) {
  const std::span<const DeckElement> elements = deck.assembly.elements();
  std::vector<char> has_section(elements.size());
  for (const DeckSection& section : sections) {
    for (const std::int32_t e : section.elements) {
      const AbaqusType& type = *elements[e].type;
      has_section[e] = 1;
      if (type.reference().dimension != deck.dimension || deck.dimension == 1 || type.is_shell ||
          type.is_axisymmetric != deck.is_axisymmetric)
        deck.refuse(*section.card,
                    "has elements that cannot be honoured\n  all must be solid, all plane, or all axisymmetric");
    }
    if (section.thickness != sections[0].thickness)
      deck.refuse(*section.card, "has another thickness than the first, which cannot be honoured");
  }
  Index bare = 0;
  for (std::size_t e = 0; e < elements.size(); ++e)
    bare += has_section[e] == 0 && elements[e].type->reference().dimension == deck.dimension ? 1 : 0;
  if (bare == 0) return;
  deck.refuse(*std::ranges::find(deck.cards, "element", [](const Card& card) { return card.keyword.name; }),
              fmt::format("and those after it have {} without a *SOLID SECTION\n  to use the mesh alone, name the deck "
                          "as mesh.file in a case file",
                          counted(bare, "cell")));
}

}  // namespace

std::vector<DeckSection> read_sections(Deck& deck, bool is_transient) {
  std::vector<DeckSection> sections;
  for (const Card& card : deck.cards) {
    if (card.keyword.name != "solidsection") continue;
    DeckSection section{&card, deck.members(card, {{card.keyword.value("elset")}, card.keyword.place}, Items::elements),
                        card.keyword.value("material")};
    if (section.elements.empty()) continue;
    if (deck.dimension == 2 && !deck.is_axisymmetric && !card.lines.empty())
      section.thickness = deck.number(card, card.lines[0], 0, 1);
    if (!(section.thickness > 0)) deck.refuse(card, "needs a positive thickness");
    read_material(deck, is_transient, section);
    sections.push_back(std::move(section));
  }
  require_solid_cells(deck, sections);
  return sections;
}

}  // namespace parakutta
