#pragma once

#include <map>
#include <vector>

#include "case/deck/deck_contacts.hpp"
#include "case/deck/deck_steps.hpp"

namespace parakutta {

/// Turns the loads of a deck into entries of a case. Entries do not add up, so what has the same loads throughout gets
/// one entry with all of them.
class DeckLoads {
 public:
  /// Gives the loaded elements and faces their groups.
  DeckLoads(Deck& deck, DeckSteps& steps, const DeckContacts& contacts, DeckGroups& groups);

  /// Once the groups have their mesh. A node that is held only in some steps gets a film of this conductance there.
  void write(double thickness, double stiff_film, CaseText& text);

 private:
  /// The numbers of the loads in each step, by keyword.
  using Histories = std::map<std::string, std::vector<int>>;

  struct Class {
    Histories histories;
    std::string group;
    bool is_covered = false;
  };

  [[nodiscard]] std::map<Histories, std::vector<std::int32_t>> sort_items(
      std::initializer_list<std::string> kinds) const;
  [[nodiscard]] DeckPlace place_of(const Histories& histories) const;
  [[nodiscard]] const DeckLoad* load_in(const Histories& histories, const std::string& kind, std::size_t step) const;
  /// The sum of some keywords' values.
  [[nodiscard]] std::string flux_of(const Histories& histories, std::initializer_list<std::string> kinds) const;
  /// The coefficient and the ambient. Where there is no load, the first is 0.
  [[nodiscard]] std::array<std::string, 2> exchange_of(const Histories& histories, const std::string& kind) const;
  [[nodiscard]] std::vector<CaseText::Key> radiation_keys(const Histories& histories) const;
  [[nodiscard]] std::vector<CaseText::Key> face_keys(const Class& faces) const;
  void name_held_faces(const std::map<Histories, std::vector<std::int32_t>>& loaded_faces);
  void hold_added_nodes();
  void share_fluxes_with_added_nodes();
  void write_nodes(double thickness, double stiff_film, CaseText& text);

  Deck& deck_;
  DeckSteps& steps_;
  DeckGroups& groups_;
  std::vector<Class> sources_;
  std::vector<Class> faces_;
  std::map<std::vector<int>, std::string> held_faces_;  // By the history of their nodes.
};

}  // namespace parakutta
