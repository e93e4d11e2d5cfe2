#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "base/index.hpp"

namespace parakutta {

/// A zero of a function of the time and the reported outputs. It is found inside the steps, on their polynomials.
struct Event {
  /// Called where the `Observer` is, by one thread.
  std::function<double(double t, std::span<const double> outputs)> value;
  int direction = 0;   ///< If it is not 0, only a rise (positive) or a fall (negative) through zero counts.
  Index terminal = 0;  ///< If it is not 0, the run ends when the event has occurred so often.
  /// Whether instead it occurs as soon as its value is positive, even at the start or by a jump.
  bool is_condition = false;
  /// The entry of the state that it changes from 0 to 1 or back. The step is split there. Space must not be split.
  std::optional<Index> toggles = {};
  std::string name = {};
  std::vector<double> corners = {};  ///< Ascending times at which the value is known to jump or to kink.
};

struct Occurrence {
  Index event = 0;  ///< Among those of the problem.
  double time = 0;
  std::vector<double> outputs;  ///< Before anything is toggled.
  bool ends_run = false;
  double toggled_to = 0;
};

}  // namespace parakutta
