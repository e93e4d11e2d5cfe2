#pragma once

#include <optional>
#include <vector>

#include "formula/formula.hpp"

namespace parakutta {

/// A formula as a function of u alone, at one time and place, with the values of u at which it turns sharply.
class ResponseCurve {
 public:
  /// It is searched far to either side of a typical u.
  ResponseCurve(const Formula& formula, double t, const Point& point, double typical);

  /// The u of the jump that is nearest to the typical one. A kink is no jump.
  [[nodiscard]] std::optional<double> nearest_jump() const;

  /// Whether it jumps, or passes from one level to another almost at once: within a few hundredths of the way there
  /// from the typical u, or of `span` if that is longer.
  [[nodiscard]] bool has_step(double span) const;

 private:
  [[nodiscard]] double change(double u, double reach) const;

  Formula curve_;  // With t in the place of u.
  double typical_;
  std::vector<double> turns_;  // The nearest first.
};

}  // namespace parakutta
