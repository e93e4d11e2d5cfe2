#include "strategies/reduced/galerkin/galerkin.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <cmath>
#include <numeric>

#include "algebra/rounding.hpp"
#include "base/threads.hpp"
#include "problem/equilibrate.hpp"
#include "strategies/reduced/galerkin/varying_parts.hpp"
#include "strategies/reduced/krylov_basis.hpp"
#include "window/growing_modes.hpp"
#include "window/strategy.hpp"

namespace parakutta {
namespace {

/// The gain θ of a round is never trusted beyond these.
constexpr double least_round_gain = 0.1;
constexpr double most_round_gain = 0.9;

/// While the residual is under this share of its bound, only the iteration lags, and the basis stays as it is.
constexpr double sufficient_residual = 0.3;

/// The term is linearised anew once the states have moved by this share.
constexpr double stale_change = 0.01;

/// Rounds in which the error has to halve.
constexpr Index patient_rounds = 4;

const SparseMatrix& constant_stiffness(const ScaledSystem& system) {
  return system.is_nonlinear() ? system.nonlinear.stiffness
         : system.varies()     ? system.variation.constant
                               : system.stiffness;
}

DenseMatrix side_by_side(const DenseMatrix& left, const DenseMatrix& right) {
  DenseMatrix result(left.rows(), left.columns() + right.columns());
  for (Index i = 0; i < left.rows(); ++i)
    std::copy(right.row(i), right.row(i + 1), std::copy(left.row(i), left.row(i + 1), result.row(i)));
  return result;
}

DenseMatrix& small_term(SmallSystem& small, std::size_t k) {
  return k == 0 ? small.mass : k == 1 ? small.stiffness : small.varying[k - 2];
}

}  // namespace

// The Kⱼ x₀ are inputs too, with the signals −gⱼ.
Galerkin::Galerkin(Stepping& stepping, const StepCosts& costs, const TimeGrid& grid, Range steps, ConstPanel start,
                   std::optional<DenseBasis> earlier)
    : stepping_(stepping),
      system_(stepping.system),
      options_(costs.job.options),
      costs_(costs, steps.size(), shifts_for_residuals(system_, grid, steps).size()),
      start_(start),
      weights_(system_.size()),
      inputs_(gather_inputs(stepping, grid, steps, constant_stiffness(system_), start)),
      basis_(earlier ? *std::move(earlier) : DenseBasis(system_.size(), stepping.threads, system_.space())),
      small_{stepping.tableau, grid, steps},
      y_(steps.size() * stepping.tableau.stages() + 1, 0),
      sizes_(system_),
      repeats_(repeats_of_a_round(system_)) {
  std::ranges::transform(system_.unit, system_.row_scale, weights_.begin(), std::divides());
  add_term(system_.is_nonlinear() ? system_.nonlinear.mass : system_.mass);
  add_term(constant_stiffness(system_));
  auto [parts, scales] = sample_varying_parts(system_, small_.tableau, grid, steps);
  small_.varying.resize(parts.size());
  small_.scales = std::move(scales);
  DenseMatrix vectors(inputs_.count() + std::ssize(parts), system_.size());
  std::copy(inputs_.vectors.data(), inputs_.vectors.row(inputs_.count()), vectors.data());
  for (Index j = 0; j < std::ssize(parts); ++j) {
    multiply(parts[j], start, {vectors.row(inputs_.count() + j), system_.size()}, -1);
    add_term(parts[j]);
  }
  for (Index j = 0; j < vectors.rows(); ++j)
    std::transform(vectors.row(j), vectors.row(j + 1), weights_.begin(), vectors.row(j), std::multiplies());
  inputs_ = {grid, steps, std::move(vectors), side_by_side(inputs_.signals, small_.scales)};
  if (system_.is_nonlinear()) sweep_.emplace(stepping, small_, start, weights_);

  constexpr double rough_enough = 1e-3;  // The solves only estimate errors, and suggest vectors.
  for (const double shift : shifts_for_residuals(system_, grid, steps)) {
    resolvents_.emplace_back(stepping, stepping.cache->resolvent_near(shift), stepping.settings, mixtures_of_a_shift)
        .relax_to(rough_enough);
  }
  small_.gamma = resolvents_[resolvents_.size() / 2].gamma();
  error_samples_ = PanelStore(system_.size(), repeats_ * mixtures_of_a_shift * static_cast<int>(resolvents_.size()));
  lifted_ = error_samples_;
  project();
}

void Galerkin::seed() {
  constexpr int powers = 2;
  const SparseMatrix columns = transpose(system_.load);
  const Index count = inputs_.count() + system_.extent.signals;
  PanelStore panel(system_.size(), mixtures_of_a_shift);
  for (Index first = 0; first < count; first += mixtures_of_a_shift) {
    PanelStore forces(system_.size(), mixtures_of_a_shift);
    for (int lane = 0; lane < mixtures_of_a_shift; ++lane) {
      const Index j = first + lane - inputs_.count();
      for (Index i = 0; j < 0 && i < system_.size(); ++i)
        forces.view()(i, lane) = inputs_.vectors(first + lane, i) / weights_[i];
      if (j < 0 || j >= columns.rows) continue;
      for (const auto [column, value] : columns.row(j)) forces.view()(column, lane) = value;
    }
    for (Resolvent& resolvent : resolvents_) {
      copy(forces, panel);
      for (int power = 0; power < powers; ++power) {
        power == 0 ? resolvent.solve(panel) : resolvent.apply(panel);
        LaneValues factors = max_abs(panel, system_.space());
        for (double& factor : factors) factor = std::isnormal(factor) ? 1 / factor : 0;
        combine(factors, panel, 0, panel);
        PanelStore candidates = panel;
        basis_.enlarge(candidates, mixtures_of_a_shift);
      }
    }
  }
  project();
}

void Galerkin::add_term(SparseMatrix matrix) {
  scale(matrix, weights_, {});
  std::optional<SparseMatrix> transposed;
  if (!is_symmetric(matrix)) transposed = transpose(matrix);
  terms_.push_back({std::move(matrix), std::move(transposed)});
}

std::vector<double> Galerkin::end_state() const {
  std::vector<double> state(start_.data, start_.row(start_.rows));
  multiply_dense(basis_.vectors(), DenseView(y_).rows_in({y_.rows() - 1, y_.rows()}).transpose(), as_panel(state), 1,
                 1);
  return state;
}

// Brings all that is small up to date with the basis.
void Galerkin::project() {
  y_ = side_by_side(y_, DenseMatrix(y_.rows(), basis_.size() - y_.columns()));
  for (std::size_t k = 0; k < terms_.size(); ++k)
    basis_.project(terms_[k].matrix, terms_[k].transposed ? &*terms_[k].transposed : nullptr, small_term(small_, k));
  if (sweep_) sweep_->use(basis_);
}

// The error that a residual r leaves at some time is about (M / γ + K)⁻¹ times the mean of r over the last γ, for the γ
// that makes this largest. Those means are mixed with Gaussian weights, so that the norm of a row of mixtures estimates
// the root of the sum of squares over all steps. The weights are new in each round, since the basis grows to fit them.
DenseMatrix Galerkin::draw_mix() {
  const Tableau& tableau = small_.tableau;
  std::normal_distribution<double> normal;
  const int mixtures = repeats_ * mixtures_of_a_shift;
  DenseMatrix noise(y_.rows() - 1, mixtures);
  std::generate(noise.data(), noise.row(noise.rows()), [&] { return normal(random_); });
  DenseMatrix mix(noise.rows(), error_samples_.view().width);
  std::vector<double> sums(mix.columns());
  for (Index row = mix.rows() - 1; row >= 0; --row) {
    const double share = tableau.b[row % tableau.stages()];
    const double length = share * small_.grid.length(small_.steps.first + row / tableau.stages());
    for (Index k = 0, column = 0; k < std::ssize(resolvents_); ++k) {
      const double fading = -std::expm1(-length / resolvents_[k].gamma());
      for (Index j = 0; j < mixtures; ++j, ++column) {
        sums[column] += std::sqrt(share / mixtures_of_a_shift) * noise(row, j);
        mix(row, column) = fading * sums[column];
        sums[column] -= mix(row, column);
      }
    }
  }
  return mix;
}

// What each of `terms_` is applied to, at each stage.
std::vector<DenseMatrix> Galerkin::operands() const {
  DenseMatrix values(y_.rows() - 1, y_.columns());
  std::copy(y_.row(1), y_.row(y_.rows()), values.data());
  std::vector<DenseMatrix> result(terms_.size(), values);
  result[0] = stage_slopes(small_, y_);
  for (Index j = 0; j < small_.scales.columns(); ++j) {
    for (Index i = 0; i < values.rows(); ++i)
      combine(small_.scales(i, j), {values.row(i), values.columns()}, 0, {result[2 + j].row(i), values.columns()});
  }
  return result;
}

// One step of simplified Newton on the projected equations of all stages.
StageValues Galerkin::correct(const DenseMatrix& mix) {
  const int threads = stepping_.threads;
  DenseMatrix load = product_of(inputs_.signals, basis_.inner_product(inputs_.vectors, basis_.vectors()), threads);
  const std::vector<DenseMatrix> factors = operands();
  for (std::size_t k = 0; k < terms_.size(); ++k)
    multiply_dense(factors[k], DenseView(small_term(small_, k)).transpose(), rows_of(load), -1, 1, threads);
  SmallSystem linearized = small_;
  if (sweep_) is_linear_round_ ? sweep_->evaluate_at_rest(mix, load) : sweep_->evaluate(y_, mix, load);
  if (sweep_ && basis_.size() > 0) {
    if (unlinearized_change_ > stale_change) {
      sweep_->linearize(y_, !is_linear_round_);
      unlinearized_change_ = 0;
    }
    sweep_->add_jacobians(linearized);
  }
  return take_small_steps(linearized, load, decompositions_, threads);
}

std::vector<double> Galerkin::estimate(const DenseMatrix& mix, const StageValues& change) {
  const int threads = stepping_.threads;
  const auto mixed = [&](DenseView values) { return product_of(DenseView(mix).transpose(), values, threads); };
  const Panel residual = error_samples_;
  multiply_dense(DenseView(inputs_.vectors).transpose(), DenseView(mixed(inputs_.signals)).transpose(), residual, -1, 0,
                 threads);
  const std::vector<DenseMatrix> factors = operands();
  for (std::size_t k = 0; k < terms_.size() && basis_.size() > 0; ++k) {
    multiply_dense(basis_.vectors(), DenseView(mixed(factors[k])).transpose(), lifted_, 1, 0, threads);
    add_product(terms_[k].matrix, WithGhosts(terms_[k].matrix, lifted_), residual, threads);
  }
  if (sweep_)
    sweep_->add_mixed(mixed(DenseView(change).rows_in({1, change.rows()})), mixed(stage_slopes(small_, change)),
                      residual);

  std::vector<double> errors(system_.size());
  PanelStore panel(system_.size(), mixtures_of_a_shift);
  for (Index k = 0; k < repeats_ * std::ssize(resolvents_); ++k) {
    Resolvent& resolvent = resolvents_[k / repeats_];
    const auto samples = [&](Index i) { return residual.row(i) + k * mixtures_of_a_shift; };
    for (Index i = 0; i < residual.rows; ++i) {
      const double factor = resolvent.gamma() / weights_[i];
      std::transform(samples(i), samples(i) + mixtures_of_a_shift, panel.view().row(i),
                     [&](double r) { return factor * r; });
    }
    resolvent.solve(panel);
    const double largest = std::ranges::max(max_abs(panel, system_.space()));
    if (!std::isfinite(largest)) throw NumericalError("the residual is not finite");
    for (Index i = 0; i < residual.rows; ++i) {
      const double* row = panel.view().row(i);
      std::copy_n(row, mixtures_of_a_shift, samples(i));
      double sum = 0;
      for (int j = 0; j < mixtures_of_a_shift && largest > 0; ++j) sum += (row[j] / largest) * (row[j] / largest);
      errors[i] = std::max(errors[i], largest * std::sqrt(sum));
    }
  }
  return errors;
}

// V y, at the stage where y is longest in each of some stretches.
DenseMatrix Galerkin::lift_peaks(const StageValues& values) const {
  DenseMatrix peaks(max_lanes, values.columns());
  for (Index lane = 0; lane < peaks.rows(); ++lane) {
    const Range rows = Range{0, values.rows()}.piece(lane, peaks.rows());
    double longest = 0;
    for (Index i = rows.first; i < rows.last; ++i) {
      const double length = max_abs({values.row(i), values.columns()})[0];
      if (length > std::exchange(longest, std::max(longest, length)))
        std::copy(values.row(i), values.row(i + 1), peaks.row(lane));
    }
  }
  return product_of(basis_.vectors(), DenseView(peaks).transpose(), stepping_.threads);
}

// C V y after each step.
DenseMatrix Galerkin::observe_ends(const StageValues& values) const {
  const SparseMatrix& output = system_.output;
  DenseMatrix observer(basis_.size(), system_.extent.outputs <= most_projected_outputs ? output.rows : 0);
  for (Index j = 0; j < observer.rows() && observer.columns() > 0; ++j)
    multiply(output, {basis_.vectors().columns_in({j, j + 1}).data, system_.size()}, {observer.row(j), output.rows});
  system_.sum_outputs(rows_of(observer));
  DenseView ends = DenseView(values).rows_in({small_.tableau.stages(), values.rows()});
  std::tie(ends.rows, ends.stride) = std::pair(small_.steps.size(), ends.stride * small_.tableau.stages());
  return product_of(ends, observer);
}

// It also finds the sizes and the outputs of the corrected states.
Galerkin::Change Galerkin::measure(const StageValues& change) {
  const auto magnitudes = [&](DenseMatrix states, const DenseMatrix& outputs) {
    Change result{std::vector<double>(system_.size()), std::vector<double>(system_.output.rows)};
    DenseMatrix seen(system_.output.rows, states.columns());
    add_product(system_.output, rows_of(states), rows_of(seen), 1);
    system_.sum_outputs(rows_of(seen));
    cover_rows(rows_of(states), max_lanes, result.state);
    cover_rows(rows_of(seen), max_lanes, result.outputs);
    for (Index k = 0; k < outputs.rows(); ++k) cover_rows({outputs.row(k), outputs.columns()}, 1, result.outputs);
    return result;
  };
  DenseMatrix states = lift_peaks(y_);
  for (Index i = 0; i < states.rows(); ++i)
    std::for_each(states.row(i), states.row(i + 1), [&](double& value) { value += start_(i, 0); });
  outputs_ = observe_ends(y_);
  std::vector<double> at_start(system_.output.rows);
  system_.observe(start_, as_panel(at_start));
  for (Index k = 0; k < outputs_.rows(); ++k)
    std::transform(outputs_.row(k), outputs_.row(k + 1), at_start.begin(), outputs_.row(k), std::plus());
  Change sizes = magnitudes(std::move(states), outputs_);
  std::tie(sizes_.state, sizes_.outputs) = std::pair(std::move(sizes.state), std::move(sizes.outputs));
  cover_rows(start_, 1, sizes_.state);
  return magnitudes(lift_peaks(change), observe_ends(change));
}

// Two estimates have to meet the bounds. One is from the residual. The other is θ / (1 − θ) times the change of this
// round, where θ is the lesser gain of the basis and of the iteration. It holds even where errors grow in a way that
// the first cannot see.
double Galerkin::take_round(const BoundsFor& bounds_for) {
  const bool wants_more = residual_ratio_ > sufficient_residual || (has_grown_ && !sweep_);
  has_grown_ = wants_more && basis_.enlarge(error_samples_, repeats_ * vectors_of_a_round) > 0;
  if (has_grown_) project();
  const DenseMatrix mix = draw_mix();
  const bool is_first_solve = residuals_.empty() && !sweep_;  // Its change is the solution, in a basis that has served.
  if (is_first_solve && system_.varies()) y_ += correct(mix);  // What the small steps leave is no fault of that basis.
  const StageValues correction = correct(mix);
  y_ += correction;
  errors_ = estimate(mix, correction);
  Change change = measure(correction);

  const auto largest_of = [&](const std::vector<double>& sizes) {
    return system_.space().max(std::ranges::max(sizes));
  };
  const double largest = std::max(largest_of(sizes_.state), std::numeric_limits<double>::min());
  const double residual = std::min(largest_of(errors_) / largest, std::numeric_limits<double>::max());
  const double change_size = largest_of(change.state);
  const ErrorBounds bounds = bounds_for(sizes_);
  const double ratio = std::max(bounds.judge(errors_).error_ratio, residual / options_.solver.tolerance.value_or(1));
  const double basis_gain = has_grown_ && ratio > 0 ? ratio / residual_ratio_ : 0;
  const double iteration_gain = (sweep_ || !has_grown_) && change_size > 0 ? change_size / last_change_ : 0;
  const double gain =
      is_first_solve ? 0
                     : std::fmax(least_round_gain, std::fmin(std::max(basis_gain, iteration_gain), most_round_gain));
  residuals_.push_back(residual);
  if (!is_linear_round_) unlinearized_change_ += change_size / largest;
  std::tie(residual_ratio_, last_change_) = std::pair(ratio, change_size);

  for (std::vector<double>* part : {&change.state, &change.outputs})
    combine(gain / (1 - gain), as_const_panel(*part), 0, as_panel(*part));
  cover_rows(as_const_panel(change.state), 1, errors_);
  return std::max({residual_ratio_, bounds.judge(errors_).error_ratio, bounds.judge_outputs(change.outputs)});
}

// Each solves the equations that are linearised at x₀ from the start. They leave a first guess, and most of the basis.
void Galerkin::take_linear_rounds(const BoundsFor& bounds_for) {
  constexpr int most_rounds = 6;
  constexpr double close_ratio = 10;
  is_linear_round_ = true;
  for (int round = 0; round < most_rounds && (round == 0 || residual_ratio_ > close_ratio); ++round) {
    fill_zero(rows_of(y_));
    std::ignore = take_round(bounds_for);
  }
  is_linear_round_ = false;
  unlinearized_change_ = 1;
  residuals_.clear();
}

void Galerkin::give_up(std::string_view reason) const {
  throw NotConverged(
      fmt::format("between t = {} and {}, the basis of the strategy reduced did not converge: with {} vectors, {}\n"
                  "  set solver.strategy to auto",
                  small_.grid.time(small_.steps.first), small_.grid.time(small_.steps.last), basis_.size(), reason));
}

// The rounds that are left follow from the gain of the last few. The first round tells nothing unless linear ones have
// given it a basis. One poor round inflates the estimate of the error tenfold, so the residual has a say too.
void Galerkin::require_hope(const Budget& budget) const {
  const Index rounds = std::ssize(error_ratios_);
  const Index back = std::min(patient_rounds, rounds - (has_costly_term(system_) ? 1 : 2));
  const auto gain_of = [&](const std::vector<double>& sizes) {
    return back > 0 ? sizes.back() / sizes.end()[-1 - back] : 0;
  };
  const auto rounds_left = [&](double ratio, double recent_gain) {
    return recent_gain < 1 ? 1 - static_cast<double>(back) * std::log(ratio) / std::log(recent_gain)
                           : std::numeric_limits<double>::infinity();
  };
  const double gain = gain_of(error_ratios_);
  double left = rounds_left(error_ratios_.back(), gain);
  if (residual_ratio_ > 1) left = std::min(left, 1 + rounds_left(residual_ratio_, gain_of(residuals_)));
  const auto size = static_cast<double>(basis_.size());
  const auto limit = [&](std::string_view reason) {
    give_up(fmt::format("its error is {:.2g} times the one allowed, and {}", error_ratios_.back(), reason));
  };
  if (options_.solver.max_iterations && rounds > *options_.solver.max_iterations)
    limit("solver.max_iterations allows no more trials");
  if ((rounds > 2 * patient_rounds && !(gain < 0.5)) || basis_.size() >= largest_galerkin_basis)
    limit("a larger one would not pay");
  if (costs_.bytes(size + costs_.new_vectors()) > budget.bytes) limit("a larger one does not fit in memory");
  if (budget.spent + costs_.seconds(size, 1) > Budget::share_at_risk * budget.rival_seconds &&
      !(costs_.seconds(size, left) < budget.rival_seconds - budget.spent))
    limit("another strategy is faster");
}

void Galerkin::refine(const BoundsFor& bounds_for, Budget& budget) {
  if (error_ratios_.empty()) budget.spent += costs_.setup_seconds();
  while (true) {
    const auto size = static_cast<double>(basis_.size());
    try {
      if (error_ratios_.empty() && has_costly_term(system_)) take_linear_rounds(bounds_for);
      error_ratios_.push_back(take_round(bounds_for));
    } catch (const NumericalError& error) {
      give_up(error.what());
    }
    budget.spent +=
        costs_.seconds(size, 1) + static_cast<double>(std::exchange(decompositions_, 0)) * costs_.modes_seconds(size);
    if (error_ratios_.back() <= 1) return;
    require_hope(budget);
    stepping_.progress(std::clamp(1 - std::log(error_ratios_.back()) / std::log(error_ratios_.front()), 0.0, 0.9));
  }
}

// Where each Kⱼ is semidefinite, K(t) is softest at one corner of the box that holds the gⱼ. The opposite corner is
// tried too, which covers a single Kⱼ of any kind.
void Galerkin::require_stability() const {
  if (system_.properties.is_dissipative || basis_.size() == system_.total_size()) return;
  std::vector<double> inverse_weights(weights_.size());
  std::ranges::transform(system_.row_scale, system_.unit, inverse_weights.begin(), std::divides());
  const DenseMatrix scales = small_.scales.transpose();
  std::array is_stable{true, true};
  parallel_for(stepping_.threads, scales.rows() == 0 ? 1 : 2, [&](Index corner, int) {
    SparseMatrix stiffness = constant_stiffness(system_);
    if (sweep_ && basis_.size() > 0) stiffness = weighted_sum(1, stiffness, 1, sweep_->softest_jacobian());
    for (Index j = 0; j < scales.rows(); ++j) {
      SparseMatrix part = terms_[2 + j].matrix;
      const std::vector<double> pivots = diagonal(part);
      scale(part, inverse_weights, {});
      const auto [least, most] = std::ranges::minmax(std::span(scales.row(j), scales.columns()));
      const bool stiffens = system_.space().sum(std::reduce(pivots.begin(), pivots.end())) >= 0;
      stiffness = weighted_sum(1, stiffness, stiffens == (corner == 0) ? least : most, part);
    }
    is_stable[corner] = is_dissipative(system_, stiffness, options_.time.end - options_.time.start);
  });
  if (!is_stable[0] || !is_stable[1]) give_up("a mode outside it may grow");
}

}  // namespace parakutta
