#include "strategies/reduced/projection.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <random>

#include "algebra/rounding.hpp"

namespace parakutta {

namespace {

/// The first trial comes after this many applications of S to each input.
constexpr double first_degree = 3;

/// A relative error under this may be mere rounding, so that a larger basis would not lessen it.
constexpr double rounding_plateau = 1e-11;
constexpr double least_error = 1e-16;

/// A trial with a larger relative error is not worth judging unknown by unknown.
constexpr double unjudged_error = 0.03;

/// If the true residual is too large while the basis lacks only this share of the bound, the solves are to blame.
constexpr double blameless_error_ratio = 0.01;

/// The next size aims at this share of the bound, since one more trial costs more than a few more vectors.
constexpr double aimed_error_ratio = 0.4;

/// A new vector's weight is about the error that is left, so its solve may be that much rougher (Simoncini and Szyld),
/// with a margin and a limit.
constexpr double relaxation_margin = 3;
constexpr double roughest_solve = 1e-3;

/// The solves may leave this share of the error allowed. Small outputs may allow far less than is usual, so until a
/// trial has shown their sizes, the solves are this much tighter than a step's, unless `solver.tolerance` is set.
constexpr double share_for_solves = 0.01;

StageSettings first_settings(const Requirements& required, const SolverOptions& solver) {
  StageSettings settings = required.settings;
  if (required.is_natural && !solver.tolerance) settings.limits.tolerance *= share_for_solves;
  return settings;
}

/// With errors such as rounding leaves in each column.
DenseMatrix jittered(DenseMatrix relation) {
  std::minstd_rand random;
  for (Index j = 0; j < relation.columns(); ++j) {
    double size = 0;
    for (Index i = 0; i < relation.rows(); ++i) size = std::max(size, std::abs(relation(i, j)));
    for (Index i = 0; i < relation.rows(); ++i)
      relation(i, j) += (random() % 2 == 0 ? size : -size) * std::numeric_limits<double>::epsilon();
  }
  return relation;
}

}  // namespace

Projection::Projection(const RunParts& parts, SharedStages euler, const Inputs& inputs, ConstPanel start,
                       const InnerProduct& product, const Requirements& required, Budget& budget,
                       std::unique_ptr<KrylovBasis> earlier)
    : parts_(parts),
      system_(parts.stepping.system),
      inputs_(inputs),
      start_(start),
      product_(product),
      required_(required),
      budget_(budget),
      costs_(parts.costs, inputs.steps.size(), std::max<Index>(1, inputs.count()), product.is_self_adjoint),
      euler_(std::move(euler)),
      settings_(first_settings(required, parts.costs.job.options.solver)),
      resolvent_(parts.stepping, euler_, settings_, earlier ? earlier->width() : costs_.width()),
      basis_(earlier
                 ? std::move(earlier)
                 : std::make_unique<KrylovBasis>(system_, product, resolvent_, inputs.vectors, parts.stepping.threads)),
      start_outputs_(system_.output.rows),
      changes_(system_.size(), lane_group),
      sizes_(system_) {
  basis_->rebind(system_, resolvent_);
  system_.observe(start, as_panel(start_outputs_));
  budget.spent += costs_.setup_seconds();
  grow_to(first_degree * static_cast<double>(basis_->pending()));
  for (take_trial(); !is_settled_ && !has_stalled(); take_trial()) grow_to(next_size());
}

void Projection::grow_to(double size) {
  const auto before = static_cast<double>(basis_->size());
  const double share_done =
      records_.empty() ? 0 : std::log(records_.back().error) / std::log(required_.tolerances.relative);
  while (static_cast<double>(basis_->size()) < size && basis_->pending() > 0) {
    basis_->grow();
    parts_.stepping.progress(std::clamp(share_done, 0.0, 1.0) / 2);
  }
  budget_.spent += costs_.growth_seconds(before, static_cast<double>(basis_->size()));
}

void Projection::measure_sizes() {
  fill_zero(changes_);
  basis_->lift(trial_->states, changes_, parts_.stepping.threads);
  sizes_ = Magnitudes(system_);
  for (Index i = 0; i < system_.size(); ++i) {
    const auto [least, most] = std::ranges::minmax(std::span(changes_.view().row(i), lane_group));
    sizes_.state[i] = std::max({std::abs(start_(i, 0)), std::abs(start_(i, 0) + least), std::abs(start_(i, 0) + most)});
  }
  const DenseMatrix& outputs = trial_->outputs;
  if (outputs.columns() < system_.output.rows) {
    PanelStore sampled(system_.output.rows, lane_group);
    system_.observe(changes_, sampled);
    add_mixed_lanes(as_const_panel(start_outputs_), DenseMatrix::filled(1, lane_group, 1), sampled);
    return cover_rows(sampled, lane_group, sizes_.outputs);
  }
  // An output is as large as its rows, which may lie inside the steps. Before it has any, the steps stand in for them.
  const Recorder& recorder = parts_.recorder;
  const bool at_steps = !recorder.has_inner_rows() || recorder.rows_in(inputs_.steps).empty();
  const bool has_other_rows = recorder.rows_in(inputs_.steps).empty() && recorder.rows_in(inputs_.steps).first > 0;
  for (Index k = 0, step = inputs_.steps.first; step < inputs_.steps.last; ++k, ++step) {
    const Range rows = at_steps ? Range{0, 1} : recorder.rows_in({step, step + 1});
    for (Index row = rows.first; row < rows.last; ++row) {
      const double share =
          at_steps ? 1 : (recorder.row_time(row) - inputs_.grid.time(step)) / inputs_.grid.length(step);
      for (Index j = 0; j < outputs.columns(); ++j) {
        const double change = share * outputs(k, j) + (k > 0 ? (1 - share) * outputs(k - 1, j) : 0);
        if (has_other_rows && required_.sizes.outputs[j] > 0) continue;
        sizes_.outputs[j] = std::max(sizes_.outputs[j], std::abs(start_outputs_[j] + change));
      }
    }
  }
}

// Of too many outputs to follow, the ends of the stretches stand for all steps.
std::vector<double> Projection::moves_since(const Trial& earlier) const {
  std::vector<double> moves(system_.output.rows);
  for (Index k = 0; k < trial_->outputs.rows(); ++k) {
    for (Index j = 0; j < trial_->outputs.columns(); ++j)
      moves[j] = std::max(moves[j], std::abs(trial_->outputs(k, j) - earlier.outputs(k, j)));
  }
  if (trial_->outputs.columns() == system_.output.rows) return moves;
  DenseMatrix weights = trial_->states;
  for (int lane = 0; lane < lane_group; ++lane) {
    for (Index j = 0; j < earlier.states.columns(); ++j) weights(lane, j) -= earlier.states(lane, j);
  }
  PanelStore differences(system_.size(), lane_group);
  PanelStore sampled(system_.output.rows, lane_group);
  basis_->lift(weights, differences, parts_.stepping.threads);
  system_.observe(differences, sampled);
  cover_rows(sampled, static_cast<int>(trial_->ends.size()), moves);
  return moves;
}

// The bound holds where nothing grows, not even for a while. So it is raised if the outputs have moved by more since
// the earlier trial than that one's bound allowed. Where unknowns are weighed by their sizes, errors do grow, on their
// way from large unknowns to small ones. There an output's whole move counts as an error of the unknowns that it reads.
double Projection::estimate_errors(const ErrorBounds& bounds, const std::optional<Trial>& earlier) {
  errors_ = basis_->pending_sum(trial_->amounts);
  for (const Index i : basis_->unseen_rows())
    errors_[i] = basis_->pending() > 0 ? trial_->slope_amount * basis_->newest_source(i) : 0;
  if (!earlier || !std::isfinite(earlier->relative_error)) return bounds.judge(errors_).error_ratio;
  const std::vector<double> moves = moves_since(*earlier);
  const SparseMatrix& output = system_.output;
  for (Index j = 0; j < output.rows && required_.watches_outputs(); ++j) {
    double weight = std::numeric_limits<double>::min();
    for (const auto [column, value] : output.row(j)) weight += std::abs(value);
    for (const std::int32_t column : output.columns_in(j))
      errors_[column] = std::max(errors_[column], moves[j] / weight);
  }
  const double error_ratio = bounds.judge(errors_).error_ratio;
  const double gain = required_.watches_outputs() ? 1 : trial_->relative_error / earlier->relative_error;
  if (!std::isfinite(gain) || !std::isnormal(error_ratio)) return error_ratio;
  const double observed = gain * bounds.judge_outputs(moves);
  if (observed > error_ratio) combine(observed / error_ratio, as_const_panel(errors_), 0, as_panel(errors_));
  return std::max(error_ratio, observed);
}

// Slow modes keep the error M⁻¹r of a stretch, and unknowns without mass have K⁻¹r over its length. (M + γK)⁻¹ gives
// both.
double Projection::check_residual(const ErrorBounds& bounds) {
  constexpr double rough_enough = 1e-2;
  PanelStore shown = true_residual(*trial_, *basis_, inputs_, parts_.stepping, changes_);
  std::optional<Resolvent> wide;
  const bool serves = resolvent_.width() == lane_group && !resolvent_.iterates();
  Resolvent& resolvent = serves ? resolvent_ : wide.emplace(parts_.stepping, euler_, required_.settings, lane_group);
  if (required_.is_natural) resolvent.relax_to(rough_enough);
  resolvent.solve(shown);
  const double largest =
      system_.space().max(std::max(std::ranges::max(sizes_.state), std::ranges::max(required_.sizes.state)));
  residuals_.back() = largest > 0 ? std::ranges::max(max_abs(shown, system_.space())) / largest : 0;

  LaneValues weights{};
  LaneValues massless_weights{};
  for (Index lane = 0; lane < std::ssize(trial_->ends); ++lane) {
    const Range stretch{lane == 0 ? inputs_.steps.first : trial_->ends[lane - 1], trial_->ends[lane]};
    weights[lane] = required_.growth.from(inputs_.grid.time(stretch.first));
    massless_weights[lane] = resolvent.gamma() / inputs_.grid.length(stretch);
  }
  combine(weights, shown, 0, shown);
  for (const Index i : basis_->unseen_rows())
    combine(massless_weights, shown.view().slice(i, 1), 0, shown.view().slice(i, 1));
  if (!std::isfinite(residuals_.back())) errors_.assign(errors_.size(), residuals_.back());
  cover_rows(shown, lane_group, errors_);
  return std::max(bounds.judge(errors_).error_ratio,
                  residuals_.back() / parts_.costs.job.options.solver.tolerance.value_or(1));
}

void Projection::relax_solves(double error, double allowed) {
  if (!required_.is_natural) return;
  const double tolerance =
      std::fmin(std::fmax(share_for_solves * allowed, settings_.limits.tolerance), required_.settings.limits.tolerance);
  resolvent_.relax_to(std::min(roughest_solve, tolerance / std::min(1.0, relaxation_margin * error)));
}

void Projection::take_trial() {
  std::optional<Trial> earlier = std::move(trial_);
  const auto trial_of = [&](const DenseMatrix& relation, SchurForm schur) {
    return Trial(*basis_, relation, std::move(schur), inputs_, parts_.stepping, product_, resolvent_.gamma(),
                 required_.growth);
  };
  // No larger basis can show what rounding does to the outputs.
  if (basis_->pending() == 0 && required_.watches_outputs()) {
    const DenseMatrix relation = jittered(basis_->relation());
    earlier.emplace(trial_of(relation, schur_of_relation(relation, basis_->size(), product_.is_self_adjoint)));
  }
  trial_.emplace(trial_of(basis_->relation(), basis_->schur()));
  // Ranks on different processors may round differently, and must still decide alike.
  trial_->relative_error = system_.space().max(trial_->relative_error);
  Record& record = records_.emplace_back(
      Record{static_cast<double>(basis_->size()), trial_->relative_error, trial_->relative_error});
  budget_.spent += costs_.trial_seconds(record.size);
  residuals_.push_back(record.error);
  if (!std::isfinite(record.error)) return errors_.assign(system_.size(), record.error);

  if (record.error > unjudged_error && !has_stalled()) {
    record.error_ratio = std::max(2.0, record.error / required_.tolerances.relative);
    return relax_solves(record.error, 0);
  }

  measure_sizes();
  Magnitudes sizes = required_.sizes;
  sizes.cover(sizes_);
  const double length = inputs_.grid.length(inputs_.steps) / static_cast<double>(inputs_.steps.size());
  const ErrorBounds bounds(system_, sizes, length, required_.tolerances);
  // The change of the state counts by itself too: on a mesh, the offset that a probe takes away is not known here.
  record.error_ratio =
      std::max(estimate_errors(bounds, earlier), record.error / (safety_share * required_.tolerances.relative));
  relax_solves(record.error, record.error / record.error_ratio);
  if (record.error_ratio > 1 && !has_stalled()) return;
  const double error_ratio = check_residual(bounds);
  is_settled_ =
      error_ratio <= 1 || record.error_ratio * std::max(1.0, error_ratio) < blameless_error_ratio * error_ratio;
  record.error_ratio = std::max(record.error_ratio, std::min(error_ratio, record.error_ratio / blameless_error_ratio));
}

bool Projection::has_stalled() const {
  const double growth =
      std::min(required_.growth.from(inputs_.grid.time(inputs_.steps.first)), 1 / std::sqrt(rounding_plateau));
  const Record& last = records_.back();
  const auto is_hardly_worse = [&](const Record& other) {
    return other.size < 0.85 * last.size && other.error < 3 * last.error;
  };
  return basis_->pending() == 0 || last.error < least_error * growth ||
         (last.error < rounding_plateau * growth && std::ranges::any_of(records_, is_hardly_worse));
}

// The error falls faster than geometrically with the size. Trials are spaced so that they cost less than the growth.
double Projection::next_size() const {
  constexpr double power = 1.4;
  constexpr double nearly_there = 1000;  // As a basis from an earlier run is, whose rate is not known.
  const Record& last = records_.back();
  const auto earlier = std::find_if(records_.rbegin(), records_.rend(),
                                    [&](const Record& other) { return other.size < 0.85 * last.size; });
  const double rate = earlier == records_.rend() ? 0
                                                 : std::log(earlier->error / last.error) /
                                                       (std::pow(last.size, power) - std::pow(earlier->size, power));
  const double needed =
      rate > 0 && std::isfinite(rate)
          ? std::pow(std::pow(last.size, power) + std::log(last.error_ratio / aimed_error_ratio) / rate, 1 / power) -
                last.size
          : last.size * (records_.size() == 1 && last.error_ratio < nearly_there ? 0.2 : last.size);
  const double affordable = 6 * costs_.trial_seconds(last.size) / costs_.growth_seconds(last.size, last.size + 1);
  double next = last.size + std::max(1.0, std::min({needed, affordable, 1.5 * last.size}));
  if (needed < 1.3 * (next - last.size)) next = std::max(next, last.size + needed);

  const auto seconds_to = [&](double size) {
    return costs_.growth_seconds(last.size, size) + costs_.trial_seconds(size);
  };
  const bool is_on_course = last.error / last.error_ratio >
                                100 * least_error * required_.growth.from(inputs_.grid.time(inputs_.steps.first)) &&
                            budget_.spent + seconds_to(last.size + needed) < budget_.rival_seconds;
  const std::optional<int> most_trials = parts_.costs.job.options.solver.max_iterations;
  next = std::min(next, static_cast<double>(costs_.largest_size()));
  const char* limit =
      most_trials && std::ssize(records_) >= *most_trials ? "solver.max_iterations allows no more trials"
      : next <= last.size                                 ? "a larger one would not pay"
      : costs_.bytes(next) > budget_.bytes                ? "a larger one does not fit in memory"
      : !is_on_course && budget_.spent + seconds_to(next) > Budget::share_at_risk * budget_.rival_seconds
          ? "another strategy is faster"
          : nullptr;
  if (limit == nullptr) return next;
  throw NotConverged(fmt::format(
      "between t = {} and {}, the basis of the strategy reduced did not converge: with {} vectors {}, and {}\n"
      "  set solver.strategy to auto",
      inputs_.grid.time(inputs_.steps.first), inputs_.grid.time(inputs_.steps.last), last.size,
      std::isfinite(last.error_ratio) ? fmt::format("its error is {:.2g} times the one allowed", last.error_ratio)
                                      : "the projection is unstable",
      limit));
}

void Projection::write_end(Panel state) const {
  const auto lane = static_cast<int>(trial_->ends.size()) - 1;
  for (Index i = 0; i < state.rows; ++i) state(i, 0) = start_(i, 0) + changes_.view()(i, lane);
}

}  // namespace parakutta
