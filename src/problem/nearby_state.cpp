#include "problem/nearby_state.hpp"

#include "algebra/kernels.hpp"
#include "base/random.hpp"

namespace parakutta {

std::vector<double> state_near(std::span<const double> initial, const StateBounds& bounds, double reach,
                               std::minstd_rand& random) {
  const double largest = max_abs(as_const_panel(initial))[0];
  std::vector<double> state;
  for (const double value : initial) {
    const double share = reach * draw_share(random);
    state.push_back(value != 0 ? value * (1 - share) : share * (largest > 0 ? largest : 1));
  }
  for (Index i = 0; i < std::ssize(bounds.lowest); ++i) state[i] = bounds.clamp(i, state[i]);
  return state;
}

}  // namespace parakutta
