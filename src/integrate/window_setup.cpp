#include "integrate/window_setup.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "integrate/partition.hpp"

namespace parakutta {
namespace {

/// How far M + τK moves between two sets of values of the variation, relative to the smaller diagonal.
class Distance {
 public:
  Distance(const System& system, double step_length)
      : pattern_(system.variation.pattern),
        step_length_(step_length),
        mass_(diagonal(system.mass)),
        constant_(diagonal(system.variation.constant)) {}

  double operator()(const std::vector<double>& a, const std::vector<double>& b) const {
    std::vector<double> pivots(pattern_.rows);
    for (Index i = 0; i < pattern_.rows; ++i) {
      double stiffness = std::abs(constant_[i]);
      for (Index k = pattern_.row_start[i]; k < pattern_.row_start[i + 1]; ++k) {
        if (pattern_.column[k] == i) stiffness = std::min(std::abs(constant_[i] + a[k]), std::abs(constant_[i] + b[k]));
      }
      pivots[i] = std::abs(mass_[i]) / step_length_ + stiffness;
    }
    double largest = 0;
    for (Index i = 0; i < pattern_.rows; ++i) {
      for (Index k = pattern_.row_start[i]; k < pattern_.row_start[i + 1]; ++k) {
        const double size = std::sqrt(pivots[i] * pivots[pattern_.column[k]]);
        if (size > 0) largest = std::max(largest, std::abs(a[k] - b[k]) / size);
      }
    }
    return largest;
  }

 private:
  const SparseMatrix& pattern_;
  double step_length_;
  std::vector<double> mass_;
  std::vector<double> constant_;
};

void fit_to_frozen_stiffness(const Context& context, Window& window) {
  constexpr double farthest = 2;  // Within a window. GMRES then needs about a dozen iterations.
  constexpr double stale = 0.3;
  constexpr Index samples = 32;
  const System& system = context.system;
  const Distance distance(system, window.step_length());
  const auto values_in = [&](Index step) {
    return system.variation_at(window.grid.time(step) + window.grid.length(step) / 2);
  };
  const std::vector<double> first = values_in(window.steps.first);
  for (bool cut = true; cut;) {
    cut = false;
    const Partition pieces(window.steps, samples, context.plan.grain);
    for (int k = 0; k < pieces.count() && !cut; ++k) {
      if (distance(first, values_in(pieces[k].last - 1)) <= farthest) continue;
      const Index last = k > 0 ? pieces[k].first : pieces[k].last;
      cut = last < window.steps.last;
      window.steps.last = last;
    }
  }
  const double middle = (window.start() + window.end()) / 2;
  if (distance(system.variation.pattern.value, system.variation_at(middle)) > stale) context.cache.freeze(middle);
}

}  // namespace

void fit_to_factors(const Context& context, Window& window) {
  std::set<double> rungs;
  for (Index step = window.steps.first; step < window.steps.last && !window.equal; ++step) {
    rungs.insert(context.cache.rung_near(window.grid.length(step)));
    if (std::ssize(rungs) > context.plan.cached_systems) window.steps.last = step;
  }
  if (context.system.varies()) fit_to_frozen_stiffness(context, window);
}

void attach_factors(const Context& context, Window& window) {
  StageCache& cache = context.cache;
  const double slack = window.grid.length_slack();
  if (window.equal) window.systems = {cache.for_steps(window.step_length(), slack, window.steps.size())};
  for (Index step = window.steps.first; step < window.steps.last && !window.equal; ++step) {
    const SharedStages stages = cache.near(window.grid.length(step));
    if (std::ranges::find(window.systems, stages) == window.systems.end()) window.systems.push_back(stages);
  }
  if (context.options.time.tolerance)
    window.doubled = cache.for_steps(2 * window.step_length(), 2 * slack, window.steps.size());
}

}  // namespace parakutta
