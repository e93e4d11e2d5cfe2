#pragma once

#include <array>
#include <span>
#include <vector>

#include "base/index.hpp"

namespace parakutta {

/// The outputs of a run of any length, thinned for a plot. Time is cut into slices narrower than a pixel, and each
/// keeps its lowest and its highest sample, so that no peak is lost. That is done for a linear and for a logarithmic
/// axis of the time since the start.
class OutputHistory {
 public:
  static constexpr Index max_outputs = 24;
  static constexpr Index slices = 500;

  /// Only the first `max_outputs` are kept.
  OutputHistory(Index outputs, double start, double end);

  /// Times ascend.
  void add(double t, std::span<const double> outputs);

  [[nodiscard]] Index outputs() const { return outputs_; }
  /// Whether the times span decades, and so many are early that a linear axis would hide them.
  [[nodiscard]] bool is_logarithmic() const;
  /// Pairs of time and value, in the order of time. The first and the last sample are among them.
  [[nodiscard]] std::vector<std::array<double, 2>> curve(Index output) const;

 private:
  struct Slice {
    bool is_used = false;
    std::array<double, 2> lowest{};
    std::array<double, 2> highest{};
  };

  void add_to(std::vector<Slice>& axis, Index index, double t, std::span<const double> outputs) const;

  Index outputs_;
  double start_;
  double end_;
  // Slice by slice; the first and the last sample each have a slice of their own.
  std::vector<Slice> linear_;
  std::vector<Slice> logarithmic_;
  double first_position_ = 0;  // The first time after the start, as a share of the run.
  Index rows_ = 0;
  Index early_rows_ = 0;
};

}  // namespace parakutta
