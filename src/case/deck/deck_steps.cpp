#include "case/deck/deck_steps.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "formats/text.hpp"

namespace parakutta {
namespace {

using Card = Deck::Card;

bool is_among(std::string_view name, std::initializer_list<std::string_view> names) {
  return std::ranges::count(names, name) > 0;
}
bool is_exchange(std::string_view kind) { return is_among(kind, {"film", "sfilm", "radiate", "sradiate"}); }
bool is_load(std::string_view kind) {
  return is_exchange(kind) || is_among(kind, {"boundary", "cflux", "dflux", "dsflux"});
}

std::string time_since(double start) {
  return start == 0 ? "t" : fmt::format("t {} {}", start > 0 ? '-' : '+', number_text(std::abs(start)));
}

/// A sum of times, without its rounding.
double rounded(double t) { return parse_number(number_text(t)).value(); }

double absolute_zero(const Deck& deck, const Card& user) {
  for (const Card& card : deck.cards) {
    if (card.keyword.name == "physicalconstants" && deck.parameter(card, "stefanboltzmann") &&
        deck.parameter(card, "absolutezero"))
      return deck.parameter(card, "absolutezero").value();
  }
  deck.refuse(user, "needs *PHYSICAL CONSTANTS with ABSOLUTE ZERO and STEFAN BOLTZMANN");
}

/// A choice among texts that each hold up to a time. It does not nest deeply however many they are.
std::string by_halves(std::span<const std::pair<double, std::string>> stretches) {
  if (stretches.size() == 1) return stretches[0].second;
  const std::size_t half = stretches.size() / 2;
  return fmt::format("if(t <= {}, {}, {})", number_text(stretches[half - 1].first), by_halves(stretches.first(half)),
                     by_halves(stretches.subspan(half)));
}

}  // namespace

int LoadHistories::number_of(const DeckLoad& load, const Card& card, DeckPlace place) {
  const auto [entry, is_new] = numbers.try_emplace(load, loads.size());
  if (is_new) loads.push_back(load);
  if (is_new) sources.emplace_back(&card, place);
  return entry->second;
}

DeckSteps::DeckSteps(Deck& deck, const std::map<std::int32_t, double>& initial) : deck_(deck), initial_(initial) {
  const Card* open = nullptr;
  for (const Card& card : deck.cards) {
    const std::string& name = card.keyword.name;
    if (name == "step" && open != nullptr) deck.refuse(card, "comes before the *END STEP of the last");
    if (name == "step") open = &card;
    if (open != nullptr && name == "endstep") read_step({std::exchange(open, nullptr), &card});
    if (open != nullptr || !(is_load(name) || name == "heattransfer" || name == "nodeprint")) continue;
    if (name != "boundary" || !list.empty() || card.keyword.parameters.contains("amplitude"))
      deck.refuse(card, "must be within a *STEP");
    read_loads(card);
    // They count as those of a step before the first.
    for (const auto& [node, load] : std::exchange(changes_["boundary"], {}).given)
      histories["boundary"].of_item[node] = {load};
  }
  if (open != nullptr) deck.refuse(*open, "has no *END STEP, so the deck is truncated");
  for (auto& entry : histories) {
    for (auto& item : entry.second.of_item) item.second.erase(item.second.begin());
  }
}

void DeckSteps::read_step(std::span<const Card> cards) {
  const auto is_procedure = [](const Card& card) { return card.keyword.name == "heattransfer"; };
  if (std::ranges::count_if(cards, is_procedure) != 1) deck_.refuse(cards[0], "must have one *HEAT TRANSFER");
  read_procedure(*std::ranges::find_if(cards, is_procedure), cards[0]);
  for (const Card& card : cards.subspan(1)) {
    const std::string& name = card.keyword.name;
    if (is_load(name))
      read_loads(card);
    else if (name == "nodeprint")
      read_print(card);
    else if (!is_among(name, {"heattransfer", "amplitude", "timepoints", "filmproperty"}))
      deck_.refuse(card, "cannot be honoured within a *STEP");
  }
  finish_step();
}

void DeckSteps::read_procedure(const Card& card, const Card& step_card) {
  const auto has = [&](std::string_view name) { return card.keyword.parameters.contains(name); };
  const DeckCard::Line line = card.lines.empty() ? DeckCard::Line{{}, card.keyword.place} : card.lines[0];
  const double period = deck_.number(card, line, 1, 1);
  const double increment = deck_.number(card, line, 0, period);
  if (!(period > 0) || increment < 0) deck_.refuse(card, "needs a positive increment and time period", line.place);
  static_cast<void>(deck_.choice(card, "end", {"PERIOD"}));
  DeckStep step{&card, list.empty() ? 0 : list.back().end, 0, has("steadystate")};
  if ((has("timereset") || has("totaltimeatstart")) && !list.empty())
    deck_.refuse(card, "resets the time, which can be honoured only in the first step");
  step.start = has("timereset") ? -period : deck_.parameter(card, "totaltimeatstart").value_or(step.start);
  step.end = rounded(step.start + period);
  step.ramps = deck_.choice(step_card, "amplitude", {"STEP", "RAMP"}) == 1 && !step.is_steady;
  if (has("direct") && increment > 0) step.increment = std::min(increment, period);
  const bool all_are_steady = std::ranges::all_of(list, &DeckStep::is_steady);
  if (step.is_steady ? !all_are_steady : all_are_steady && list.size() > 1) {
    deck_.refuse(card,
                 "mixes steady and transient steps in a way that cannot be honoured\n  all may be steady, or one may "
                 "precede the transient ones");
  }
  list.push_back(step);
}

TextSum DeckSteps::read_amplitude(const Card& card, const std::string& prefix) {
  if (!card.keyword.parameters.contains(prefix + "amplitude")) return 1;
  const std::string name = card.keyword.value(prefix + "amplitude");
  const Card& table = deck_.definition("amplitude", name, card)[0];
  static_cast<void>(deck_.choice(table, "definition", {"TABULAR"}) + deck_.choice(table, "value", {"RELATIVE"}));
  std::vector<std::array<double, 2>> points;
  for (const DeckCard::Line& line : table.lines) {
    for (std::size_t k = 0; k < line.fields.size(); k += 2) {
      points.push_back({deck_.number(table, line, k, 0) + deck_.parameter(table, "shiftx").value_or(0),
                        deck_.number(table, line, k + 1, 0) + deck_.parameter(table, "shifty").value_or(0)});
    }
  }
  const bool is_total = deck_.choice(table, "time", {"STEP TIME", "TOTAL TIME"}) == 1;
  const double origin = (is_total ? 0 : list.back().start) + deck_.parameter(card, prefix + "timedelay").value_or(0);
  const std::string text =
      fmt::format("{}({})", deck_.add_function(table, table.keyword.value("name"), points), time_since(origin));
  courses_[text] = {[points, origin](double t) { return interpolated(points, t - origin); }, is_total};
  return {1, text};
}

void DeckSteps::read_loads(const Card& card) {
  const std::string& kind = card.keyword.name;
  const bool is_new = deck_.choice(card, "op", {"MOD", "NEW"}) == 1;
  for (const std::string& pool : kind == "dflux" ? std::vector<std::string>{kind, "bf"} : std::vector{kind}) {
    Changes& changes = changes_[pool];
    if (!std::exchange(changes.has_card, true) || deck_.is_abaqus) changes.starts_anew = changes.starts_anew || is_new;
  }
  const TextSum amplitude = read_amplitude(card, "");
  const TextSum of_coefficient = read_amplitude(card, kind.ends_with("film") ? "film" : "radiation");
  for (const DeckCard::Line& line : card.lines) read_line(card, line, amplitude, of_coefficient);
}

DeckLoad DeckSteps::read_exchange(const Card& card, const DeckCard::Line& line, const std::string& suffix) {
  DeckLoad load{deck_.number(card, line, 2, 0)};
  const std::string written = line.fields.size() > 3 ? line.fields[3] : "";
  if (card.keyword.name.ends_with("film") && !written.empty() && !parse_fortran_number(written)) {
    const Card& table = deck_.definition("filmproperty", written, card)[0];
    std::vector<std::array<double, 2>> points;
    for (const DeckCard::Line& row : table.lines)
      points.push_back({deck_.number(table, row, 1, 0), deck_.number(table, row, 0)});
    load.coefficient = deck_.of_temperature(table, written, points);
    return load;
  }
  load.coefficient = deck_.number(card, line, 3);
  if (!card.keyword.name.ends_with("radiate")) return load;
  const double zero = absolute_zero(deck_, card);
  if (suffix != "cr") return load;
  load.cavity = lower_case(card.keyword.value("cavity"));
  load.is_closed = deck_.number(card, line, 2, 0) < zero;
  if (load.is_closed) load.value = 0;
  return load;
}

void DeckSteps::read_line(const Card& card, const DeckCard::Line& line, const TextSum& amplitude,
                          const TextSum& of_coefficient) {
  const std::string& kind = card.keyword.name;
  const std::string label = lower_case(line.fields.size() > 1 ? line.fields[1] : "", " ");
  if (kind == "boundary" || kind == "cflux") {
    const bool is_named = !label.empty() && !parse_number(label);  // As ENCASTRE.
    const double first =
        is_named ? 1 : deck_.number(card, line, 1, kind == "cflux" ? std::optional(11.0) : std::nullopt);
    const double last = kind == "cflux" ? first : deck_.number(card, line, 2, first);
    if (kind == "boundary" && first >= 1 && last <= 6) return deck_.pass_over("*BOUNDARY of displacements");
    if (first != 0 && (first > 11 || last < 11))
      deck_.refuse(card, "is not of the temperature, degree of freedom 11", line.place);
    const double value = deck_.number(card, line, kind == "cflux" ? 2 : 3, 0);
    return give(kind, card, line.place, deck_.members(card, line, Items::nodes), {amplitude.times(value)});
  }
  if (kind == "dflux" && label == "bf")
    return give("bf", card, line.place, deck_.members(card, line, Items::elements),
                {amplitude.times(deck_.number(card, line, 2, 0))});
  const bool is_on_surface = is_among(kind, {"dsflux", "sfilm", "sradiate"});
  const char letter = kind.ends_with("flux") ? 's' : kind.ends_with("film") ? 'f' : 'r';
  const bool has_face = label.size() > 1 && label[1] >= '1' && label[1] <= '6';
  const std::string suffix = label.substr(std::min<std::size_t>(label.size(), has_face ? 2 : 1));
  if (!label.starts_with(letter) || has_face == is_on_surface ||
      !(suffix.empty() || (kind == "radiate" && suffix == "cr"))) {
    deck_.refuse(card,
                 fmt::format("has the label {}, which cannot be honoured\n  only uniform loads on faces can, and none "
                             "from a subroutine or a network",
                             in_quotes(line.fields.size() > 1 ? line.fields[1] : "")),
                 line.place);
  }
  DeckLoad load = is_exchange(kind) ? read_exchange(card, line, suffix) : DeckLoad{deck_.number(card, line, 2, 0)};
  load.value = load.value.times(amplitude);
  load.coefficient = load.coefficient.times(of_coefficient);
  give(kind, card, line.place,
       is_on_surface ? deck_.surface(card, line, 0)
                     : deck_.members(card, line, Items::faces, std::string{'s', label[1]}),
       load);
}

// Within a step fluxes add up, and the others replace each other.
void DeckSteps::give(const std::string& kind, const Card& card, DeckPlace place, std::span<const std::int32_t> items,
                     const DeckLoad& load) {
  LoadHistories& history = histories[kind];
  const int number = history.number_of(load, card, place);
  for (const std::int32_t item : items) {
    const auto [entry, is_new] = changes_[kind].given.try_emplace(item, number);
    const auto earlier = history.of_item.find(item);
    const bool adds_to_last = is_new && card.keyword.parameters.contains("add") && earlier != history.of_item.end() &&
                              earlier->second.back() >= 0;
    if (is_new && !adds_to_last) continue;
    DeckLoad other = adds_to_last ? frozen(history.loads[earlier->second.back()], list.back().start, false)
                                  : history.loads[entry->second];
    if (is_exchange(kind) && other != load && (deck_.is_abaqus || other.cavity != load.cavity))
      deck_.refuse(card, "is given twice for one face in this step, which cannot be honoured\n  give one", place);
    if (is_exchange(kind) || kind == "boundary") {
      entry->second = number;
      continue;
    }
    if (other.value.add(load.value).terms.size() > 1 && !deck_.is_abaqus) {
      deck_.refuse(card,
                   "adds to a flux that has another amplitude, which CalculiX would replace\n  give them one amplitude",
                   place);
    }
    entry->second = history.number_of(other, card, place);
  }
}

DeckLoad DeckSteps::frozen(const DeckLoad& load, double t, bool stops_all) const {
  DeckLoad result = load;
  for (TextSum* sum : {&result.value, &result.coefficient}) {
    for (const auto& [text, factor] : std::exchange(*sum, {}).terms) {
      const std::size_t start =
          text.rfind(" * ") == std::string::npos ? 0 : text.rfind(" * ") + 3;  // After a table of u.
      const auto course = courses_.find(text.substr(start));
      const bool stops = course != courses_.end() && (stops_all || !course->second.lasts);
      sum->add(stops ? TextSum(factor * course->second.at(t), text.substr(0, start == 0 ? 0 : start - 3))
                     : TextSum(factor, text));
    }
  }
  return result;
}

/// Under AMPLITUDE=RAMP, a load without an amplitude runs linearly from its value before the step.
int DeckSteps::ramped(const std::string& kind, std::int32_t item, int before, int now) {
  LoadHistories& history = histories[kind];
  const DeckStep& step = list.back();
  if (now < 0 ? kind == "boundary" : !history.loads[now].value.is_number()) return now;
  const auto [card, place] = history.sources[now < 0 ? before : now];
  if (is_exchange(kind) || (kind == "boundary" && before < 0 && (list.size() > 1)))
    deck_.refuse(
        *card, "changes in a step with AMPLITUDE=RAMP, which cannot be honoured\n  give it an *AMPLITUDE, or use STEP",
        place);
  const auto at_first = initial_.find(item);
  TextSum value = before >= 0 ? frozen(history.loads[before], step.start, true).value
                              : TextSum(kind == "boundary" && at_first != initial_.end() ? at_first->second : 0);
  const std::string ramp = fmt::format("(({}) / {})", time_since(step.start), number_text(step.end - step.start));
  courses_[ramp] = {[step](double t) { return (t - step.start) / (step.end - step.start); }};
  value.add(TextSum(now < 0 ? 0 : history.loads[now].value).add(value, -1).times({1, ramp}));
  return history.number_of({value}, *card, place);
}

// Each history starts with an entry for the time before the first step.
void DeckSteps::finish_step() {
  const DeckStep& step = list.back();
  for (auto& [kind, history] : histories) {
    const Changes changes = std::exchange(changes_[kind], {});
    for (const auto& entry : changes.given) history.of_item.try_emplace(entry.first, list.size(), -1);
    std::map<int, int> stopped;
    const auto stop = [&, &loads = history](int load) {
      if (load < 0) return load;
      const auto [entry, is_new] = stopped.try_emplace(load);
      const auto [card, place] = loads.sources[load];
      if (is_new) entry->second = loads.number_of(frozen(loads.loads[load], step.start, false), *card, place);
      return entry->second;
    };
    for (auto& [item, loads] : history.of_item) {
      const auto given = changes.given.find(item);
      const int carried = stop(loads.back());
      int now = given != changes.given.end() ? given->second : changes.starts_anew ? -1 : carried;
      if (step.ramps && now != carried) now = ramped(kind, item, loads.back(), now);
      loads.push_back(now);
    }
  }
  changes_.clear();
}

void DeckSteps::read_print(const Card& card) {
  bool has_temperatures = card.lines.empty();
  for (const DeckCard::Line& line : card.lines) {
    for (const std::string& field : line.fields) {
      const bool is_temperature = is_among(lower_case(field), {"nt", "nt11"});
      has_temperatures = has_temperatures || is_temperature;
      if (!is_temperature && !field.empty()) deck_.pass_over("*NODE PRINT of " + field);
    }
  }
  if (!has_temperatures) return;
  if (!card.keyword.parameters.contains("nset")) return deck_.pass_over("*NODE PRINT without NSET");
  for (const std::int32_t node : deck_.members(card, {{card.keyword.value("nset")}, card.keyword.place}, Items::nodes))
    printed_nodes.insert(node);
  if (!card.keyword.parameters.contains("timepoints")) return;
  constexpr double most_times = 1e5;
  const Card& table = deck_.definition("timepoints", card.keyword.value("timepoints"), card)[0];
  const DeckStep& step = list.back();
  const auto add = [&,
                    origin = deck_.choice(table, "time", {"STEP TIME", "TOTAL TIME"}) == 1 ? 0 : step.start](double t) {
    if (!step.is_steady && origin + t > step.start && origin + t < step.end) printed_times.insert(rounded(origin + t));
  };
  for (const DeckCard::Line& line : table.lines) {
    if (!table.keyword.parameters.contains("generate")) {
      for (std::size_t k = 0; k < line.fields.size(); ++k) add(deck_.number(table, line, k, 0));
      continue;
    }
    const double first = deck_.number(table, line, 0, 0);
    const double count = (deck_.number(table, line, 1) - first) / deck_.number(table, line, 2);
    if (!(count >= 0 && count <= most_times))
      deck_.refuse(table, "must generate between 1 and 100000 times", line.place);
    for (int k = 0; k <= count + 1e-9; ++k) add(first + k * deck_.number(table, line, 2));
  }
}

std::string DeckSteps::in_turn(std::span<const std::string> texts) const {
  std::vector<std::pair<double, std::string>> stretches;  // Each with its end.
  for (std::size_t k = 0; k < texts.size(); ++k) {
    if (!stretches.empty() && stretches.back().second == texts[k]) stretches.pop_back();
    stretches.emplace_back(list[k].end, texts[k]);
  }
  return by_halves(stretches);
}

}  // namespace parakutta
