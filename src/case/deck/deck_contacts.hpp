#pragma once

#include <array>
#include <set>
#include <vector>

#include "case/deck/case_text.hpp"
#include "case/deck/deck_groups.hpp"

namespace parakutta {

/// The *TIE and *CONTACT PAIR of a deck.
class DeckContacts {
 public:
  /// Gives their surfaces groups.
  DeckContacts(Deck& deck, DeckGroups& groups);

  /// Whether a face belongs to one of those.
  [[nodiscard]] bool has(std::int32_t face) const { return faces_.contains(face); }
  /// Once the groups have their mesh.
  void write(const DeckGroups& groups, CaseText& text);

 private:
  struct Pair {
    const Deck::Card* card = nullptr;
    DeckPlace place;
    std::array<std::string, 2> sides;
    const Deck::Card* conductance = nullptr;  ///< Null for a tie.
    bool must_touch = false;
  };

  void add_conductance(const Pair& pair, const DeckGroups& groups, std::vector<CaseText::Key>& keys);

  Deck& deck_;
  std::vector<Pair> pairs_;
  std::set<std::int32_t> faces_;
};

}  // namespace parakutta
