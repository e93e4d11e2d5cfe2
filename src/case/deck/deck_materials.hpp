#pragma once

#include <string>
#include <vector>

#include "case/deck/case_text.hpp"
#include "case/deck/deck.hpp"

namespace parakutta {

/// A *SOLID SECTION with its material.
struct DeckSection {
  const Deck::Card* card = nullptr;
  std::vector<std::int32_t> elements;
  std::string material;
  std::vector<CaseText::Key> keys = {};  ///< Those of its `[[region]]`.
  Bounds conductivities = no_bounds;     ///< Of the entries on the diagonal.
  double thickness = 1;                  ///< Of plane elements.
};

/// Requires a section for every cell, and one thickness. Only a transient run reads the capacity.
std::vector<DeckSection> read_sections(Deck& deck, bool is_transient);

}  // namespace parakutta
