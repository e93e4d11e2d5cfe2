#include "integrate/error_gauge.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace parakutta {
namespace {

/// An output's error is rounding if it is under this share of the unknowns around it.
constexpr double rounding = 1e-12;

double ratio(double error, double size) {
  constexpr double underflow = 1e-280;
  if (!std::isfinite(error) || !std::isfinite(size)) return std::numeric_limits<double>::infinity();
  return error / std::max(size, underflow);
}

/// Raises each entry of `largest` to the magnitudes in its row.
void cover_rows(ConstPanel x, int count, std::vector<double>& largest) {
  for (Index i = 0; i < x.rows; ++i) {
    double size = largest[i];
    for (int lane = 0; lane < count; ++lane) size = std::max(size, std::abs(x(i, lane)));
    largest[i] = size;
  }
}

void cover(const std::vector<double>& other, std::vector<double>& largest) {
  cover_rows(as_const_panel(other), 1, largest);
}

LaneValues weighted_max(ConstPanel x, const std::vector<double>& weights) {
  LaneValues largest{};
  for (Index i = 0; i < x.rows; ++i) {
    for (int lane = 0; lane < x.width; ++lane)
      largest[lane] = std::max(largest[lane], weights[i] * std::abs(x(i, lane)));
  }
  return largest;
}

/// y += factor |A| x
void add_magnitudes(const SparseMatrix& a, const std::vector<double>& x, double factor, std::vector<double>& y) {
  for (Index i = 0; i < a.rows; ++i) {
    for (Index k = a.row_start[i]; k < a.row_start[i + 1]; ++k) y[i] += factor * std::abs(a.value[k]) * x[a.column[k]];
  }
}

}  // namespace

ErrorGauge::ErrorGauge(const ScaledSystem& system)
    : system_(system),
      envelope_(system.size()),
      output_errors_(system.output.rows),
      output_sizes_(system.output.rows) {}

void ErrorGauge::add(ConstPanel errors, ConstPanel states, int count) {
  const std::array scaled{max_abs(errors), max_abs(states)};
  const std::array plain{weighted_max(errors, system_.unit), weighted_max(states, system_.unit)};
  for (int lane = 0; lane < count; ++lane) {
    scaled_.push_back({scaled[0][lane], scaled[1][lane]});
    plain_.push_back({plain[0][lane], plain[1][lane]});
  }
  cover_rows(states, count, envelope_);
  PanelStore outputs(system_.output.rows, states.width);
  multiply(system_.output, errors, outputs);
  cover_rows(outputs, count, output_errors_);
  multiply(system_.output, states, outputs);
  cover_rows(outputs, count, output_sizes_);
}

void ErrorGauge::take_size_from(ConstPanel state) {
  scaled_.push_back({0, max_abs(state)[0]});
  plain_.push_back({0, weighted_max(state, system_.unit)[0]});
}

void ErrorGauge::add(const ErrorGauge& later) {
  scaled_.insert(scaled_.end(), later.scaled_.begin(), later.scaled_.end());
  plain_.insert(plain_.end(), later.plain_.begin(), later.plain_.end());
  cover(later.envelope_, envelope_);
  cover(later.output_errors_, output_errors_);
  cover(later.output_sizes_, output_sizes_);
}

ErrorGauge::Verdict ErrorGauge::judge(double step_length, const Communicator& communicator) const {
  Verdict verdict;
  for (const std::vector<Sizes>* list : {&scaled_, &plain_}) {
    double size = communicator.max_before(list->empty() ? 0 : std::ranges::max(*list, {}, &Sizes::state).state);
    for (const Sizes& sizes : *list) {
      size = std::max(size, sizes.state);
      verdict.state = std::max(verdict.state, ratio(sizes.error, size));
    }
  }
  verdict.state = communicator.max(verdict.state);

  std::vector<double> around = envelope_;
  add_magnitudes(system_.mass, envelope_, 1, around);
  add_magnitudes(system_.stiffness, envelope_, step_length, around);
  std::vector<double> noise(output_sizes_.size());
  add_magnitudes(system_.output, around, rounding, noise);
  std::vector<double> sizes = output_sizes_;
  communicator.max(sizes);
  for (std::size_t i = 0; i < sizes.size(); ++i) {
    if (output_errors_[i] > noise[i]) verdict.outputs = std::max(verdict.outputs, ratio(output_errors_[i], sizes[i]));
  }
  verdict.outputs = communicator.max(verdict.outputs);
  return verdict;
}

}  // namespace parakutta
