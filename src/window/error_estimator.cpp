#include "window/error_estimator.hpp"

#include <algorithm>
#include <bitset>
#include <cmath>
#include <limits>
#include <utility>

#include "problem/equilibrate.hpp"
#include "tableau/decompositions.hpp"
#include "tableau/interpolation.hpp"

namespace parakutta {

namespace {

/// The fine rule is applied to at least this many pieces of the whole run: for a load, and for a caller's N, whose
/// calls would otherwise outweigh the steps.
constexpr double least_pieces = 1024;
constexpr double least_term_pieces = 256;
/// Differences under this share of an unknown's `local_scale` are rounding.
constexpr double noise_share = 3e-14;
/// How many times the tolerance the polynomials of the long and the short step may differ by. The latter is 2^(s+1)
/// times as accurate where the solution is smooth.
constexpr double inner_share = 2;
/// No run could follow an oscillation through more than this, and a search for one would only find algebraic jumps.
constexpr double most_radians = 1e7;
/// An error that is made now may grow by at most e to this power, as far as the absolute tolerance is concerned.
constexpr double most_growth = 60;

LaneSteps pairs_of(LaneSteps steps) {
  for (Index& step : steps) step = step < 0 ? step : step / 2;
  return steps;
}

TimeGrid pairs_of(const TimeGrid& grid) { return {grid.start, grid.end, grid.steps / 2}; }

Index pieces_of_a_step(const TimeGrid& grid, const TimeOptions& time, double in_the_run) {
  return std::max<Index>(1, std::llround(std::ceil(in_the_run * grid.mean_length() / (time.end - time.start))));
}

/// A bound on the frequency of any oscillation, from the skew part of K (Bendixson). A skew coupling to an unknown
/// without mass gives none.
double highest_frequency(const ScaledSystem& system) {
  if (system.symmetric && !system.varies()) return 0;
  const SparseMatrix skew = weighted_sum(0.5, system.stiffness, -0.5, transpose(system.stiffness));
  const std::vector<double> mass = with_ghosts(system.mass, diagonal(system.mass));
  double highest = is_symmetric(system.mass) ? 0 : std::numeric_limits<double>::infinity();
  for (Index i = 0; i < skew.rows; ++i) {
    if (system.is_multiplier(i)) continue;
    double sum = 0;
    for (const auto [j, value] : skew.row(i)) {
      if (value != 0 && (j >= system.size() || !system.is_multiplier(j)))
        sum += std::abs(value) / std::sqrt(std::abs(mass[i] * mass[j]));
    }
    highest = std::max(highest, sum);
  }
  return system.space().max(highest);
}

/// M with rows of unit size. It takes out of a vector what has no mass, and so may jump.
SparseMatrix mass_filter(const ScaledSystem& system) {
  std::vector<double> factors = diagonal(system.mass);
  const std::vector<double> sums = system.lumped_mass();
  for (Index i = 0; i < system.size(); ++i) factors[i] = 1 / (factors[i] != 0 ? std::abs(factors[i]) : sums[i]);
  SparseMatrix filter = system.mass;
  scale(filter, factors, {});
  return filter;
}

}  // namespace

// Errors that never decay add up, so a block's share is that of its time, of a total of twice the tolerance. What is
// measured is the error of the long steps, which on a smooth solution is 2ᵖ − 1 times that of the short ones. The error
// at a jump shrinks no faster than the step, so there is also a least share, whose sum grows as the logarithm of the
// steps.
double allowed_share(const Window& window, const TimeOptions& time, int order) {
  constexpr double total = 2;
  constexpr int trusted_order = 4;  // Stiff problems show no more.
  constexpr int order_at_a_jump = 3;
  constexpr double first_blocks = 32;  // The least share is 1 / (this + the blocks so far), for each order.
  constexpr double steps_in_a_block = 4;
  if (window.errors_fade) return total;
  const double share_of_time = static_cast<double>(window.grain) * window.step_length() / (time.end - time.start);
  const double by_time = total * share_of_time * (std::exp2(std::min(order, trusted_order)) - 1);
  const double blocks = first_blocks + static_cast<double>(window.steps_before) / steps_in_a_block;
  return std::clamp(by_time, std::min(order, order_at_a_jump) / blocks, total);
}

int expected_order(const Tableau& tableau) {
  constexpr int highest = 8;  // Rounding hides the rest.
  return std::min({tableau.order, tableau.stages() + 2, highest});
}

double doubling_ratio(const Tableau& tableau) { return std::exp2(-expected_order(tableau) - 0.5); }

double absolute_tolerance(const Window& window, const TimeOptions& time) {
  const double growth = std::min(window.growth.from(window.start()), std::exp(most_growth));
  return time.absolute_tolerance.value_or(*time.tolerance) / growth;
}

ErrorEstimator::ErrorEstimator(Stepping& stepping, Recorder& recorder, int width, int thread)
    : system_(stepping.system),
      tableau_(stepping.tableau),
      time_(recorder.options().time),
      recorder_(recorder),
      fine_rule_(
          std::make_unique<Tableau>(make_tableau(Method::lobatto_iiic, std::min(tableau_.stages() + 2, max_stages)))),
      layout_(system_, tableau_.stages()),
      fine_layout_(system_, fine_rule_->stages()),
      loader_(stepping.loader(width, thread)),
      fine_loader_(system_, *fine_rule_, width, stepping.counts[thread].load_seconds,
                   width == 1 ? stepping.threads : 1),
      stepper_(stepping.stepper(width, thread)),
      settings_(stepping.settings),
      layer_frequency_(tableau_.l_stable
                           ? std::min(highest_frequency(system_), most_radians / (time_.end - time_.start))
                           : std::numeric_limits<double>::infinity()),
      stage_rounding_(std::numeric_limits<double>::epsilon() * eigenvector_condition(tableau_.stages())),
      mass_filter_(mass_filter(system_)),
      in_constraint_(system_.load.columns),
      differential_(system_.differential_unknowns()),
      shown_(differential_),
      means_(system_.load.columns, width),
      signals_(tableau_.stages() * system_.load.columns, width),
      before_(system_.size(), width),
      predicted_(system_.size(), width),
      long_start_(system_.size(), width),
      difference_(system_.size(), width) {
  if (system_.is_nonlinear()) {
    newton_.emplace(stepping, width, thread);
    quadrature_.emplace(system_, tableau_, width, width == 1 ? stepping.threads : 1);
    first_slopes_ = PanelStore(tableau_.stages() * system_.size(), width);
  }
  const SparseMatrix& load = system_.load;
  for (Index i = 0; i < load.rows; ++i) {
    if (!system_.is_multiplier(i)) continue;
    for (const std::int32_t j : load.columns_in(i)) in_constraint_[j] = 1;
  }
  // Under Gauss, a pressure does not forget its errors, so that shorter steps would not help.
  for (const std::int32_t column : system_.output.column) {
    if (tableau_.l_stable) shown_[column] = 1;
  }
}

void ErrorEstimator::find_true_means(const TimeGrid& pairs, const LaneSteps& steps) {
  const Index pieces = pieces_of_a_step(pairs, time_, least_pieces);
  const TimeGrid fine{pairs.start, pairs.end, pairs.steps * pieces};
  const Panel means = means_;
  fill_zero(means);
  for (Index piece = 0; piece < pieces; ++piece) {
    LaneSteps fine_steps = steps;
    for (Index& step : fine_steps) step = step < 0 ? step : step * pieces + piece;
    const ConstPanel values = fine_loader_.load(fine, fine_steps).signals;
    for (Index j = 0; j < means.rows; ++j) {
      for (int i = 0; i < fine_rule_->stages(); ++i) {
        const double weight = fine_rule_->b[i] / static_cast<double>(pieces);
        for (int lane = 0; lane < means.width; ++lane) means(j, lane) += weight * values(fine_layout_.row(j, i), lane);
      }
    }
  }
}

void ErrorEstimator::add_quadrature_error(ConstPanel signals) {
  const Panel shifted = signals_;
  copy(signals, shifted);
  for (Index j = 0; j < std::ssize(in_constraint_); ++j) {
    if (in_constraint_[j] != 0) continue;
    for (int lane = 0; lane < signals.width; ++lane) {
      double error = -means_.view()(j, lane);
      for (int i = 0; i < tableau_.stages(); ++i) error += tableau_.b[i] * signals(layout_.row(j, i), lane);
      for (int i = 0; i < tableau_.stages(); ++i) shifted(layout_.row(j, i), lane) += error;
    }
  }
}

bool ErrorEstimator::holds_rows(Index step) const {
  const Index first = step / 2 * 2;
  return step >= 0 && recorder_.has_inner_rows() && !recorder_.rows_in({first, first + 2}).empty();
}

bool ErrorEstimator::may_hold_a_layer(const Window& window, Index step) const {
  return step == window.steps.first && layer_frequency_ * window.step_length() > 1;
}

bool ErrorEstimator::looks_inside(const Window& window, const LaneSteps& steps) const {
  return may_hold_a_layer(window, steps[0]) || std::ranges::any_of(steps, [&](Index step) { return holds_rows(step); });
}

StepData ErrorEstimator::load_long_steps(const TimeGrid& pairs, const LaneSteps& steps) {
  StepData data = loader_.load(pairs, pairs_of(steps));
  if (data.signals.rows > 0) {
    find_true_means(pairs, pairs_of(steps));
    add_quadrature_error(data.signals);
    data.signals = signals_;
  }
  return data;
}

// Most often the error is harmless even with mass alone to answer it, which spares a solve.
void ErrorEstimator::judge_quadrature(const Window& window, const NonlinearStep& step, bool by_chords) {
  error_ratios_ = {};
  const bool knows_pulses = recorder_.problem().properties.lists_all_corners;
  const Index pieces = knows_pulses ? 1 : pieces_of_a_step(pairs_of(window.grid), time_, least_term_pieces);
  const ConstPanel error = quadrature_->error(step, newton_->slopes(), pieces, by_chords);
  const double share = allowed_share(window, time_, tableau_.order);
  const Panel difference = difference_;
  const std::span<const double> masses = newton_->masses();
  for (Index i = 0; i < error.rows; ++i) {
    const double response = step.data.lengths[0] / masses[i];
    for (int lane = 0; lane < error.width; ++lane) difference(i, lane) = response * error(i, lane);
  }
  if (std::ranges::max(measure(window, newton_->end(), share, {})) <= 1) return;
  if (!newton_->respond(error, difference)) return error_ratios_.fill(unconverged_step);
  error_ratios_ = error_ratio(window, newton_->end());
}

// It only serves the estimate, so Newton's method may leave errors that add up to a sixth of what a block is allowed.
void ErrorEstimator::take_nonlinear_step(const Window& window, const LaneSteps& steps, bool keeps_slopes) {
  constexpr double slack = 64;
  const TimeGrid pairs = pairs_of(window.grid);
  const NonlinearStep step{load_long_steps(pairs, steps), StepTimes::of(pairs, pairs_of(steps)), predicted_,
                           count_steps(steps)};
  NewtonTolerance tolerance = newton_tolerance(recorder_.options(), settings_, window);
  tolerance.relative *= slack;
  tolerance.absolute *= slack;
  if (keeps_slopes) copy(predicted_, long_start_);
  if (!newton_->solve(step, tolerance, window.doubled.get())) return error_ratios_.fill(unconverged_step);
  constexpr double overshoot = 1000;  // An error ratio that a shorter step would hardly mend.
  judge_quadrature(window, step, false);
  if (std::ranges::max(error_ratios_) > overshoot) judge_quadrature(window, step, true);
  if (keeps_slopes) copy(newton_->slopes(), stepper_.slopes());
  copy(newton_->end(), predicted_);
}

void ErrorEstimator::reject(Index step, ConstPanel state) {
  Rejection rejection{step / 2 * 2, unconverged_step, std::vector<double>(state.rows)};
  copy_lane(step % 2 == 0 ? state : before_, 0, as_panel(rejection.state), 0);
  recorder_.reject(std::move(rejection));
}

void ErrorEstimator::predict(const Window& window, const LaneSteps& steps, ConstPanel state, ConstPanel slopes) {
  if (steps[0] % 2 == 1) {
    if (!std::exchange(is_waiting_, false)) return;
    newton_->predictor().start_from_halves(first_slopes_, slopes);
    return take_nonlinear_step(window, steps, false);
  }
  error_ratios_ = {};
  copy(state, before_);
  if (system_.absolute_tolerance.scale_for(largest_) < 1)
    largest_ = std::max(largest_, system_.largest_in_units(state));
  if ((steps[0] - window.steps.first) % window.grain == 0) copy(state, predicted_);
  if (newton_) {
    is_waiting_ = !looks_inside(window, steps);
    if (is_waiting_) return copy(slopes, first_slopes_);
    newton_->predictor().start_from_halves(slopes, {});
    return take_nonlinear_step(window, steps, true);
  }
  const StepData data = load_long_steps(pairs_of(window.grid), steps);
  if (!looks_inside(window, steps)) return stepper_.advance(*window.doubled, data, predicted_, false);

  copy(predicted_, long_start_);
  window.doubled->right_hand_side(data, predicted_, stepper_.rhs());
  stepper_.solve(*window.doubled, data);
  window.doubled->update(data, stepper_.slopes(), predicted_);
}

LaneValues ErrorEstimator::measure(const Window& window, ConstPanel state, double share,
                                   const std::vector<char>& chosen) const {
  const double relative = share * *time_.tolerance;
  const double absolute = share * absolute_tolerance(window, time_) * system_.absolute_tolerance.scale_for(largest_);
  const ConstPanel difference = difference_;
  const ConstPanel before = before_;
  const WithGhosts around(system_.stiffness, state);
  LaneValues error_ratio{};
  for (Index i = 0; i < state.rows; ++i) {
    if (!chosen.empty() && chosen[i] == 0) continue;
    const double least = absolute * system_.absolute_tolerance.factors[i];
    for (int lane = 0; lane < state.width; ++lane) {
      const double allowed = least + relative * std::abs(state(i, lane));
      if (!(std::abs(difference(i, lane)) > error_ratio[lane] * allowed)) continue;
      const double noise = noise_share * local_scale(system_, window.step_length(), around, i, lane) +
                           stage_rounding_ * std::abs(state(i, lane) - before(i, lane));
      error_ratio[lane] = std::max(error_ratio[lane], (std::abs(difference(i, lane)) - noise) / allowed);
    }
  }
  system_.space().max(error_ratio);
  return error_ratio;
}

bool ErrorEstimator::propagate_difference(const Window& window) {
  if (!newton_) {
    fill_zero(signals_);
    stepper_.advance(*window.doubled, {.signals = signals_, .variation = {}}, difference_, false);
    return true;
  }
  PanelStore change(system_.size(), difference_.view().width);
  multiply(system_.stiffness, difference_, change);
  if (!newton_->respond(change, change)) return false;
  combine(-1, change, 1, difference_);
  return true;
}

// With e the error, R the propagator of a long step and σ the share, the ratio is the least of ‖e‖ / σ and of
// max(‖e‖, ‖Rᵏe‖ / σ) for k = 1, 2, 3. R also damps oscillations that it does not resolve, so there must be none.
// Each power costs a solve, and is formed only while the ratio falls and could still change the next step.
LaneValues ErrorEstimator::error_ratio(const Window& window, ConstPanel state) {
  constexpr int most_powers = 3;
  constexpr Index short_window = 16;  // Longer ones follow where the step has stayed the same for a while.
  const double share = allowed_share(window, time_, tableau_.order);
  const double harmless = window.steps.size() <= short_window ? doubling_ratio(tableau_) : 1;
  LaneValues ratio = measure(window, state, share, differential_);
  if (share >= 1 || layer_frequency_ * window.step_length() > 1 || std::ranges::max(ratio) <= harmless) return ratio;

  const LaneValues at_once = measure(window, state, 1, shown_);
  std::bitset<max_lanes> may_fall;
  for (int lane = 0; lane < state.width; ++lane) may_fall[lane] = ratio[lane] > std::max(harmless, at_once[lane]);
  for (int power = 1; power <= most_powers && may_fall.any() && propagate_difference(window); ++power) {
    if (!std::isfinite(std::ranges::max(max_abs(difference_, system_.space())))) break;
    const LaneValues left = measure(window, state, share, differential_);
    for (int lane = 0; lane < state.width; ++lane) {
      if (!may_fall[lane]) continue;
      may_fall[lane] = left[lane] < ratio[lane] / 2 && left[lane] > std::max(harmless, at_once[lane]);
      ratio[lane] = std::clamp(left[lane], at_once[lane], ratio[lane]);
    }
  }
  return ratio;
}

void ErrorEstimator::add_slopes(const std::vector<double>& weights, double length, ConstPanel slopes) {
  for (int i = 0; i < tableau_.stages(); ++i)
    combine(length * weights[i], slopes.part(i, tableau_.stages()), 1, difference_);
}

void ErrorEstimator::compare_inside(const Window& window, const LaneSteps& steps, ConstPanel state, ConstPanel slopes) {
  if (error_ratios_[0] == unconverged_step) return;
  const double length = window.step_length();
  const auto distance_from_start = [&](double tau, ConstPanel k) {
    fill_zero(difference_);
    add_slopes(stage_polynomial_weights(tableau_, 0), tau, k);
    const PanelStore distance = difference_;
    multiply(mass_filter_, distance, difference_);
    return measure(window, state, inner_share, differential_);
  };
  const auto take_in = [&](const LaneValues& error_ratio) {
    for (int lane = 0; lane < state.width; ++lane) {
      if (holds_rows(steps[lane])) error_ratios_[lane] = std::max(error_ratios_[lane], error_ratio[lane]);
    }
  };

  if (may_hold_a_layer(window, steps[0])) {
    constexpr double least_ratio = 0.7;  // For a smooth solution, the ratio is 2^−s.
    const double distance = distance_from_start(length, slopes)[0];
    if (distance > 1 && distance > least_ratio * distance_from_start(2 * length, stepper_.slopes())[0])
      error_ratios_[0] = unresolved_layer;
  }
  if (!recorder_.has_inner_rows()) return;

  if (tableau_.c.front() == 0) take_in(distance_from_start(length, slopes));  // Its polynomial may miss a whole layer.
  for (const double theta : {0.07, 0.4, 0.8}) {
    copy(state, difference_);
    combine(-1, long_start_, 1, difference_);
    add_slopes(dense_weights(tableau_, theta), length, slopes);
    add_slopes(dense_weights(tableau_, (static_cast<double>(steps[0] % 2) + theta) / 2), -2 * length,
               stepper_.slopes());
    take_in(measure(window, state, inner_share, shown_));
  }
}

// Across a jump, the load is no larger than some way off to either side. At a pole it is.
bool ErrorEstimator::load_is_bounded(const Window& window, Index step) {
  constexpr Index way_off = 4096;
  constexpr double most_ratio = 4;
  const auto size_at = [&](Index other) {
    const StepData data =
        fine_loader_.load(window.grid, std::array{std::clamp<Index>(other, 0, window.grid.steps - 1)});
    return system_.space().max(std::max(max_abs(data.signals)[0], max_abs(data.variation)[0]));
  };
  const double far = std::max(size_at(step - way_off), size_at(step + way_off));
  return std::max(size_at(step - 1), size_at(step)) <= most_ratio * far;
}

void ErrorEstimator::compare(const Window& window, const LaneSteps& steps, ConstPanel state) {
  copy(state, difference_);
  combine(-1, predicted_, 1, difference_);
  const LaneValues at_end = error_ratios_[0] == unconverged_step ? LaneValues{} : error_ratio(window, state);

  bool rejected = false;
  for (int lane = 0; lane < state.width && steps[lane] >= 0; ++lane) {
    double error_ratio =
        error_ratios_[lane] == unconverged_step ? unconverged_step : std::max(error_ratios_[lane], at_end[lane]);
    const bool can_be_forced = window.is_shortest && !newton_ && (tableau_.l_stable || error_ratio != unresolved_layer);
    if (error_ratio > 1 && can_be_forced && load_is_bounded(window, steps[lane])) error_ratio = 1;
    recorder_.note_error_ratio(steps[lane], error_ratio);
    if (error_ratio <= 1 || std::exchange(rejected, true)) continue;
    Rejection rejection{steps[lane] - 1, error_ratio, std::vector<double>(state.rows)};
    copy_lane(before_, lane, as_panel(rejection.state), 0);
    recorder_.reject(std::move(rejection));
  }
}

}  // namespace parakutta
