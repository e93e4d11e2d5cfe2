#include <algorithm>
#include <cmath>
#include <map>
#include <numbers>

#include "base/threads.hpp"
#include "integrate/jump.hpp"
#include "tableau/interpolation.hpp"

namespace parakutta {
namespace {

constexpr Index nodes = 192;

/// R^lag as a Chebyshev series in Y = 2X − I, for each lag.
class Series {
 public:
  Series(const Jump& jump, std::span<const Index> lags, double gamma) : tail_(nodes + 1) {
    std::vector<double> cosines(4 * nodes);
    for (Index k = 0; k < 4 * nodes; ++k)
      cosines[k] = std::cos(std::numbers::pi * static_cast<double>(k) / (2 * nodes));
    std::vector<long double> growth(nodes);
    std::vector<double> logarithm(nodes);
    for (Index j = 0; j < nodes; ++j) {
      const long double y = cosines[2 * j + 1];
      growth[j] = stability_function(jump.context.tableau, -jump.step_length / gamma * (1 - y) / (1 + y));
      logarithm[j] = static_cast<double>(std::log(std::abs(growth[j])));
    }
    for (const Index lag : lags) {
      std::vector<double>& series = coefficients_.try_emplace(lag, nodes).first->second;
      for (Index j = 0; j < nodes; ++j) {
        const double power =
            (growth[j] < 0 && lag % 2 == 1 ? -1 : 1) * std::exp(static_cast<double>(lag) * logarithm[j]);
        if (std::abs(power) < 1e-20) continue;
        for (Index k = 0; k < nodes; ++k) series[k] += 2 * power / nodes * cosines[k * (2 * j + 1) % (4 * nodes)];
      }
      series[0] /= 2;
      double tail = 0;
      for (Index k = nodes - 1; k >= 0; --k) tail_[k] = std::max(tail_[k], tail += std::abs(series[k]));
    }
  }

  /// The most that the terms from k on add up to.
  [[nodiscard]] double tail(Index k) const { return tail_[k]; }

  [[nodiscard]] Index degree(double accuracy) const {
    Index k = 0;
    while (tail_[k + 1] > accuracy) ++k;
    return k;
  }

  /// Term k of the series from each lane of the source to each lane of the target.
  [[nodiscard]] DenseMatrix weights(Index k, const Placed& source, const Placed& target) const {
    DenseMatrix result(source.vectors.width, target.vectors.width);
    for (Index i = 0; i < std::ssize(source.points); ++i) {
      for (Index j = 0; j < std::ssize(target.points); ++j) {
        if (const Index lag = target.points[j] - source.points[i]; lag > 0) result(i, j) = coefficients_.at(lag)[k];
      }
    }
    return result;
  }

 private:
  std::map<Index, std::vector<double>> coefficients_;
  std::vector<double> tail_;
};

/// Clenshaw's recurrence: bₖ = termₖ + 2 Y bₖ₊₁ − bₖ₊₂, and the sum is term₀ + Y b₁ − b₂.
void add_series(const Jump& jump, const Series& series, const StageSystem& resolvent, const Placed& target,
                int thread) {
  const Index rows = target.vectors.rows;
  const int width = target.vectors.width;
  Stepper euler(rows, width, jump.context.plan.steps, jump.context.tallies[thread]);
  PanelStore near(rows, width);
  PanelStore far(rows, width);
  PanelStore image(rows, width);
  const Index degree = series.degree(jump.accuracy);
  for (Index k = degree; k >= 0; --k) {
    if (k < degree) {
      // The early vectors are small, so an iterative solve may be rough with them.
      euler.set_tolerance(std::clamp(0.03 * jump.accuracy / series.tail(k + 1), 1e-12, 0.03));
      euler.advance(resolvent, {}, image, false);
    }
    const double factor = k > 0 ? 2 : 1;
    constexpr Index block = 128;  // Rows that stay in the first cache through all these sums.
    std::vector<DenseMatrix> weights;
    for (const Placed& source : jump.sources) {
      if (source.points.front() < target.points.back()) weights.push_back(series.weights(k, source, target));
    }
    for (Index first = 0; first < rows; first += block) {
      const auto part = [&](Panel panel) { return panel.slice(first, std::min(block, rows - first)); };
      combine(-factor, part(near), -1, part(far));
      combine(2 * factor, part(image), 1, part(far));
      for (std::size_t i = 0; i < weights.size(); ++i)
        add_mixed_lanes(part(jump.sources[i].vectors), weights[i], part(far));
      copy(part(far), part(image));
    }
    std::swap(near, far);
    if (thread == 0) jump.context.progress(0.5);
  }
  combine(1, near, 1, target.vectors);
}

}  // namespace

void jump_by_polynomial(const Jump& jump) {
  const std::vector<Index> lags = jump.lags();
  if (lags.empty()) return;
  const SharedStages resolvent = jump.context.cache.resolvent_near(jump.shift_for(lags));
  const Series series(jump, lags, resolvent->step_length());
  parallel_for(jump.context.plan.threads, std::ssize(jump.targets),
               [&](Index target, int thread) { add_series(jump, series, *resolvent, jump.targets[target], thread); });
}

}  // namespace parakutta
