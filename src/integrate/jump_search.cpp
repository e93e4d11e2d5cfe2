#include "integrate/jump_search.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "algebra/halo.hpp"
#include "algebra/kernels.hpp"

namespace parakutta {

namespace {

/// A change of some signal between two times.
struct Change {
  double from = 0;
  double to = 0;
  double size = 0;
};

Change largest_change(const Signal& signal, Panel values, double from, double to) {
  std::array<double, lane_group> times{};
  for (int lane = 0; lane < lane_group; ++lane) times[lane] = std::lerp(from, to, lane / (lane_group - 1.0));
  signal({times, times, euler_tableau()}, values);
  Change largest{from, from, 0};
  for (Index j = 0; j < values.rows; ++j) {
    for (int lane = 1; lane < lane_group; ++lane) {
      const double size = std::abs(values(j, lane) - values(j, lane - 1));
      if (size > largest.size) largest = {times[lane - 1], times[lane], size};
    }
  }
  return largest;
}

std::optional<double> find_local_jump(const std::vector<Load>& loads, Index unknowns, double from, double to) {
  constexpr double most_ratio = 2;
  for (const Load& load : loads) {
    PanelStore values(load.matrix ? load.matrix->columns : unknowns, lane_group);
    const Signal signal = load.signal;
    Change change = largest_change(signal, values, from, to);
    const double first_size = change.size;
    while (change.size > first_size / most_ratio && change.size < first_size * most_ratio) {
      if (std::nextafter(change.from, to) >= change.to || change.to - change.from < 1e-30 * (to - from))
        return change.to;
      change = largest_change(signal, values, change.from, change.to);
    }
  }
  return std::nullopt;
}

}  // namespace

std::optional<double> find_jump(const Problem& problem, double from, double to) {
  constexpr double none = std::numeric_limits<double>::infinity();
  const Communicator& space = space_of(problem.mass);
  double first = none;
  space.together([&] { first = find_local_jump(problem.loads, problem.state_size(), from, to).value_or(none); });
  first = space.min(first);
  return first == none ? std::nullopt : std::optional(first);
}

}  // namespace parakutta
