#include "integrate/jump.hpp"

#include <algorithm>
#include <cmath>

namespace parakutta {

std::vector<Index> Jump::lags() const {
  std::vector<Index> result;
  for (const Placed& source : sources) {
    for (const Placed& target : targets) {
      for (const Index from : source.points) {
        for (const Index to : target.points) result.push_back(to - from);
      }
    }
    std::erase_if(result, [](Index lag) { return lag <= 0; });
    std::ranges::sort(result);
    result.erase(std::unique(result.begin(), result.end()), result.end());
  }
  return result;
}

double Jump::shift_for(std::span<const Index> lags) const {
  const double typical = std::sqrt(static_cast<double>(lags.front()) * static_cast<double>(lags.back()));
  return step_length * std::max(0.07 * typical, 0.2);
}

double shift_for_all_lags(double step_length, Index steps) {
  return step_length * std::max(0.13 * std::sqrt(static_cast<double>(steps)), 0.2);
}

}  // namespace parakutta
