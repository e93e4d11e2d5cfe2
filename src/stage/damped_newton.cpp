#include "stage/damped_newton.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

namespace parakutta {
namespace {

/// The lengths that are tried for one correction. Latent heat alone can make one a thousand times too long.
constexpr int most_trials = 50;
/// A correction under this share of the state is not damped, since the residual may hold little but rounding.
constexpr double undamped_share = 1e-7;
/// The iteration is given up when `patience` corrections have not lowered the least residual by a hundredth.
constexpr double least_gain = 0.99;

LaneValues norms(const NonlinearEquations& equations, ConstPanel residual) {
  LaneValues result = dot(residual, residual, equations.space);
  for (double& value : result)
    value = std::isfinite(value) ? std::sqrt(value) : std::numeric_limits<double>::infinity();
  return result;
}

/// The search for the length of one lane's correction, by bisection. The residual must fall (Armijo), but a shortened
/// correction must also reach to where it falls by less than the linearisation promises (Goldstein). So it passes a
/// kink, which halving alone would only creep up to.
struct LengthSearch {
  double length = 1;
  double too_short = 0;
  double too_long = 1;
  bool is_done = false;

  /// `ratio` is the residual at this length over that at zero.
  void take_in(double ratio) {
    constexpr double least_fall = 1e-4;
    constexpr double most_fall = 0.5;
    constexpr double resolution = 1e-4;
    const bool falls = ratio <= 1 - least_fall * length;
    is_done = falls && (ratio > 1 - most_fall * length || too_long - length <= resolution * length);
    if (is_done) return;
    (falls ? too_short : too_long) = length;
    length = too_long - too_short <= resolution * too_short ? too_short : (too_short + too_long) / 2;
  }
};

/// Moves x by as much of −d as lowers the residual, in each lane, and updates `residual` and `sizes`.
bool search_line(const NonlinearEquations& equations, const Correction& correction, ConstPanel d, Panel trial, Panel x,
                 Panel residual, LaneValues& sizes) {
  std::vector<LengthSearch> searches(x.width);
  for (int count = 0; count < most_trials; ++count) {
    LaneValues factors{};
    for (int lane = 0; lane < x.width; ++lane) factors[lane] = -searches[lane].length;
    copy(x, trial);
    combine(factors, d, 1, trial);
    equations.residual(trial, residual);
    const LaneValues found = norms(equations, residual);
    for (int lane = 0; lane < x.width; ++lane) {
      const bool is_small = correction.excess[lane] <= 1 || correction.share[lane] <= undamped_share;
      if (is_small && std::isfinite(found[lane])) searches[lane].is_done = true;
      if (!searches[lane].is_done) searches[lane].take_in(found[lane] / sizes[lane]);
    }
    if (!std::ranges::all_of(searches, &LengthSearch::is_done)) continue;
    copy(trial, x);
    sizes = found;
    return true;
  }
  equations.residual(x, residual);
  return false;
}

}  // namespace

bool solve_by_damped_newton(const NonlinearEquations& equations, IterationLimits limits, Panel x, Panel residual) {
  PanelStore d(x.rows, x.width);
  PanelStore trial(x.rows, x.width);
  equations.residual(x, residual);
  LaneValues sizes = norms(equations, residual);
  double least = std::ranges::max(sizes);
  double excess = std::numeric_limits<double>::infinity();
  for (int iteration = 0, idle = 0; iteration < limits.most && idle < limits.patience && std::isfinite(least);
       ++iteration) {
    const Correction correction = equations.correct(x, residual, d, 0);
    const double before = std::exchange(excess, std::ranges::max(correction.excess));
    if (!std::isfinite(excess)) return false;
    if (excess <= 1 || (excess > before / 2 && equations.is_noise())) {
      combine(-1, d, 1, x);
      return true;
    }
    if (!search_line(equations, correction, d, trial, x, residual, sizes)) return false;
    idle = std::ranges::max(sizes) < least_gain * least ? 0 : idle + 1;
    if (idle == 0) least = std::ranges::max(sizes);
  }
  return false;
}

void approach_undamped(const NonlinearEquations& equations, int most_iterations, Panel x, Panel residual) {
  constexpr double near_share = 1e-5;
  constexpr int most_idle = 20;          // Corrections that are no smaller than the least so far.
  constexpr double cycle_breaker = 0.6;  // The share that is taken of those, from the third on.
  PanelStore d(x.rows, x.width);
  std::array iterates{PanelStore(x.rows, x.width), PanelStore(x.rows, x.width)};
  copy(x, iterates[0]);
  equations.residual(x, residual);
  LaneValues sizes = norms(equations, residual);
  double least = std::numeric_limits<double>::infinity();
  for (int iterate = 1, idle = 0; iterate <= most_iterations && idle < most_idle; ++iterate) {
    if (!std::isfinite(std::ranges::max(sizes))) return;
    const Correction correction = equations.correct(iterates[0], residual, d, iterate);
    const double share = std::ranges::max(correction.share);
    const double excess = std::ranges::max(correction.excess);
    if (idle > 1) combine(cycle_breaker, d, 0, d);
    // An excess of zero asks the search for no more than a finite residual.
    if (!std::isfinite(excess) || !search_line(equations, {}, d, iterates[1], iterates[0], residual, sizes)) return;
    if (excess <= 1 || share <= near_share) return copy(iterates[0], x);
    idle = share < least ? 0 : idle + 1;
    least = std::min(least, share);
  }
}

}  // namespace parakutta
