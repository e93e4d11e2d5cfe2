#pragma once

#include <functional>
#include <map>
#include <set>
#include <vector>

#include "case/deck/deck.hpp"

namespace parakutta {

struct DeckStep {
  const Deck::Card* card = nullptr;  ///< Its *HEAT TRANSFER.
  double start = 0;                  ///< In total time.
  double end = 0;
  bool is_steady = false;
  bool ramps = false;
  std::optional<double> increment = {};  ///< Under DIRECT.
};

/// What a keyword puts on one node, face or element during one step, as functions of the total time.
struct DeckLoad {
  TextSum value;             ///< A flux, or a temperature.
  TextSum coefficient = {};  ///< Of a film, or an emissivity.
  std::optional<std::string> cavity = {};
  bool is_closed = false;  ///< Whether the cavity has no surroundings.

  auto operator<=>(const DeckLoad&) const = default;  // NOLINT(modernize-use-nullptr)
};

/// The loads of one keyword through the steps. Each distinct one has a number, and −1 stands for none.
struct LoadHistories {
  std::map<std::int32_t, std::vector<int>> of_item;  ///< A number for each step.
  std::vector<DeckLoad> loads;
  std::vector<std::pair<const Deck::Card*, DeckPlace>> sources;  ///< Where each is first given.
  std::map<DeckLoad, int> numbers;

  int number_of(const DeckLoad& load, const Deck::Card& card, DeckPlace place);
};

/// The steps of a deck, and the loads that carry over from each to the next.
class DeckSteps {
 public:
  /// `initial` has the temperatures of the nodes that the deck gives one.
  DeckSteps(Deck& deck, const std::map<std::int32_t, double>& initial);

  /// A formula of t that has these texts in the steps.
  [[nodiscard]] std::string in_turn(std::span<const std::string> texts) const;

  std::vector<DeckStep> list;
  /// By keyword. The sources in cells are under "bf".
  std::map<std::string, LoadHistories> histories;
  std::set<std::int32_t> printed_nodes;
  std::set<double> printed_times;

 private:
  /// A function of time that loads are multiples of.
  struct Course {
    std::function<double(double t)> at;
    bool lasts = false;  ///< Whether it goes on after its step.
  };

  /// What one step has said so far of one keyword.
  struct Changes {
    bool has_card = false;
    bool starts_anew = false;
    std::map<std::int32_t, int> given = {};
  };

  void read_step(std::span<const Deck::Card> cards);
  void read_procedure(const Deck::Card& card, const Deck::Card& step);
  void read_loads(const Deck::Card& card);
  void read_line(const Deck::Card& card, const DeckCard::Line& line, const TextSum& amplitude,
                 const TextSum& of_coefficient);
  void read_print(const Deck::Card& card);
  [[nodiscard]] TextSum read_amplitude(const Deck::Card& card, const std::string& prefix);
  [[nodiscard]] DeckLoad read_exchange(const Deck::Card& card, const DeckCard::Line& line, const std::string& suffix);
  void give(const std::string& kind, const Deck::Card& card, DeckPlace place, std::span<const std::int32_t> items,
            const DeckLoad& load);
  void finish_step();
  [[nodiscard]] int ramped(const std::string& kind, std::int32_t item, int before, int now);
  /// The load with its value at this time, but for courses that last, unless they are to stop too.
  [[nodiscard]] DeckLoad frozen(const DeckLoad& load, double t, bool stops_all) const;

  Deck& deck_;
  const std::map<std::int32_t, double>& initial_;
  std::map<std::string, Course> courses_;  // By their text.
  std::map<std::string, Changes> changes_;
};

}  // namespace parakutta
