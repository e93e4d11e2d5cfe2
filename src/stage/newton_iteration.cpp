#include "stage/newton_iteration.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "stage/anderson.hpp"

namespace parakutta {
namespace {

constexpr double unbounded = std::numeric_limits<double>::infinity();

LaneValues residual_norms(const NonlinearEquations& equations, ConstPanel g) {
  LaneValues result = dot(g, g, equations.space);
  for (double& value : result) value = std::isfinite(value) ? std::sqrt(value) : unbounded;
  return result;
}

/// θ / (1 − θ), with a floor. The first corrections on a frozen Jacobian overrate the contraction, and after a damped
/// one it says nothing.
double remainder_after(double contraction, Damping damping) {
  const double least = damping == Damping::none ? 0.1 : 1;
  return contraction < 1 ? std::max(contraction / (1 - contraction), least) : unbounded;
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

/// Moves the iterate by the rule's `Damping`, and watches the progress.
class Path {
 public:
  Path(const NonlinearEquations& equations, const NewtonRule& rule, Panel x, Panel g)
      : equations_(equations), rule_(rule), x_(x), g_(g) {
    if (rule.damping != Damping::none) trial_ = PanelStore(x.rows, x.width);
  }

  /// Returns false if no iterate is found. After a search, x and g are then as they were.
  bool move(const Correction& correction) {
    if (rule_.damping != Damping::none) return search_line(correction);
    rule_.acceleration != nullptr ? rule_.acceleration->extrapolate(x_) : combine(-1, correction.d, 1, x_);
    equations_.residual(x_, g_);
    return std::isfinite(std::ranges::max(max_abs(g_, equations_.space)));
  }

  /// Whether the last few moves have lowered the residual by a hundredth; or where it is not searched along, have
  /// brought the correction that far under the least so far.
  bool makes_progress(const Correction& correction) {
    constexpr double least_gain = 0.99;
    const double share = std::ranges::max(correction.share);
    const bool is_searched = rule_.damping == Damping::line_search && share > undamped_share;
    const double size = rule_.damping == Damping::into_range ? share : std::ranges::max(correction.error_ratio);
    const bool has_gained = is_searched ? fall_ < least_gain : size < least_gain * least_correction_;
    if (has_gained && is_searched) fall_ = 1;
    if (has_gained && !is_searched) least_correction_ = size;
    idle_ = has_gained ? 0 : idle_ + 1;
    return idle_ < rule_.patience;
  }

 private:
  bool search_line(const Correction& correction) {
    constexpr double cycle_breaker = 0.6;  // The share that is taken of undamped corrections that go round in circles.
    const bool only_in_range = rule_.damping == Damping::into_range;
    const double first = only_in_range && idle_ > 1 ? cycle_breaker : 1;
    const LaneValues before = residual_norms(equations_, g_);
    std::vector<LengthSearch> searches(x_.width, {.length = first, .too_long = first});
    for (int count = 0; count < rule_.most_trials; ++count) {
      LaneValues factors{};
      for (int lane = 0; lane < x_.width; ++lane) factors[lane] = -searches[lane].length;
      copy(x_, trial_);
      combine(factors, correction.d, 1, trial_);
      equations_.residual(trial_, g_);
      const LaneValues found = residual_norms(equations_, g_);
      for (int lane = 0; lane < x_.width; ++lane) {
        const bool is_small = correction.error_ratio[lane] <= 1 || correction.share[lane] <= undamped_share;
        if ((only_in_range || is_small || correction.is_clipped) && std::isfinite(found[lane]))
          searches[lane].is_done = true;
        if (!searches[lane].is_done) searches[lane].take_in(found[lane] / before[lane]);
      }
      if (!std::ranges::all_of(searches, &LengthSearch::is_done)) continue;
      copy(trial_, x_);
      if (!correction.is_clipped && std::ranges::max(before) > 0)
        fall_ *= std::ranges::max(found) / std::ranges::max(before);
      return true;
    }
    equations_.residual(x_, g_);
    return false;
  }

  const NonlinearEquations& equations_;
  const NewtonRule& rule_;
  Panel x_;
  Panel g_;
  PanelStore trial_;
  double fall_ = 1;  // Of the residual, since the last progress.
  double least_correction_ = unbounded;
  int idle_ = 0;
};

}  // namespace

NewtonOutcome solve_by_newton(const NonlinearEquations& equations, const NewtonRule& rule, Panel x, Panel g) {
  constexpr double near_share = 0.01;  // A correction under this share of the state leaves the iterate worth keeping.
  constexpr int most_doubts = 2;
  const bool is_frozen = rule.damping == Damping::none;
  const bool is_steady = is_frozen && rule.acceleration == nullptr;  // Whether θ foretells the next corrections.
  Path path(equations, rule, x, g);
  double measured = rule.contraction;
  if (rule.acceleration != nullptr) rule.acceleration->restart();
  for (int iteration = 1, doubts = 0; iteration <= rule.most_iterations; ++iteration) {
    const Correction correction = equations.correct(x, g, iteration);
    const double ratio = std::ranges::max(correction.error_ratio);
    if (!std::isfinite(ratio)) return {};
    const double theta = iteration == 1 ? std::min(rule.contraction, 0.5) : correction.contraction;
    const bool is_noise = !(theta <= 0.5) && equations.is_noise();
    if (rule.acceleration != nullptr) rule.acceleration->take_in(x, correction.d);
    const double hidden = rule.acceleration != nullptr ? rule.acceleration->remainder() : 0;
    if (iteration > 1 && !is_noise) measured = std::max(theta, hidden / (1 + hidden));
    const double remainder =
        std::max(is_noise ? 0 : std::max(remainder_after(theta, rule.damping), hidden), rule.least_remainder);
    const bool seems_done = remainder * ratio <= 1;
    if (seems_done && !(equations.is_doubtful && equations.is_doubtful(iteration))) {
      combine(-1, correction.d, 1, x);
      return {NewtonOutcome::converged, measured, remainder};
    }

    // The second correction of a good start may exceed the first, and so does not count unless it is twice as large.
    const bool is_near = std::ranges::max(correction.share) <= near_share;
    const bool trusts_theta = is_steady && !seems_done && iteration > (is_near && theta < 2 ? 2 : 1);
    if (trusts_theta && !(theta < 1)) return {is_near ? NewtonOutcome::stalled : NewtonOutcome::diverged};
    if (!path.move(correction)) return {is_frozen ? NewtonOutcome::diverged : NewtonOutcome::stalled};
    if (seems_done && rule.acceleration == nullptr && iteration > 1 && ++doubts == most_doubts) break;
    if (trusts_theta && remainder * ratio * std::pow(theta, rule.most_iterations - iteration) > 1) break;
    if (is_steady || path.makes_progress(correction)) continue;
    if (is_frozen && !is_near) return {};
    break;
  }
  return {NewtonOutcome::stalled, measured};
}

}  // namespace parakutta
