#include "window/newton/newton_norm.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "algebra/rounding.hpp"
#include "window/error_bounds.hpp"
#include "window/newton/sign_watch.hpp"

namespace parakutta {

NewtonNorm::NewtonNorm(const ScaledSystem& system, int width)
    : system_(system),
      differential_(system.differential_unknowns()),
      keeps_sign_(unknowns_with_a_sign(system)),
      has_algebraic_(system.space().any(std::ranges::find(differential_, 0) != differential_.end())),
      weights_(system.size(), width),
      scratch_(system.size(), width) {}

void NewtonNorm::start_step(const NewtonTolerance& tolerance, ConstPanel state, const LaneValues& lengths, int lanes) {
  constexpr double fading = 0.9;  // Of a floor in each step, so that it is soon found anew.
  std::tie(tolerance_, state_, lengths_, lanes_) = std::tuple(tolerance, state, lengths, lanes);
  // The pressure of a flow spreads the rounding of the largest velocity to all the others.
  is_componentwise_ = tolerance.resolves_small_unknowns && !system_.properties.is_dissipative && !is_flow();
  for (double& floor : floors_) floor *= fading;
  restart();
}

void NewtonNorm::finish_step(ConstPanel end) {
  std::array largest = largest_;  // A copy stays in registers.
  for (Index i = 0; i < system_.size(); ++i) {
    for (int lane = 0; lane < lanes_ && !system_.is_multiplier(i); ++lane) {
      largest[0] = std::max(largest[0], std::abs(end(i, lane)));
      largest[1] = std::max(largest[1], system_.unit[i] * std::abs(end(i, lane)));
    }
  }
  system_.space().max(largest_ = largest);
}

// The stages are solved together, so each has the rounding of the largest.
void NewtonNorm::find_sizes(Panel sizes) const {
  take_magnitudes(state_, sizes);
  for (Index first = 0; first < values_.size(); first += sizes.size()) {
    for (Index k = 0; k < sizes.size(); ++k)
      sizes.data[k] = std::max(sizes.data[k], std::abs(values_.data[first + k] - change_.data[first + k]));
  }
}

double NewtonNorm::overall_size(Index i) const {
  const auto [scaled, in_units] = largest_in_step_;
  return system_.is_multiplier(i) ? scaled : std::min(scaled, in_units / system_.unit[i]);
}

// An unknown without a derivative is as large as the terms that determine it: a pressure may well be zero.
void NewtonNorm::set_weights() {
  constexpr double underflow = 1e-280;
  // A trace under the absolute tolerance must at least keep its sign, or kinetics turn unstable.
  constexpr double sign_share = 0.01;
  constexpr double faintest = 1e-4;
  const Panel sizes = scratch_;
  find_sizes(sizes);
  sizes_ = max_abs(sizes, system_.space());
  largest_in_step_ = {std::max(largest_[0], std::ranges::max(sizes_)), largest_[1]};
  if (largest_[1] == 0) largest_in_step_[1] = system_.largest_in_units(sizes);
  for (int lane = 0; lane < sizes.width && has_algebraic_; ++lane) {
    const std::vector<double> scales =
        local_scales(system_, lengths_[lane], WithGhosts(system_.stiffness, sizes), lane);
    for (Index i = 0; i < system_.size(); ++i) sizes(i, lane) = is_differential(i) ? sizes(i, lane) : scales[i];
  }
  const double overall = is_componentwise_ ? 0 : tolerance_.overall;
  const double absolute = tolerance_.absolute * system_.absolute_tolerance.scale_for(largest_in_step_[1]);
  const Panel weights = weights_;
  for (Index i = 0; i < system_.size(); ++i) {
    const double least = (overall > 0 ? overall * overall_size(i) : 0) + (floors_.empty() ? underflow : floors_[i]);
    const double allowance = absolute * system_.absolute_tolerance.factors[i];
    for (int lane = 0; lane < sizes.width; ++lane) {
      const double size = sizes(i, lane);
      weights(i, lane) =
          1 / (tolerance_.relative * size + std::max(least, underflow) +
               (keeps_sign_[i] != 0 ? std::clamp(sign_share * size, faintest * allowance, allowance) : allowance));
    }
  }
}

LaneValues NewtonNorm::weigh() {
  const ConstPanel weights = weights_;
  const Panel largest = scratch_;
  for (Index k = 0; k < weights.size(); ++k) largest.data[k] = weights.data[k] * std::abs(change_.data[k]);
  for (Index first = weights.size(); first < change_.size(); first += weights.size()) {
    for (Index k = 0; k < weights.size(); ++k)
      largest.data[k] = std::max(largest.data[k], weights.data[k] * std::abs(change_.data[first + k]));
  }
  return max_abs(largest, system_.space());
}

// Weights that come from a large correction may be those of a wild trial, and serve for that correction only.
Correction NewtonNorm::measure(ConstPanel d, ConstPanel values, ConstPanel change) {
  constexpr double large_share = 0.01;  // Of an unknown.
  std::tie(values_, change_) = std::pair(values, change);
  Correction result{.d = d, .share = max_abs(change, system_.space())};
  if (!std::isfinite(std::ranges::max(result.share))) return {};
  const auto is_large = [&] { return tolerance_.relative * std::ranges::max(result.error_ratio) > large_share; };
  if (weights_are_ != Weights::absent) {
    result.error_ratio = weigh();
    result.contraction = std::ranges::max(result.error_ratio) / last_ratio_;
  }
  if (weights_are_ != Weights::settled || is_large()) {
    set_weights();
    result.error_ratio = weigh();
    weights_are_ = is_large() ? Weights::provisional : Weights::settled;
  }
  earlier_ratio_ = std::exchange(last_ratio_, std::ranges::max(result.error_ratio));
  for (int lane = 0; lane < change.width; ++lane) result.share[lane] /= std::max(sizes_[lane], 1e-280);

  weighs_solves_ = is_componentwise_ && (!is_large() || std::ranges::max(result.share) <= undamped_share);
  return result;
}

void NewtonNorm::relate_to_sizes(ConstPanel change, Panel result) const {
  constexpr double least_share = 1e-8;  // Of the largest, for an unknown that is yet to be formed, or is noise.
  const ConstPanel weights = weights_;
  for (Index row = 0; row < change.rows; ++row) {
    const Index i = row % system_.size();
    for (int lane = 0; lane < change.width; ++lane)
      result(row, lane) =
          change(row, lane) / (1 / (tolerance_.relative * weights(i, lane)) + least_share * overall_size(i));
  }
}

bool NewtonNorm::accepts_as_noise(const std::function<bool(Index i, int lane, double change)>& is_small) {
  constexpr double headroom = 30;  // Noise is random, and the floor has to cover the next steps' too.
  const Index n = system_.size();
  const ConstPanel weights = weights_;
  std::vector<std::pair<Index, double>> noisy;
  bool is_noise = true;
  for (Index row = 0; row < change_.rows && is_noise; ++row) {
    for (int lane = 0; lane < lanes_; ++lane) {
      const double change = std::abs(change_(row, lane));
      if ((is_componentwise_ ? headroom : 1) * change * weights(row % n, lane) <= 1) continue;
      const bool is_rounding = is_small(row % n, lane, change);
      if (is_rounding) noisy.emplace_back(row % n, change);
      is_noise = is_noise && (is_rounding || change * weights(row % n, lane) <= 1);
    }
  }
  if (!system_.space().all(is_noise)) return false;
  if (!is_componentwise_) return true;
  floors_.resize(n);
  for (const auto& [i, change] : noisy) floors_[i] = std::max(floors_[i], headroom * change);
  return true;
}

bool NewtonNorm::is_noise(double share) {
  constexpr double most_noise = 1e-6;  // Of the largest unknown, whatever a Jacobian from a wild trial makes of a row.
  find_sizes(scratch_);
  const WithGhosts around(system_.stiffness, scratch_);
  return accepts_as_noise([&](Index i, int lane, double change) {
    if (!system_.is_multiplier(i) && change > most_noise * largest_in_step_[0]) return false;
    return change <= share * local_scale(system_, lengths_[lane], around, i, lane) ||
           (has_algebraic_ && change <= share * wider_scale(system_, lengths_[lane], around, i, lane));
  });
}

bool NewtonNorm::is_noise_of_largest() {
  return is_componentwise_ && weights_are_ != Weights::absent &&
         accepts_as_noise(
             [&](Index i, int /*lane*/, double change) { return change <= tolerance_.overall * overall_size(i); });
}

}  // namespace parakutta
