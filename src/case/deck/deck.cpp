#include "case/deck/deck.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "formats/text.hpp"
#include "formula/parser.hpp"

namespace parakutta {
namespace {

/// The keywords that are honoured, with their parameters. Some of those only steer the other solver.
const std::map<std::string_view, std::string_view>& known_keywords() {
  static const std::map<std::string_view, std::string_view> keywords{
      {"element", "type elset input"},
      {"material", "name"},
      {"conductivity", "type"},
      {"specificheat", ""},
      {"density", ""},
      {"latentheat", ""},
      {"orientation", "name system definition"},
      {"solidsection", "elset material orientation controls"},
      {"physicalconstants", "absolutezero stefanboltzmann newtongravity universalgasconstant"},
      {"initialconditions", "type"},
      {"amplitude", "name time definition value shiftx shifty smooth"},
      {"filmproperty", "name"},
      {"tie", "name positiontolerance adjust type norotation nothickness"},
      {"contactpair", "interaction type smallsliding adjust tied"},
      {"surfaceinteraction", "name"},
      {"surfacebehavior", "pressure-overclosure noseparation penalty direct augmentedlagrange"},
      {"gapconductance", "pressure"},
      {"timepoints", "name time generate"},
      {"step", "name nlgeom inc incf amplitude extrapolation unsymm convertsdi solver"},
      {"heattransfer", "steadystate direct deltmx solver end mxdem timereset totaltimeatstart"},
      {"endstep", ""},
      {"boundary", "op amplitude timedelay"},
      {"cflux", "op amplitude timedelay add"},
      {"dflux", "op amplitude timedelay"},
      {"dsflux", "op amplitude timedelay"},
      {"film", "op amplitude timedelay filmamplitude filmtimedelay"},
      {"sfilm", "op amplitude filmamplitude"},
      {"radiate", "op amplitude timedelay radiationamplitude radiationtimedelay cavity"},
      {"sradiate", "op amplitude"},
      {"nodeprint", "nset frequency frequencyf timepoints totals global summary"}};
  return keywords;
}

/// Output, controls of the other solver, and the mechanics that a step of heat transfer does not use.
constexpr std::string_view idle_keywords =
    "nodefile elfile elprint nodeoutput elementoutput output contactfile contactprint contactoutput faceprint "
    "sectionprint energyprint energyoutput radiationprint radiationoutput integratedoutput monitor print fileformat "
    "controls solvercontrols solutiontechnique sectioncontrols contactcontrols viewfactor restart elastic expansion "
    "plastic hyperelastic hyperfoam creep cyclichardening deformationplasticity damping friction contactdamping "
    "electricalconductivity magneticpermeability cload dload dsload transform";

bool is_listed(std::string_view words, std::string_view word) {
  return std::ranges::count(split_words(words), word) > 0;
}

std::string upper_case(std::string text) {
  for (char& letter : text) letter = letter >= 'a' && letter <= 'z' ? static_cast<char>(letter - 'a' + 'A') : letter;
  return text;
}

}  // namespace

TextSum& TextSum::add(const TextSum& other, double factor) {
  for (const auto& [formula, its_factor] : other.terms) {
    if ((terms[formula] += factor * its_factor) == 0) terms.erase(formula);
  }
  return *this;
}

TextSum TextSum::times(const TextSum& other) const {
  TextSum product;
  for (const auto& [a, of_a] : terms) {
    for (const auto& [b, of_b] : other.terms)
      product.add({of_a * of_b, fmt::format("{}{}{}", a, a.empty() || b.empty() ? "" : " * ", b)});
  }
  return product;
}

std::string TextSum::text() const {
  std::string result;
  for (const auto& [formula, factor] : terms) {
    result += factor < 0 ? (result.empty() ? "-" : " - ") : (result.empty() ? "" : " + ");
    if (formula.empty() || std::abs(factor) != 1)
      result += number_text(std::abs(factor)) + (formula.empty() ? "" : " * ");
    result += formula;
  }
  return result.empty() ? "0" : result;
}

std::string number_text(double value) { return fmt::format("{:.15g}", value + 0.0); }

double interpolated(std::span<const std::array<double, 2>> points, double x) {
  const auto next = std::ranges::lower_bound(points, x, {}, [](const auto& point) { return point[0]; });
  if (next == points.begin() || next == points.end()) return (next == points.end() ? points.back() : *next)[1];
  return std::lerp(next[-1][1], (*next)[1], (x - next[-1][0]) / ((*next)[0] - next[-1][0]));
}

Deck::Deck(AbaqusScanner& scanner, std::vector<std::string>& notices)
    : scanner_(scanner), bodies_(read_whole_deck(scanner, notices)), cards(screen_cards()), assembly(bodies_, scanner) {
  for (const DeckElement& element : assembly.elements())
    dimension = std::max(dimension, element.type->reference().dimension);
  for (const DeckElement& element : assembly.elements()) {
    if (element.type->reference().dimension < dimension) continue;
    degree = std::max(degree, element.type->degree());
    is_axisymmetric = element.type->is_axisymmetric;
  }
  const auto is_of_abaqus = [](const Card& card) {
    return (card.keyword.name == "step" && card.keyword.parameters.contains("name")) || card.keyword.name == "sfilm" ||
           card.keyword.name == "sradiate" ||
           (card.keyword.name == "element" && lower_case(card.keyword.value("type")).starts_with("dc"));
  };
  const auto is_of_calculix = [](const Card& card) {
    return card.keyword.name == "element" && lower_case(card.keyword.value("type")).starts_with('c');
  };
  is_abaqus =
      bodies_.size() > 1 || (std::ranges::any_of(cards, is_of_abaqus) && std::ranges::none_of(cards, is_of_calculix));
}

std::vector<Deck::Card> Deck::screen_cards() {
  std::vector<Card> kept;
  for (int body = 0; body < std::ssize(bodies_); ++body) {
    for (DeckCard& given : bodies_[body].cards) {
      Card card{std::move(given), body};
      const Keyword& keyword = card.keyword;
      const auto known = known_keywords().find(keyword.name);
      if (is_listed(idle_keywords, keyword.name) &&
          !(keyword.name == "restart" && keyword.parameters.contains("read"))) {
        pass_over(upper_case(keyword.written));
        continue;
      }
      if (known == known_keywords().end()) {
        refuse(card,
               "cannot be honoured, and may change the temperatures\n  only heat transfer in solids is read; remove "
               "it, or state it in a case file");
      }
      for (const auto& [name, value] : keyword.parameters) {
        if (!name.empty() && !is_listed(known->second, name))
          refuse(card, fmt::format("has the parameter {}, which cannot be honoured", upper_case(name)));
      }
      if (keyword.name == "element" && !find_abaqus_type(lower_case(keyword.value("type"))))
        refuse(card, fmt::format("has TYPE={}, which cannot be honoured\n  only solid and plane elements conduct",
                                 keyword.value("type")));
      kept.push_back(std::move(card));
    }
  }
  return kept;
}

void Deck::refuse(const Card& card, std::string_view complaint, std::optional<DeckPlace> place) const {
  scanner_.fail(place.value_or(card.keyword.place),
                fmt::format("{} {}", upper_case(std::string(trim(card.keyword.written))), complaint));
}

double Deck::number(const Card& card, const DeckCard::Line& line, std::size_t field,
                    std::optional<double> by_default) const {
  const std::string text = field < line.fields.size() ? line.fields[field] : "";
  const std::optional<double> value = text.empty() ? by_default : parse_fortran_number(text);
  if (value && std::isfinite(*value)) return *value;
  refuse(card,
         fmt::format("needs a number in field {}, but has {}", field + 1, text.empty() ? "none" : in_quotes(text)),
         line.place);
}

std::optional<double> Deck::parameter(const Card& card, std::string_view name) const {
  if (!card.keyword.parameters.contains(name)) return std::nullopt;
  const std::optional<double> value = parse_fortran_number(card.keyword.value(name));
  if (value && std::isfinite(*value)) return value;
  refuse(card, fmt::format("needs a number for {}, but has {}", upper_case(std::string(name)),
                           in_quotes(card.keyword.value(name))));
}

int Deck::choice(const Card& card, std::string_view name, std::initializer_list<std::string_view> known) const {
  const std::string value = card.keyword.value(name);
  if (const auto found = value.empty() ? 0 : find_spelling(value, {known.begin(), known.size()})) return *found;
  refuse(card, fmt::format("has {}={}, which cannot be honoured\n  it may be {}", upper_case(std::string(name)), value,
                           join_words({known.begin(), known.size()}, "or")));
}

std::vector<std::int32_t> Deck::members(const Card& card, const DeckCard::Line& line, Items items,
                                        const std::string& face) {
  return assembly.find(items, {line.fields[0], face, line.place}, card.body);
}

std::vector<std::int32_t> Deck::surface(const Card& card, const DeckCard::Line& line, std::size_t field) {
  const std::string name = field < line.fields.size() ? line.fields[field] : "";
  std::vector<std::int32_t> faces;
  if (const DeckSet* set = assembly.find_set(Items::faces, name, card.body)) {
    faces = set->members;
  } else if (const DeckSet* nodes = assembly.find_set(Items::nodes, name, card.body)) {
    const std::set<std::int32_t> listed(nodes->members.begin(), nodes->members.end());
    std::ranges::copy_if(assembly.free_faces(), std::back_inserter(faces), [&](std::int32_t face) {
      const DeckElement& element = assembly.elements()[face / face_slots];
      return element.type->reference().dimension == dimension &&
             std::ranges::all_of(element.type->faces()[face % face_slots],
                                 [&](int corner) { return listed.contains(element.first_node[corner]); });
    });
  }
  if (faces.empty())
    refuse(card, fmt::format("names {}, but no *SURFACE of that name has faces", in_quotes(name)), line.place);
  std::ranges::sort(faces);
  faces.erase(std::unique(faces.begin(), faces.end()), faces.end());
  return faces;
}

std::span<const Deck::Card> Deck::definition(std::string_view keyword, const std::string& name,
                                             const Card& user) const {
  for (const bool is_local : {true, false}) {
    const auto first = std::ranges::find_if(cards, [&](const Card& card) {
      return card.keyword.name == keyword && (!is_local || card.body == user.body) &&
             lower_case(card.keyword.value("name")) == lower_case(name);
    });
    if (first == cards.end()) continue;
    // CalculiX gives an option to the last such definition, whatever lies between.
    const auto next =
        std::find_if(first + 1, cards.end(), [&](const Card& card) { return card.keyword.name == keyword; });
    return {first, next};
  }
  refuse(user, fmt::format("names {}, which the deck does not define", in_quotes(name)));
}

EntityKey Deck::key_of_face(std::int32_t face) const {
  const DeckElement& element = assembly.elements()[face / face_slots];
  return entity_key(element.nodes(), element.type->faces()[face % face_slots]);
}

std::vector<std::int32_t> Deck::nodes_of_face(std::int32_t face) const {
  const DeckElement& element = assembly.elements()[face / face_slots];
  const std::vector<int>& corners = element.type->faces()[face % face_slots];
  std::vector<std::int32_t> nodes;
  for (int i = 0; i < std::ssize(element.nodes()); ++i) {
    const auto is_on_face = [&](int corner) { return std::ranges::count(corners, corner) > 0; };
    if (element.first_node[i] >= 0 && std::ranges::all_of(element.type->reference().parents[i], is_on_face))
      nodes.push_back(element.first_node[i]);
  }
  return nodes;
}

TextSum Deck::of_temperature(const Card& card, const std::string& name, std::vector<std::array<double, 2>> points) {
  if (points.empty()) refuse(card, "has no data");
  const double first = points[0][1];
  if (std::ranges::all_of(points, [&](const auto& point) { return point[1] == first; })) return first;
  return {1, add_function(card, name, std::move(points)) + "(u)"};
}

std::string Deck::add_function(const Card& card, const std::string& name, std::vector<std::array<double, 2>> points) {
  if (points.empty()) refuse(card, "has no data");
  if (!std::ranges::is_sorted(points, {}, [](const auto& point) { return point[0]; }))
    refuse(card, "has times or temperatures that do not ascend");
  std::string stem = name;
  std::ranges::replace_if(
      stem, [](char letter) { return std::isalnum(static_cast<unsigned char>(letter)) == 0; }, '_');
  if (!is_free_name(stem, false)) stem = fmt::format("table_{}", stem);
  for (int copy = 1;; ++copy) {
    std::string unique = copy == 1 ? stem : fmt::format("{}_{}", stem, copy);
    const auto known = std::ranges::find(functions, unique, &Function::name);
    if (known == functions.end())
      functions.push_back({unique, std::move(points), card.keyword.place});
    else if (known->points != points)
      continue;
    return unique;
  }
}

void Deck::pass_over(const std::string& what) {
  if (std::ranges::count(passed_over, trim(what)) == 0) passed_over.emplace_back(trim(what));
}

}  // namespace parakutta
