#include "integrate/chebyshev_series.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace parakutta {

ChebyshevNodes::ChebyshevNodes(Index count) : count_(count), cosines_(count * count) {
  std::vector<double> circle(4 * count);
  for (Index k = 0; k < 4 * count; ++k)
    circle[k] = std::cos(std::numbers::pi * static_cast<double>(k) / static_cast<double>(2 * count));
  for (Index j = 0; j < count; ++j) {
    for (Index k = 0, angle = 0; k < count; ++k) {
      cosines_[j * count + k] = circle[angle];
      angle += 2 * j + 1;
      if (angle >= 4 * count) angle -= 4 * count;
    }
  }
}

std::vector<double> ChebyshevNodes::series(std::span<const double> values) const {
  std::vector<double> terms(count_);
  for (Index j = 0; j < count_; ++j) {
    if (values[j] == 0) continue;
    const double weight = 2 * values[j] / static_cast<double>(count_);
    for (Index k = 0; k < count_; ++k) terms[k] += weight * cosines_[j * count_ + k];
  }
  terms[0] /= 2;
  return terms;
}

void SeriesTails::add(std::span<const double> series, double size) {
  double tail = 0;
  for (Index k = std::ssize(series) - 1; k >= 0 && size > 0; --k) {
    tail += std::abs(series[k]) / size;
    tails_[k] = std::max(tails_[k], tail);
  }
}

Index SeriesTails::degree(double accuracy) const {
  Index k = 0;
  while (tails_[k + 1] > accuracy) ++k;
  return k;
}

double SeriesTails::tolerance(Index k, double accuracy) const {
  return std::clamp(0.03 * accuracy / tails_[k], 1e-12, 0.03);
}

}  // namespace parakutta
