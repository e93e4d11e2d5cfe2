#include "window/window_factors.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <set>

#include "window/partition.hpp"

namespace parakutta {
namespace {

/// How far M + τK moves between two sets of values of the variation. Entries are set against the smaller diagonal,
/// which speaks for rough modes. Row sums, in the problem's units, speak for smooth ones, which a film alone may hold.
/// They overrate a change in a thin layer, which conduction ties to the rest; a solve with factors, if there are any,
/// shows by how much.
class Distance {
 public:
  Distance(const StageCache& cache, double step_length)
      : pattern_(cache.system().variation.pattern),
        factors_(cache.longest()),
        ones_(pattern_.rows),
        sums_(pattern_.rows) {
    const ScaledSystem& system = cache.system();
    if (factors_ && factors_->step_length() < step_length / 2) factors_.reset();
    const SparseMatrix constant = weighted_sum(1 / step_length, system.mass, 1, system.variation.constant);
    pivots_ = diagonal(constant);
    std::ranges::transform(system.unit, ones_.begin(), [](double unit) { return 1 / unit; });
    multiply(constant, as_const_panel(ones_), as_panel(sums_));
    ones_ = with_ghosts(pattern_, std::move(ones_));
  }

  /// Under `harmless`, a mere bound will do.
  double operator()(const std::vector<double>& a, const std::vector<double>& b, double harmless) const {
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
    largest = space_of(pattern_).max(largest);
    if (largest > harmless && factors_) largest = std::min(largest, by_solves(a, b));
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
  /// (M + τK₀)⁻¹ (M + τK) 1 − 1 for the frozen K₀, with the step of the factors in place of the inverse.
  [[nodiscard]] std::vector<double> response(const std::vector<double>& values) const {
    PanelStore store(3 * factors_->rows(), 1);
    const auto part = [&](int k) { return store.view().part(k, 3); };
    for (Index i = 0; i < pattern_.rows; ++i) {
      double sum = 0;
      for (Index k = pattern_.row_start[i]; k < pattern_.row_start[i + 1]; ++k)
        sum += (values[k] - pattern_.value[k]) * ones_[pattern_.column[k]];
      for (Index stage = 0; stage < factors_->stages(); ++stage) part(0)(stage * pattern_.rows + i, 0) = sum;
    }
    factors_->preconditioner().apply(part(0), part(1), part(2), 1);
    std::vector<double> result(pattern_.rows);
    factors_->update({}, part(1), as_panel(result));
    std::ranges::transform(result, ones_, result.begin(), std::divides());
    return result;
  }

  [[nodiscard]] double by_solves(const std::vector<double>& a, const std::vector<double>& b) const {
    constexpr double least_resolved = 0.1;  // Where less is left of K₀, the step is too rough an inverse to tell.
    const std::array responses{response(a), response(b)};
    double largest = 0;
    for (Index i = 0; i < pattern_.rows; ++i) {
      const double size = 1 + std::min(responses[0][i], responses[1][i]);
      const double change = std::abs(responses[0][i] - responses[1][i]);
      largest = std::max(largest, size > least_resolved ? change / size : std::numeric_limits<double>::infinity());
    }
    return space_of(pattern_).max(largest);
  }

  const SparseMatrix& pattern_;
  SharedStages factors_;
  std::vector<double> ones_;
  std::vector<double> pivots_;  // These two are of M / τ and the constant part of K.
  std::vector<double> sums_;
};

/// The iterations of GMRES to 1e-10 on a spectrum in [1, 1 + distance], by Chebyshev's bound.
double iterations_at(double distance) {
  const double root = std::sqrt(1 + distance);
  return std::log(1e-10) / std::log((root - 1) / (root + 1));
}

/// Shortens the window, and returns whether K should be frozen anew for it: if the frozen one is far off, or if the
/// iterations that it has cost, with those of this window, would have paid for factors.
bool fit_to_frozen_stiffness(StageCache& cache, Window& window) {
  constexpr double farthest = 2;  // Within a window. GMRES then needs about a dozen iterations.
  constexpr double fresh = 0.3;
  constexpr double farthest_frozen = 8;
  constexpr Index samples = 32;
  const ScaledSystem& system = cache.system();
  const Distance distance(cache, window.step_length());
  const auto values_in = [&](Index step) {
    return system.variation_at(window.grid.time(step) + window.grid.length(step) / 2);
  };
  const std::vector<double> first = values_in(window.steps.first);
  for (bool cut = true; cut;) {
    cut = false;
    const Partition pieces(window.steps, samples, window.grain);
    for (int k = 0; k < pieces.count() && !cut; ++k) {
      if (distance(first, values_in(pieces[k].last - 1), farthest) <= farthest) continue;
      const Index last = k > 0 ? pieces[k].first : pieces[k].last;
      cut = last < window.steps.last;
      window.steps.last = last;
    }
  }
  const double middle = (window.start() + window.end()) / 2;
  const double moved = distance(system.variation.pattern.value, system.variation_at(middle), fresh);
  if (!(moved > fresh)) return false;
  if (moved > farthest_frozen) return true;
  const double extra_iterations =
      static_cast<double>(window.steps.size()) * (iterations_at(moved) - iterations_at(fresh));
  cache.note_applications(std::llround(extra_iterations));
  return cache.is_stale();
}

}  // namespace

void fit_to_factors(StageCache& cache, Window& window, const Communicator& communicator) {
  std::set<double> rungs;
  for (Index step = window.steps.first; step < window.steps.last && !window.equal; ++step) {
    rungs.insert(cache.rung_near(window.grid.length(step)));
    if (std::ssize(rungs) > cache.capacity()) window.steps.last = step;
  }
  if (!cache.system().varies() || cache.system().is_nonlinear()) return;
  bool freezes = false;
  communicator.together([&] {  // Only the root is sure to have factors.
    if (communicator.is_root()) freezes = fit_to_frozen_stiffness(cache, window);
  });
  window.steps.last = window.steps.first + communicator.min_count(window.steps.size());
  if (communicator.any(freezes)) communicator.together([&] { cache.freeze((window.start() + window.end()) / 2); });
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
