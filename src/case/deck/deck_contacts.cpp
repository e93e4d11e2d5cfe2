#include "case/deck/deck_contacts.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "formats/text.hpp"
#include "mesh/surface/joints.hpp"

namespace parakutta {
namespace {

/// For each temperature, points of the conductance against the clearance or the pressure.
using Curves = std::map<double, std::vector<std::array<double, 2>>>;

Curves read_curves(const Deck& deck, const Deck::Card& card) {
  Curves curves;
  for (const DeckCard::Line& line : card.lines) {
    if (line.fields.size() > 3)
      deck.refuse(card, "depends on more than the temperature and the gap, which cannot be honoured", line.place);
    curves[deck.number(card, line, 2, 0)].push_back({deck.number(card, line, 1, 0), deck.number(card, line, 0, 0)});
  }
  if (curves.empty()) deck.refuse(card, "has no data");
  for (auto& entry : curves) std::ranges::sort(entry.second);
  return curves;
}

}  // namespace

DeckContacts::DeckContacts(Deck& deck, DeckGroups& groups) : deck_(deck) {
  for (const Deck::Card& card : deck.cards) {
    if (card.keyword.name != "tie" && card.keyword.name != "contactpair") continue;
    Pair pair{&card, {}, {}};
    static_cast<void>(deck.choice(card, "type", {"SURFACE TO SURFACE", "NODE TO SURFACE", "MORTAR"}));
    if (card.keyword.name == "contactpair") {
      pair.must_touch = !deck.is_abaqus && !card.keyword.parameters.contains("adjust");
      for (const Deck::Card& option : deck.definition("surfaceinteraction", card.keyword.value("interaction"), card)) {
        if (option.keyword.name == "gapconductance") pair.conductance = &option;
        if (lower_case(option.keyword.value("pressure-overclosure")) == "tied") pair.must_touch = false;
      }
      if (pair.conductance == nullptr) deck.pass_over("*CONTACT PAIR without *GAP CONDUCTANCE");
      if (pair.conductance == nullptr) continue;
    }
    for (const DeckCard::Line& line : card.lines) {
      pair.place = line.place;
      for (std::size_t side = 0; side < 2; ++side) {
        const std::vector<std::int32_t> faces = deck.surface(card, line, side);
        faces_.insert(faces.begin(), faces.end());
        pair.sides[side] = groups.name(Items::faces, faces, line.fields[side] + "_faces");
      }
      pairs_.push_back(pair);
    }
  }
}

// Nothing moves in a step of heat transfer. So the pressure is 0, and the clearance is that of the mesh.
void DeckContacts::add_conductance(const Pair& pair, const DeckGroups& groups, std::vector<CaseText::Key>& keys) {
  constexpr double allowed_spread = 0.02;
  const Deck::Card& card = *pair.conductance;
  const Curves curves = read_curves(deck_, card);
  const bool goes_by_clearance = deck_.is_abaqus && !card.keyword.parameters.contains("pressure");
  Joint joint{{groups.blocks_of(pair.sides[0]), groups.blocks_of(pair.sides[1])}};
  if (const double reach = curves.begin()->second.back()[0]; goes_by_clearance && reach > 0) {
    joint.gap = reach;
    keys.push_back({"gap", number_text(reach)});
  }
  Bounds clearance = clearance_of(groups.mesh, joint).value_or(Bounds{0, 0});  // If they do not face, the case says so.
  if (pair.must_touch && clearance.least > 1e-5 * groups.mesh.width()) {
    deck_.refuse(*pair.card,
                 fmt::format("has surfaces that are {:.3g} apart, so that CalculiX would pass no heat\n  to pass it, "
                             "give PRESSURE-OVERCLOSURE=TIED; "
                             "or remove the pair",
                             clearance.least),
                 pair.place);
  }
  if (!goes_by_clearance || pair.card->keyword.parameters.contains("adjust")) clearance = {0, 0};
  std::vector<std::array<double, 2>> points;
  for (const auto& [temperature, curve] : curves) {
    const double nearest = interpolated(curve, std::max(clearance.least, 0.0));
    const double furthest = interpolated(curve, std::max(clearance.most, 0.0));
    if (std::abs(nearest - furthest) > allowed_spread * nearest) {
      deck_.refuse(card,
                   fmt::format("varies with the clearance, which runs from {:.3g} to {:.3g}; that cannot be honoured",
                               clearance.least, clearance.most));
    }
    points.push_back({temperature, std::midpoint(nearest, furthest)});
  }
  keys.push_back({"conductance",
                  formula_value(deck_.of_temperature(card, pair.card->keyword.value("interaction"), points).text()),
                  card.keyword.place});
}

void DeckContacts::write(const DeckGroups& groups, CaseText& text) {
  for (const Pair& pair : pairs_) {
    std::vector<CaseText::Key> keys{
        {"between", list_value({string_value(pair.sides[0]), string_value(pair.sides[1])})}};
    if (const auto gap = deck_.parameter(*pair.card, "positiontolerance"); gap > 1e-10)
      keys.push_back({"gap", number_text(*gap)});
    if (pair.conductance != nullptr) add_conductance(pair, groups, keys);
    text.table("[[contact]]", pair.place, keys);
  }
}

}  // namespace parakutta
