#include "case/deck/deck_loads.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

namespace parakutta {
namespace {

bool is_always_on(std::span<const int> history) { return std::ranges::count(history, -1) == 0; }

std::string bracketed(const std::string& text) {
  return text.find(' ') == std::string::npos && !text.starts_with('-') ? text : fmt::format("({})", text);
}

}  // namespace

DeckLoads::DeckLoads(Deck& deck, DeckSteps& steps, const DeckContacts& contacts, DeckGroups& groups)
    : deck_(deck), steps_(steps), groups_(groups) {
  for (const auto& [histories, elements] : sort_items({"bf"}))
    sources_.push_back({histories, groups.name(Items::elements, elements, "heated")});
  const std::vector<std::int32_t> free = deck.assembly.free_faces();
  const auto is_free = [&](std::int32_t face) { return std::ranges::binary_search(free, face); };
  LoadHistories& radiation = steps.histories["radiate"];
  for (auto& [face, history] : radiation.of_item) {  // A face inside the body sees nothing of its cavity.
    for (int& load : history) {
      if (load < 0 || radiation.loads[load].is_closed || is_free(face)) continue;
      const auto [card, place] = radiation.sources[load];
      load = radiation.number_of({radiation.loads[load].value, radiation.loads[load].coefficient}, *card, place);
    }
  }
  const auto loaded = sort_items({"dflux", "dsflux", "film", "sfilm", "radiate", "sradiate"});
  std::set<EntityKey> inner_faces;
  for (const auto& [histories, faces] : loaded) {
    faces_.push_back({histories, groups.name(Items::faces, faces, "loaded"),
                      std::ranges::any_of(faces, [&](std::int32_t face) { return contacts.has(face); })});
    for (const std::int32_t face : faces) {
      if (is_free(face) || inner_faces.insert(deck.key_of_face(face)).second) continue;
      const auto& [kind, history] = *histories.begin();
      const auto [card, place] = steps.histories[kind].sources[std::ranges::max(history)];
      deck.refuse(*card,
                  "loads both sides of a face between two elements, which cannot be honoured\n  put their sum on one",
                  place);
    }
  }
  name_held_faces(loaded);
}

std::map<DeckLoads::Histories, std::vector<std::int32_t>> DeckLoads::sort_items(
    std::initializer_list<std::string> kinds) const {
  std::map<std::int32_t, Histories> of_item;
  for (const std::string& kind : kinds) {
    for (const auto& [item, history] : steps_.histories[kind].of_item) {
      if (std::ranges::max(history) >= 0) of_item[item][kind] = history;
    }
  }
  std::map<Histories, std::vector<std::int32_t>> classes;
  for (const auto& [item, histories] : of_item) classes[histories].push_back(item);
  return classes;
}

/// So that a probe can read the heat that leaves through them.
void DeckLoads::name_held_faces(const std::map<Histories, std::vector<std::int32_t>>& loaded_faces) {
  const auto& held = steps_.histories["boundary"].of_item;
  if (held.empty()) return;
  std::set<std::int32_t> loaded;
  for (const auto& entry : loaded_faces) loaded.insert(entry.second.begin(), entry.second.end());
  std::map<std::vector<int>, std::vector<std::int32_t>> classes;
  for (const std::int32_t face : deck_.assembly.free_faces()) {
    if (deck_.assembly.elements()[face / face_slots].type->reference().dimension < deck_.dimension) continue;
    const std::vector<std::int32_t> nodes = deck_.nodes_of_face(face);
    const auto first = held.find(nodes[0]);
    const auto is_alike = [&](std::int32_t node) { return held.contains(node) && held.at(node) == first->second; };
    if (first != held.end() && is_always_on(first->second) && !loaded.contains(face) &&
        std::ranges::all_of(nodes, is_alike))
      classes[first->second].push_back(face);
  }
  for (const auto& [history, faces] : classes) held_faces_[history] = groups_.name(Items::faces, faces, "held_faces");
}

DeckPlace DeckLoads::place_of(const Histories& histories) const {
  const auto& [kind, history] = *histories.begin();
  return steps_.histories[kind].sources[*std::ranges::find_if(history, [](int load) { return load >= 0; })].second;
}

const DeckLoad* DeckLoads::load_in(const Histories& histories, const std::string& kind, std::size_t step) const {
  const auto history = histories.find(kind);
  return history == histories.end() || history->second[step] < 0 ? nullptr
                                                                 : &steps_.histories[kind].loads[history->second[step]];
}

std::string DeckLoads::flux_of(const Histories& histories, std::initializer_list<std::string> kinds) const {
  std::vector<std::string> texts;
  for (std::size_t step = 0; step < steps_.list.size(); ++step) {
    TextSum sum;
    for (const std::string& kind : kinds) {
      if (const DeckLoad* load = load_in(histories, kind, step)) sum.add(load->value);
    }
    texts.push_back(sum.text());
  }
  return steps_.in_turn(texts);
}

std::array<std::string, 2> DeckLoads::exchange_of(const Histories& histories, const std::string& kind) const {
  std::vector<std::string> coefficients;
  std::vector<std::string> ambients;
  for (std::size_t step = 0; step < steps_.list.size(); ++step) {
    const DeckLoad* load = load_in(histories, kind, step);
    coefficients.push_back(load == nullptr ? "0" : load->coefficient.text());
    if (load != nullptr) ambients.resize(step + 1, load->value.text());
  }
  ambients.resize(coefficients.size(), std::string(ambients.back()));
  return {steps_.in_turn(coefficients), steps_.in_turn(ambients)};
}

/// The ambient comes last, if there is one.
std::vector<CaseText::Key> DeckLoads::radiation_keys(const Histories& histories) const {
  const std::string kind = histories.contains("radiate") ? "radiate" : "sradiate";
  if (!histories.contains(kind)) return {};
  const std::vector<int>& history = histories.at(kind);
  const LoadHistories& all = steps_.histories[kind];
  const DeckLoad& last = all.loads[std::ranges::max(history)];
  const auto [card, place] = all.sources[std::ranges::max(history)];
  if (kind == "radiate" && histories.contains("sradiate"))
    deck_.refuse(*card, "is on a face that has *SRADIATE too\n  give one", place);
  for (const int load : history) {
    if (load < 0 ? last.cavity.has_value()
                 : all.loads[load].cavity != last.cavity || all.loads[load].is_closed != last.is_closed)
      deck_.refuse(*card, "has a face in a cavity for some steps only, which cannot be honoured", place);
  }
  const auto [emissivity, ambient] = exchange_of(histories, kind);
  std::vector<CaseText::Key> keys{{"emissivity", formula_value(emissivity), place}};
  if (last.cavity)
    keys.push_back({"cavity", string_value(last.cavity->empty() ? "cavity" : "cavity " + *last.cavity), place});
  if (!last.is_closed) keys.push_back({"ambient", formula_value(ambient), place});
  return keys;
}

// An entry has one ambient, so a film with another is written as a flux.
std::vector<CaseText::Key> DeckLoads::face_keys(const Class& faces) const {
  std::vector<CaseText::Key> keys = radiation_keys(faces.histories);
  std::vector<std::string> fluxes;
  if (faces.histories.contains("dflux") || faces.histories.contains("dsflux"))
    fluxes.push_back(flux_of(faces.histories, {"dflux", "dsflux"}));
  for (const std::string kind : {"film", "sfilm"}) {
    if (!faces.histories.contains(kind)) continue;
    const auto [film, ambient] = exchange_of(faces.histories, kind);
    const bool is_first = keys.empty();
    if (is_first) keys.push_back({"ambient", formula_value(ambient)});
    if (is_first ||
        (keys.front().name != "film" && keys.back().name == "ambient" && keys.back().value == formula_value(ambient))) {
      keys.insert(keys.begin(), {"film", formula_value(film), place_of({{kind, faces.histories.at(kind)}})});
    } else {
      fluxes.push_back(fmt::format("{} * ({} - u)", bracketed(film), ambient));
    }
  }
  if (!fluxes.empty()) keys.insert(keys.begin(), {"flux", formula_value(fmt::format("{}", fmt::join(fluxes, " + ")))});
  keys.insert(keys.begin(), {"on", string_value(faces.group)});
  if (faces.is_covered) keys.push_back({"covered", "true"});
  return keys;
}

void DeckLoads::hold_added_nodes() {
  LoadHistories& held = steps_.histories["boundary"];
  auto node = static_cast<std::int32_t>(groups_.nodes() - std::ssize(groups_.added));
  for (const DeckGroups::AddedNode& added : groups_.added) {
    std::vector<int> history(steps_.list.size(), -1);
    const auto has_history = [&](const auto& weight) { return held.of_item.contains(weight.first); };
    for (std::size_t step = 0; step < history.size() && std::ranges::all_of(added.weights, has_history); ++step) {
      std::map<int, double> shares;
      for (const auto& [listed, weight] : added.weights) shares[held.of_item.at(listed)[step]] += weight;
      if (shares.contains(-1)) continue;
      TextSum value;
      for (const auto& [load, share] : shares) value.add(held.loads[load].value, share);
      const auto [card, place] = held.sources[shares.begin()->first];
      history[step] = held.number_of({value}, *card, place);
    }
    if (std::ranges::max(history) >= 0) held.of_item[node] = history;
    ++node;
  }
}

// Fluxes at all 8 nodes of a face stand for a density, and its centre takes its moment of that. The others give up so
// much that each function of the 8 nodes gets the same as before. In the moment a corner counts −4/9 and an edge 2/9.
void DeckLoads::share_fluxes_with_added_nodes() {
  LoadHistories& fluxes = steps_.histories["cflux"];
  const auto given = fluxes.of_item;
  std::vector<std::int32_t> centres;
  std::map<std::int32_t, double> faces_at;
  for (std::int32_t k = 0; k < std::ssize(groups_.added); ++k) {
    const auto& weights = groups_.added[k].weights;
    if (weights.size() != 8 ||
        !std::ranges::all_of(weights, [&](const auto& weight) { return given.contains(weight.first); }))
      continue;
    centres.push_back(k);
    for (const auto& weight : weights) ++faces_at[weight.first];
  }
  for (const std::int32_t k : centres) {
    for (std::size_t step = 0; step < steps_.list.size(); ++step) {
      TextSum moment;
      int any = -1;
      for (const auto& [node, weight] : groups_.added[k].weights) {
        if (const int load = given.at(node)[step]; load >= 0)
          moment.add(fluxes.loads[any = load].value, (weight < 0 ? -4.0 : 2.0) / 9 / faces_at[node]);
      }
      if (any < 0) continue;
      const auto add = [&, source = fluxes.sources[any]](std::int32_t node, double share) {
        int& load = fluxes.of_item.try_emplace(node, steps_.list.size(), -1).first->second[step];
        load = fluxes.number_of({(load < 0 ? TextSum() : TextSum(fluxes.loads[load].value)).add(moment, share)},
                                *source.first, source.second);
      };
      add(static_cast<std::int32_t>(groups_.nodes() - std::ssize(groups_.added) + k), 1);
      for (const auto& [node, weight] : groups_.added[k].weights) add(node, -weight);
    }
  }
}

void DeckLoads::write_nodes(double thickness, double stiff_film, CaseText& text) {
  hold_added_nodes();
  share_fluxes_with_added_nodes();
  for (auto& [node, history] : steps_.histories["cflux"].of_item) {
    const auto& held = steps_.histories["boundary"].of_item;
    if (held.contains(node) && is_always_on(held.at(node))) std::ranges::fill(history, -1);
  }
  const bool is_axisymmetric = deck_.is_axisymmetric;
  for (auto [histories, nodes] : sort_items({"boundary", "cflux"})) {
    std::erase_if(nodes, [&](std::int32_t node) { return groups_.in_mesh(node) < 0; });
    if (nodes.empty()) continue;
    const std::string group =
        string_value(groups_.name_nodes(nodes, histories.contains("boundary") ? "held" : "heated_nodes"));
    if (histories.contains("boundary") && is_always_on(histories.at("boundary"))) {
      const auto faces = held_faces_.find(histories.at("boundary"));
      const std::string on = faces == held_faces_.end() ? group : list_value({group, string_value(faces->second)});
      text.table("[[boundary]]", place_of(histories),
                 {{"on", on}, {"value", formula_value(flux_of(histories, {"boundary"}))}});
      continue;
    }
    std::vector<CaseText::Key> keys{{"nodes", group}};
    const auto is_on_axis = [&](std::int32_t node) { return groups_.mesh.points[groups_.in_mesh(node)][0] <= 0; };
    if (is_axisymmetric && std::ranges::any_of(nodes, is_on_axis)) {
      const auto& [kind, history] = *histories.begin();
      deck_.refuse(*steps_.histories[kind].sources[std::ranges::max(history)].first,
                   "is on the axis, where only a temperature that holds in all steps can be honoured",
                   place_of(histories));
    }
    if (histories.contains("cflux")) {
      const std::string divisor = is_axisymmetric ? "(2 * pi * x)" : thickness != 1 ? number_text(thickness) : "";
      const std::string flux = flux_of(histories, {"cflux"});
      keys.push_back({"flux", formula_value(divisor.empty() ? flux : bracketed(flux) + " / " + divisor)});
    }
    if (histories.contains("boundary")) {
      std::vector<std::string> films;
      for (const int load : histories.at("boundary")) films.push_back(load < 0 ? "0" : number_text(stiff_film));
      keys.insert(keys.end(), {{"film", formula_value(steps_.in_turn(films))},
                               {"ambient", formula_value(exchange_of(histories, "boundary")[1])}});
    }
    text.table("[[boundary]]", place_of(histories), keys,
               histories.contains("boundary") ? "a stiff film holds them in some steps" : "");
  }
}

void DeckLoads::write(double thickness, double stiff_film, CaseText& text) {
  for (const Class& cells : sources_)
    text.table("[[region]]", place_of(cells.histories),
               {{"in", string_value(cells.group)}, {"source", formula_value(flux_of(cells.histories, {"bf"}))}});
  write_nodes(thickness, stiff_film, text);
  for (const Class& faces : faces_) text.table("[[boundary]]", place_of(faces.histories), face_keys(faces));
}

}  // namespace parakutta
