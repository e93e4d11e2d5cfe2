#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "window/stage_cache.hpp"

namespace parakutta {

/// The stage system, among some, that was made for the length nearest to this one.
inline const StageSystem& nearest(std::span<const SharedStages> systems, double length) {
  if (systems.size() == 1) return *systems.front();
  return **std::ranges::min_element(
      systems, {}, [&](const SharedStages& stages) { return std::abs(std::log(stages->step_length() / length)); });
}

/// The mode that grows fastest, as exp(rate · t) until `end`.
struct Growth {
  double rate = 0;
  double end = 0;

  /// How much an error that is made at this time will have grown.
  [[nodiscard]] double from(double t) const { return rate > 0 && t < end ? std::exp(rate * (end - t)) : 1; }
};

/// Steps that are solved together.
struct Window {
  TimeGrid grid;
  Range steps;
  bool equal = true;
  Index steps_before = 0;  ///< In the whole run.
  Index grain = 1;  ///< It is cut only at multiples of this: 1, or a block of the error estimate of adaptive steps.

  /// Whether these adaptive steps are as short as doubles allow, so that a jump in the load has to be stepped over.
  bool is_shortest = false;
  Growth growth = {};        ///< Of the errors of adaptive steps.
  bool errors_fade = false;  ///< Whether each block of adaptive steps may have the whole tolerance to itself.
  /// Whether it is one part of a given step that an event has split; and whether the rest of that step follows.
  bool is_part = false;
  bool is_unfinished = false;
  /// Filled in by `attach_factors`, on the ranks that work.
  std::vector<SharedStages> systems = {};
  SharedStages doubled = {};  ///< For steps of twice the length, where errors are estimated.

  [[nodiscard]] double start() const { return grid.time(steps.first); }
  [[nodiscard]] double end() const { return grid.time(steps.last); }
  [[nodiscard]] double step_length() const { return grid.length(steps) / static_cast<double>(steps.size()); }
  [[nodiscard]] double length_slack() const { return grid.length_slack(steps.first); }
  [[nodiscard]] const StageSystem& system_for(Index step) const { return nearest(systems, grid.length(step)); }
};

}  // namespace parakutta
