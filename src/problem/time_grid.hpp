#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <span>

#include "base/index.hpp"

namespace parakutta {

/// Step n goes from time(n) to time(n + 1). The steps are equal unless `points` lists their ends.
struct TimeGrid {
  double start = 0;
  double end = 0;
  Index steps = 0;
  std::span<const double> points = {};

  /// Computed from n rather than summed, so that it does not drift; the last is exactly `end`.
  [[nodiscard]] double time(Index n) const {
    if (n == steps) return end;
    if (n > 0 && !points.empty()) return points[n - 1];
    return start + (end - start) * static_cast<double>(n) / static_cast<double>(steps);
  }

  /// Of some steps together.
  [[nodiscard]] double length(Range range) const {
    if (!points.empty()) return time(range.last) - time(range.first);
    return (end - start) / static_cast<double>(steps) * static_cast<double>(range.size());
  }
  [[nodiscard]] double length(Index step) const { return length(Range{step, step + 1}); }
  [[nodiscard]] double mean_length() const { return (end - start) / static_cast<double>(steps); }

  /// Times that differ by less than this differ by rounding.
  [[nodiscard]] double time_slack() const {
    return 4 * std::numeric_limits<double>::epsilon() * std::max(std::abs(start), std::abs(end));
  }
  /// Likewise for the lengths of steps.
  [[nodiscard]] double length_slack() const {
    return 4 * time_slack() / (points.empty() ? static_cast<double>(steps) : 1);
  }

  bool operator==(const TimeGrid& other) const {
    return start == other.start && end == other.end && steps == other.steps && points.data() == other.points.data();
  }
};

}  // namespace parakutta
