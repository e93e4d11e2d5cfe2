#include "window/window_factors.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "window/partition.hpp"

namespace parakutta {
namespace {

/// How far M + τK moves between two sets of values of the variation. Entries are set against the smaller diagonal,
/// which speaks for rough modes. Row sums, in the problem's units, speak for smooth ones, which a film alone may hold.
class Distance {
 public:
  Distance(const ScaledSystem& system, double step_length)
      : pattern_(system.variation.pattern), ones_(system.size()), sums_(system.size()) {
    const SparseMatrix constant = weighted_sum(1 / step_length, system.mass, 1, system.variation.constant);
    pivots_ = diagonal(constant);
    std::ranges::transform(system.unit, ones_.begin(), [](double unit) { return 1 / unit; });
    multiply(constant, as_const_panel(ones_), as_panel(sums_));
    ones_ = with_ghosts(pattern_, std::move(ones_));
  }

  double operator()(const std::vector<double>& a, const std::vector<double>& b) const {
    const auto smaller = [](std::array<double, 2> pair) { return std::min(std::abs(pair[0]), std::abs(pair[1])); };
    double largest = 0;
    std::vector<double> pivots(pattern_.rows);
    for (Index i = 0; i < pattern_.rows; ++i) {
      std::array pivot{pivots_[i], pivots_[i]};
      std::array sum{sums_[i], sums_[i]};
      for (Index k = pattern_.row_start[i]; k < pattern_.row_start[i + 1]; ++k) {
        const Index j = pattern_.column[k];
        if (j == i) pivot = {pivot[0] + a[k], pivot[1] + b[k]};
        sum = {sum[0] + a[k] * ones_[j], sum[1] + b[k] * ones_[j]};
      }
      pivots[i] = smaller(pivot);
      const double size = smaller(sum) + 1e-6 * pivots[i] * ones_[i];
      if (size > 0) largest = std::max(largest, std::abs(sum[0] - sum[1]) / size);
    }
    pivots = with_ghosts(pattern_, std::move(pivots));
    for (Index i = 0; i < pattern_.rows; ++i) {
      for (Index k = pattern_.row_start[i]; k < pattern_.row_start[i + 1]; ++k) {
        const double size = std::sqrt(pivots[i] * pivots[pattern_.column[k]]);
        if (size > 0) largest = std::max(largest, std::abs(a[k] - b[k]) / size);
      }
    }
    return space_of(pattern_).max(largest);
  }

 private:
  const SparseMatrix& pattern_;
  std::vector<double> ones_;
  std::vector<double> pivots_;  // These two are of M / τ and the constant part of K.
  std::vector<double> sums_;
};

void fit_to_frozen_stiffness(StageCache& cache, Window& window) {
  constexpr double farthest = 2;  // Within a window. GMRES then needs about a dozen iterations.
  constexpr double stale = 0.3;
  constexpr Index samples = 32;
  const ScaledSystem& system = cache.system();
  const Distance distance(system, window.step_length());
  const auto values_in = [&](Index step) {
    return system.variation_at(window.grid.time(step) + window.grid.length(step) / 2);
  };
  const std::vector<double> first = values_in(window.steps.first);
  for (bool cut = true; cut;) {
    cut = false;
    const Partition pieces(window.steps, samples, window.grain);
    for (int k = 0; k < pieces.count() && !cut; ++k) {
      if (distance(first, values_in(pieces[k].last - 1)) <= farthest) continue;
      const Index last = k > 0 ? pieces[k].first : pieces[k].last;
      cut = last < window.steps.last;
      window.steps.last = last;
    }
  }
  const double middle = (window.start() + window.end()) / 2;
  if (distance(system.variation.pattern.value, system.variation_at(middle)) > stale) cache.freeze(middle);
}

}  // namespace

void fit_to_factors(StageCache& cache, Window& window) {
  std::set<double> rungs;
  for (Index step = window.steps.first; step < window.steps.last && !window.equal; ++step) {
    rungs.insert(cache.rung_near(window.grid.length(step)));
    if (std::ssize(rungs) > cache.capacity()) window.steps.last = step;
  }
  if (cache.system().varies() && !cache.system().is_nonlinear()) fit_to_frozen_stiffness(cache, window);
}

void attach_factors(StageCache& cache, Window& window) {
  if (!window.systems.empty()) return;
  const double slack = window.length_slack();
  if (window.equal) window.systems = {cache.for_steps(window.step_length(), slack, window.steps.size())};
  for (Index step = window.steps.first; step < window.steps.last && !window.equal; ++step) {
    const SharedStages stages = cache.near(window.grid.length(step));
    if (std::ranges::find(window.systems, stages) == window.systems.end()) window.systems.push_back(stages);
  }
  if (window.grain > 1) window.doubled = cache.for_steps(2 * window.step_length(), 2 * slack, window.steps.size());
}

}  // namespace parakutta
