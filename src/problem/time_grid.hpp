#pragma once

#include "base/index.hpp"

namespace parakutta {

/// Equal steps. Step n goes from time(n) to time(n + 1).
struct TimeGrid {
  double start = 0;
  double end = 0;
  Index steps = 0;

  [[nodiscard]] double step_length() const { return (end - start) / static_cast<double>(steps); }

  /// Computed from n rather than summed, so that it does not drift; the last is exactly `end`.
  [[nodiscard]] double time(Index n) const {
    return n == steps ? end : start + (end - start) * static_cast<double>(n) / static_cast<double>(steps);
  }
};

}  // namespace parakutta
