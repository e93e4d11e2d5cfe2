#include "case/deck/deck_case.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "case/deck/deck_loads.hpp"
#include "case/deck/deck_materials.hpp"
#include "formats/meshes/mesh_file.hpp"
#include "formats/text.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

using Keys = std::vector<CaseText::Key>;

std::map<std::int32_t, double> read_initial_conditions(Deck& deck) {
  std::map<std::int32_t, double> temperatures;
  for (const Deck::Card& card : deck.cards) {
    if (card.keyword.name != "initialconditions") continue;
    if (deck.choice(card, "type", {"TEMPERATURE", "STRESS", "DISPLACEMENT", "VELOCITY", "PLASTIC STRAIN"}) > 0) {
      deck.pass_over("*INITIAL CONDITIONS of " + card.keyword.value("type"));
      continue;
    }
    for (const DeckCard::Line& line : card.lines) {
      const double value = deck.number(card, line, 1, 0);
      for (const std::int32_t node : deck.members(card, line, Items::nodes)) temperatures[node] = value;
    }
  }
  return temperatures;
}

/// A node that the deck gives none starts at 0.
std::vector<double> initial_values(const DeckGroups& groups, const std::map<std::int32_t, double>& given) {
  std::vector<double> values(groups.mesh.size());
  for (const auto& [node, value] : given) {
    if (groups.in_mesh(node) >= 0) values[groups.in_mesh(node)] = value;
  }
  for (const DeckGroups::AddedNode& added : groups.added) {
    const double first = values[added.node] = values[groups.in_mesh(added.weights[0].first)];
    for (const auto& [node, weight] : added.weights)
      values[added.node] += weight * (values[groups.in_mesh(node)] - first);
  }
  return values;
}

std::string list_of_numbers(const auto& numbers) {
  std::vector<std::string> texts;
  std::ranges::transform(numbers, std::back_inserter(texts), number_text);
  return list_value(texts);
}

/// The ends of all increments, if the deck fixes them. A steady step takes one.
std::vector<double> fixed_increments(std::span<const DeckStep> steps) {
  constexpr double most = 1e6;
  std::vector<double> ends;
  for (const DeckStep& step : steps) {
    const double length = step.is_steady ? step.end - step.start : step.increment.value_or(0);
    const double count = std::ceil((step.end - step.start) / length - 1e-6);
    if (!(count + static_cast<double>(ends.size()) <= most)) return {};
    for (int k = 1; k < count; ++k) ends.push_back(step.start + k * length);
    ends.push_back(step.end);
  }
  return ends;
}

/// Adaptive steps end wherever the data change. Elsewhere rows must be asked for.
void write_time(const DeckSteps& all, CaseText& text) {
  constexpr int rows_of_a_step = 20;
  const DeckStep& first = all.list.front();
  const auto steps = std::span(all.list).subspan(first.is_steady ? 1 : 0);
  const double start = first.is_steady ? first.end : first.start;
  Keys keys;
  if (start != 0 || steps.empty()) keys.push_back({"start", number_text(start)});
  keys.push_back({"end", number_text(all.list.back().end)});
  if (first.is_steady) keys.push_back({"from_steady", "true"});
  const std::vector<double> ends = fixed_increments(steps);
  const auto count = static_cast<double>(ends.size());
  bool is_even = true;
  for (std::size_t k = 0; k < ends.size(); ++k)
    is_even = is_even && std::abs(std::lerp(start, ends.back(), static_cast<double>(k + 1) / count) - ends[k]) <=
                             1e-13 * (ends.back() - start);
  if (!ends.empty())
    keys.push_back(is_even ? CaseText::Key{"steps", number_text(count)}
                           : CaseText::Key{"points", list_of_numbers(ends)});
  if (ends.empty() && !steps.empty()) keys.push_back({"tolerance", "1e-5"});
  if (!steps.empty() && steps[0].is_steady) keys.push_back({"stages", "1"});
  const auto is_corner = [&](const DeckStep& step) {
    return !ends.empty() || &step == &steps.back() ||
           text.text.find(fmt::format("if(t <= {},", number_text(step.end))) != std::string::npos;
  };
  const bool needs_times = !all.printed_times.empty() || !std::ranges::all_of(steps, is_corner);
  text.table("[time]", first.card->keyword.place, keys);
  if (!needs_times) return;
  std::set<double> times = all.printed_times;
  times.insert(start);
  for (const DeckStep& step : steps) {
    times.insert(step.end);
    for (int k = 1; k < rows_of_a_step && all.printed_times.empty(); ++k)
      times.insert(std::lerp(step.start, step.end, k / double{rows_of_a_step}));
  }
  text.table("[output]", {}, {{"times", list_of_numbers(times)}});
}

void write_functions(const Deck& deck, CaseText& text) {
  for (const Deck::Function& function : deck.functions) {
    std::vector<std::string> points;
    for (const auto& point : function.points) points.push_back(list_of_numbers(point));
    text.table(fmt::format("[tables.{}]", function.name), function.place, {{"points", list_value(points)}});
  }
}

Keys radiation_constants(const Deck& deck) {
  std::map<std::string, CaseText::Key> keys;
  for (const Deck::Card& card : deck.cards) {
    if (card.keyword.name != "physicalconstants") continue;
    for (const auto& [parameter, key] :
         {std::pair("absolutezero", "absolute_zero"), {"stefanboltzmann", "stefan_boltzmann"}}) {
      if (const auto value = deck.parameter(card, parameter))
        keys[key] = {key, number_text(*value), card.keyword.place};
    }
  }
  Keys result;
  for (const auto& entry : keys) result.push_back(entry.second);
  return result;
}

/// A power of ten near the value.
double roughly(double value) { return std::pow(10, std::round(std::log10(value))); }

void write_heat(const Deck& deck, const DeckSteps& steps, double least_conductance, const std::string& file,
                DeckCase& result, CaseText& text) {
  Keys keys = radiation_constants(deck);
  const auto [least, most] = std::ranges::minmax(result.initial);
  if (least == most) result.initial.clear();
  // The search for a steady state starts better from the surroundings than from a default of 0.
  if (least != 0 || most != 0)
    keys.insert(keys.begin(),
                {"initial", least == most ? number_text(least) : fmt::format("{{ file = {} }}", string_value(file))});
  const bool are_all_steady = steps.list.size() > 1 && steps.list.back().is_steady;
  double shortest = Bounds().most;
  for (const DeckStep& step : steps.list) shortest = std::min(shortest, step.end - step.start);
  if (are_all_steady) keys.push_back({"capacity", number_text(roughly(1e-14 * least_conductance * shortest))});
  text.table("[heat]", {}, keys, are_all_steady ? "with next to no capacity, each step ends in its steady state" : "");
}

}  // namespace

DeckCase convert_deck(const std::filesystem::path& file, const DeckCase::Files& files) {
  const InputFile input(file);
  const std::string origin = printable(file.string());
  if (!is_deck(input.bytes(), file))
    throw InputError(origin + ": is no deck of Abaqus or CalculiX, whose lines of keywords start with *");
  DeckFiles open(file, input.bytes());
  AbaqusScanner scanner(open.deck, open.include, abaqus_numbers_for_free);
  DeckCase result;
  Deck deck(scanner, result.notices);
  const std::map<std::int32_t, double> initial = read_initial_conditions(deck);
  DeckSteps steps(deck, initial);
  if (steps.list.empty())
    throw InputError(origin + ": has no *STEP\n  to use its mesh alone, name it as mesh.file in a case file");
  const std::vector<DeckSection> sections = read_sections(deck, !steps.list.back().is_steady);
  DeckGroups groups(deck);
  std::vector<std::string> regions;
  Bounds conductivities = no_bounds;
  for (const DeckSection& section : sections) {
    regions.push_back(groups.name(Items::elements, section.elements, section.material));
    conductivities = hull(conductivities, section.conductivities);
  }
  DeckContacts contacts(deck, groups);
  DeckLoads loads(deck, steps, contacts, groups);
  groups.make_mesh(origin, result.notices);
  result.initial = initial_values(groups, initial);
  const double size = groups.mesh.width();

  CaseText text(scanner, origin);
  text.comment(fmt::format("Converted from {}, in its units. Each remark names the line that an entry comes from.",
                           printable(file.filename().string())));
  Keys mesh{{"file", string_value(files.mesh)}, {"degree", number_text(deck.degree)}};
  if (deck.is_axisymmetric) mesh.push_back({"axisymmetric", "true"});
  text.table("[mesh]", {}, mesh);
  write_heat(deck, steps, std::max(conductivities.least, 1e-6 * conductivities.most) / (size * size), files.initial,
             result, text);
  for (std::size_t k = 0; k < sections.size(); ++k) {
    Keys keys = sections[k].keys;
    keys.insert(keys.begin(), {"in", string_value(regions[k])});
    text.table("[[region]]", sections[k].card->keyword.place, keys, sections[k].material);
  }
  loads.write(sections[0].thickness, roughly(1e6 * conductivities.most * std::pow(size, deck.dimension - 2)), text);
  contacts.write(groups, text);
  write_time(steps, text);
  std::vector<std::int32_t> printed(steps.printed_nodes.begin(), steps.printed_nodes.end());
  if (std::ranges::any_of(printed, [&](std::int32_t node) { return groups.in_mesh(node) >= 0; }))
    text.table("[[probe]]", {}, {{"name", R"("NT")"}, {"nodes", string_value(groups.name_nodes(printed, "printed"))}});
  write_functions(deck, text);

  if (!deck.passed_over.empty())
    result.notices.push_back(fmt::format("{}: passed over, since they do not change the temperatures: {}", origin,
                                         fmt::join(deck.passed_over, ", ")));
  std::tie(result.text, result.places) = std::pair(std::move(text.text), std::move(text.places));
  result.mesh = std::move(groups).finish();
  result.included = open.included;
  return result;
}

}  // namespace parakutta
