#include "results/output_history.hpp"

#include <algorithm>
#include <cmath>

namespace parakutta {

OutputHistory::OutputHistory(Index outputs, double start, double end)
    : outputs_(std::min(outputs, max_outputs)),
      start_(start),
      end_(end),
      linear_((slices + 2) * outputs_),
      logarithmic_(linear_) {}

void OutputHistory::add(double t, std::span<const double> outputs) {
  constexpr double early = 0.05;
  const double position = std::clamp((t - start_) / (end_ - start_), 0.0, 1.0);
  const auto index = [&](double share) {
    return position > 0 ? 1 + std::min(static_cast<Index>(share * slices), slices - 1) : 0;
  };
  if (position > 0) {
    if (rows_++ == 0) first_position_ = position;
    early_rows_ += position < early ? 1 : 0;
  }
  add_to(linear_, index(position), t, outputs);
  add_to(logarithmic_, index(position > first_position_ ? 1 - std::log(position) / std::log(first_position_) : 0), t,
         outputs);
}

void OutputHistory::add_to(std::vector<Slice>& axis, Index index, double t, std::span<const double> outputs) const {
  for (Index j = 0; j < outputs_; ++j) {
    const std::array sample{t, outputs[j]};
    Slice& slice = axis[index * outputs_ + j];
    if (!slice.is_used || sample[1] < slice.lowest[1]) slice.lowest = sample;
    if (!slice.is_used || sample[1] > slice.highest[1]) slice.highest = sample;
    slice.is_used = true;
    axis[(slices + 1) * outputs_ + j] = {true, sample, sample};
  }
}

bool OutputHistory::is_logarithmic() const { return first_position_ <= 1.001e-3 && 5 * early_rows_ > 2 * rows_; }

std::vector<std::array<double, 2>> OutputHistory::curve(Index output) const {
  std::vector<std::array<double, 2>> points;
  for (Index index = 0; index < slices + 2; ++index) {
    const Slice& slice = (is_logarithmic() ? logarithmic_ : linear_)[index * outputs_ + output];
    if (!slice.is_used) continue;
    for (const auto& sample : {std::min(slice.lowest, slice.highest), std::max(slice.lowest, slice.highest)}) {
      if (points.empty() || sample != points.back()) points.push_back(sample);
    }
  }
  return points;
}

}  // namespace parakutta
