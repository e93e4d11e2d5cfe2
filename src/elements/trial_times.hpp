#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include "algebra/panel.hpp"
#include "formula/bounds.hpp"

namespace parakutta {

/// Times at which to check, before a run, data that use these variables at this many points. They come in groups of
/// `lane_group`: both ends, then multiples of the golden ratio, which no period of the data can keep step with.
inline std::vector<double> trial_times(Bounds time, Variables variables, Index points) {
  constexpr Index evaluations = 4'000'000;
  const Index count =
      (variables & variable::t) == 0 ? 1 : std::clamp<Index>(evaluations / std::max<Index>(points, 1), 32, 4096);
  std::vector<double> times(round_up(count, lane_group));
  for (int k = 0; k < std::ssize(times); ++k) {
    times[k] = std::lerp(time.least, time.most, k < 2 ? k : std::fmod(k * std::numbers::phi, 1));
  }
  return times;
}

}  // namespace parakutta
