#include "window/newton/newton.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "algebra/rounding.hpp"
#include "window/accuracy_control.hpp"
#include "window/error_estimator.hpp"
#include "window/newton/careful_newton.hpp"

namespace parakutta {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();

/// The mean magnitude over the stages of a row.
class StageMeans {
 public:
  StageMeans(ConstPanel x, int stages) : x_(x), stride_(x.rows / stages), share_(1.0 / stages) {}

  double operator()(Index i, int lane) const {
    double sum = 0;
    for (Index row = i; row < x_.rows; row += stride_) sum += std::abs(x_(row, lane));
    return share_ * sum;
  }

 private:
  ConstPanel x_;
  Index stride_;
  double share_;
};

}  // namespace

NewtonTolerance newton_tolerance(const Options& options, const StageSettings& settings, const Window& window) {
  constexpr double least = 16 * std::numeric_limits<double>::epsilon();
  if (const TimeOptions& time = options.time; time.tolerance) {
    constexpr double share_of_estimate = 0.005;  // Its errors have one sign for many steps, and add up.
    constexpr int most_iterations = 12;          // A shorter step is cheaper than more.
    const Effort effort = window.is_shortest        ? Effort::utmost
                          : window.steps.first == 0 ? Effort::after_corner
                                                    : Effort::slight;
    const double share = share_of_estimate * allowed_share(window, time, 4) / static_cast<double>(window.grain);
    const double relative = std::min(share * *time.tolerance, options.solver.tolerance.value_or(1));
    return {std::max(relative, least), 0,     relative / *time.tolerance * absolute_tolerance(window, time),
            most_iterations,           false, effort};
  }
  constexpr int most_iterations = 1000;  // A melting front takes a few for each node that it passes.
  // Of the largest. `AccuracyControl` sets a row tolerance if smaller ones matter.
  constexpr double small_unknown = 0.03;
  constexpr double gain_with_row_tolerance = 1e-3;
  const double accuracy = options.solver.accuracy.value_or(promised_accuracy);
  const double each = settings.newton_share * accuracy / static_cast<double>(window.grid.steps);
  const double relative = options.solver.tolerance.value_or(std::max(std::min(each, 1e-3 * accuracy), 1e-13));
  const double row_tolerance = settings.limits.row_tolerance;
  if (row_tolerance == 0) return {relative, small_unknown * relative, 0, most_iterations, true, Effort::utmost};
  return {std::max(gain_with_row_tolerance * relative, least),
          std::min(row_tolerance, small_unknown * relative),
          0,
          most_iterations,
          true,
          Effort::utmost};
}

NewtonTolerance parallel_newton_tolerance(const Options& options, const StageSettings& settings, const Window& window) {
  constexpr double loosest = 1e-10;
  constexpr int most_iterations = 30;  // Shorter windows, or plain stepping, are cheaper than more.
  const NewtonTolerance tolerance = newton_tolerance(options, settings, window);
  const double factor = std::min(1.0, loosest / tolerance.relative);
  return {factor * tolerance.relative, factor * tolerance.overall, factor * tolerance.absolute,
          std::min(tolerance.most_iterations, most_iterations), tolerance.resolves_small_unknowns};
}

double gap_ratio(ConstPanel gaps, ConstPanel weights, int lanes) {
  constexpr double errors_in_a_gap = 300;  // Of Newton's method, which leaves a thirtieth of the promise.
  double ratio = 0;
  for (Index i = 0; i < gaps.rows; ++i) {
    for (int lane = 0; lane < lanes; ++lane) ratio = std::max(ratio, std::abs(gaps(i, lane)) * weights(i, lane));
  }
  return ratio / errors_in_a_gap;
}

void adapt_to_newton(const SolverOptions& solver, const SpatialPlan& spatial, const ScaledSystem& system,
                     StageSettings& settings) {
  // Jacobians that differ from stage to stage leave outliers, which short cycles miss. Remote couplings leave more.
  const int restart = system.is_nonlinear() && system.nonlinear.term->radiating_unknowns > 0 ? 80 : 20;
  if (!solver.restart) settings.restart = std::max(settings.restart, restart);
  settings.may_couple = false;
  settings.newton_share = system.properties.is_dissipative ? 0.25 : 0.05;  // Other errors may grow.
  settings.may_split = !spatial.by_blocks && solver.stage == Stage::automatic && !solver.max_iterations;
  if (!solver.max_iterations) settings.limits.max_iterations = (settings.may_split && spatial.exact ? 3 : 50) * restart;
}

Newton::Newton(Stepping& stepping, int width, int thread)
    : stepping_(stepping),
      system_(stepping.system),
      tableau_(stepping.tableau),
      counts_(stepping.counts[thread]),
      equations_(system_, tableau_, width, width == 1 ? stepping.threads : 1),
      solver_(stepping, equations_, width, thread),
      norm_(system_, width),
      masses_(diagonal(system_.mass)),
      slopes_(tableau_.stages() * system_.size(), width),
      residual_(tableau_.stages() * system_.size(), width),
      earlier_residual_(tableau_.stages() * system_.size(), width),
      change_(tableau_.stages() * system_.size(), width),
      end_(system_.size(), width),
      predictor_(tableau_, system_.size(), width),
      errors_(system_.size()),
      remainders_(errors_) {
  if (SignWatch::suits(system_)) signs_.emplace(system_, width);
  // Beside an assembly on a mesh, its passes over the vectors cost little. A flow gains from it only where its
  // Jacobian leaves couplings out.
  if (width == 1 && system_.properties.is_diffusive_field && (!norm_.is_flow() || system_.is_lean_flow()))
    anderson_.emplace(system_.space());
}

bool Newton::is_finite(ConstPanel x) const { return std::isfinite(std::ranges::max(max_abs(x, system_.space()))); }

/// For a correction of the slopes, if one was found.
Correction Newton::measure(const std::optional<ConstPanel>& d) {
  if (!d) return {};
  equations_.change_of_values(*d, change_);
  return norm_.measure(*d, equations_.values(), change_);
}

// An old Jacobian may still tie an unknown that has died away to the rounding of the others, which is then no noise but
// an error.
bool Newton::knows_noise() const { return !norm_.is_componentwise() || solver_.is_fresh(); }

bool Newton::is_noise_of_full_newton() {
  if (knows_noise()) return norm_.is_noise(possible_noise);
  if (norm_.is_noise(0)) return true;
  if (solver_.may_freeze()) solver_.freeze_jacobian();
  return false;
}

// Of the terms that row i adds up, with the Jacobians of the stages as they are now.
double Newton::size_of_terms(const StepData& tangent, ConstPanel values, Index i, int lane) const {
  const StageMeans value(values, tableau_.stages());
  const auto terms = [&](const SparseMatrix& matrix, ConstPanel entries = {}) {
    double sum = 0;
    for (Index k = matrix.row_start[i]; k < matrix.row_start[i + 1]; ++k) {
      double entry = entries.rows > 0 ? infinity : std::abs(matrix.value[k]);
      for (Index row = k; row < entries.rows; row += matrix.entries())
        entry = std::min(entry, std::abs(entries(row, lane)));
      sum += entry * value(matrix.column[k], lane);
    }
    return sum;
  };
  return terms(system_.nonlinear.stiffness) + terms(system_.nonlinear.pattern, tangent.term_jacobians) +
         (system_.varies() ? terms(system_.variation.pattern, tangent.variation) : 0) +
         terms(system_.mass) / tangent.lengths[lane];
}

// Acceleration moves an unknown whose frozen Jacobian is far too large, but its corrections still understate its error.
bool Newton::has_slow_unknown() {
  constexpr double slack = 3;
  if (!anderson_) return false;
  anderson_->find_remainders(remainders_);
  const StageMeans change(change_, tableau_.stages());
  bool is_slow = false;
  for (Index i = 0; i < system_.size() && !is_slow; ++i)
    is_slow = remainders_[i] * change(i, 0) * norm_.weights()(i, 0) > slack;
  return system_.space().any(is_slow);
}

// A frozen Jacobian that is far too large in some row gives tiny corrections there, however wrong the row is. So a row
// counts only if its residual would be harmless with mass alone to answer it; or has followed the correction before, so
// that the secant through its two residuals gives a small error; or is rounding. Other unknowns may have moved that
// residual, so the secant must also hold for the largest of their corrections, or else the true Jacobian has to show
// that the error is small. A constraint is spared that, since its residual is soon rounding and follows nothing.
bool Newton::has_doubtful_row(bool knows_two_residuals) {
  constexpr double usual_slack = 30;
  constexpr double slack_for_others = 1000;
  constexpr double rounding = 64 * std::numeric_limits<double>::epsilon();
  const double slack = knows_two_residuals ? usual_slack : usual_slack / tolerance_.looseness;
  const std::vector<Index>& entries = system_.nonlinear.pattern.row_start;
  if (knows_two_residuals) combine(-1, residual_, 1, earlier_residual_);
  const StageMeans residual(residual_, tableau_.stages());
  const StageMeans change(change_, tableau_.stages());
  const StageMeans response(earlier_residual_, tableau_.stages());
  const ConstPanel weights = norm_.weights();
  const bool varies = system_.varies();
  struct Suspect {
    Index row;
    int lane;
    double share;  // Of its terms, that its residual may be.
  };
  std::vector<Suspect> suspects;
  for (Index i = 0; i < system_.size() && (knows_two_residuals || suspects.empty()); ++i) {
    if (entries[i] == entries[i + 1] && !varies) continue;  // It is linear.
    for (int lane = 0; lane < lanes_; ++lane) {
      const double length = equations_.frozen().lengths[lane];
      const double weighted = residual(i, lane) * weights(i, lane) * (1 / slack);
      if (length * weighted <= masses_[i]) continue;
      if (!knows_two_residuals || !(weighted * change(i, lane) < response(i, lane))) {
        suspects.push_back({i, lane, rounding});
      } else if (masses_[i] != 0 && residual(i, lane) * norm_.earlier_ratio() > slack_for_others * response(i, lane)) {
        suspects.push_back({i, lane, std::max(rounding, slack * tolerance_.relative)});
      }
    }
  }
  if (system_.space().all(suspects.empty())) return false;
  if (!knows_two_residuals) return true;
  const StepData tangent = equations_.linearize();
  const WithGhosts values(system_.stiffness, equations_.values());
  return system_.space().any(std::ranges::any_of(suspects, [&](const Suspect& at) {
    return residual(at.row, at.lane) > at.share * size_of_terms(tangent, values, at.row, at.lane);
  }));
}

// The factors know what a facet of a cavity emits, but not that the others send it back. So a rise of all unknowns
// alike is the error that their corrections understate most. This tries it, and leaves the residual as it was.
void Newton::measure_slow_error() {
  const double length = equations_.frozen().lengths[0];
  if (!solver_.is_fresh() && length < 1.5 * slow_error_.length) return;
  const double rise = 1e-5 * (max_abs(equations_.values())[0] + std::numeric_limits<float>::min() +
                              system_.nonlinear.term->remote_scale.value() / system_.unit[0]);
  PanelStore raised(change_.view().rows, 1);
  const auto radiates = [&](Index k) {
    return system_.origin[k % system_.size()] < system_.nonlinear.term->radiating_unknowns;
  };
  for (Index k = 0; k < change_.view().rows; ++k) change_.view()(k, 0) = radiates(k) ? rise : 0;
  equations_.change_of_slopes(change_, raised);
  combine(1, slopes_, 1, raised);
  equations_.residual(raised, earlier_residual_);
  equations_.residual(slopes_, residual_);
  combine(-1, residual_, 1, earlier_residual_);
  const std::optional<ConstPanel> answer = solver_.solve_frozen(earlier_residual_);
  if (!answer) return;
  equations_.change_of_values(*answer, change_);
  const ConstPanel last = change_.view().part(tableau_.stages() - 1, tableau_.stages());
  double least = rise;
  for (Index i = 0; i < last.rows; ++i) least = radiates(i) ? std::min(least, last(i, 0)) : least;
  slow_error_ = {length, rise / std::fmax(least, 1e-9 * rise) - 1};
}

// As in RADAU5 of Hairer and Wanner. If it fails, it leaves slopes that are worth going on from, with their residual.
bool Newton::iterate_simplified() {
  // New factors take the time of this many iterations.
  const double affordable = solver_.may_freeze() && !solver_.is_fresh() ? stepping_.cache->renewal_cost() : infinity;
  if (system_.nonlinear.term->has_enthalpy) masses_ = diagonal(system_.mass);
  if (system_.nonlinear.term->radiating_unknowns > 0) measure_slow_error();
  // An accelerated iteration also gets through a melting front, where new factors would not help.
  constexpr int most_accelerated = 60;
  const NewtonRule rule{
      .damping = Damping::none,
      .most_iterations = anderson_ ? most_accelerated : static_cast<int>(std::clamp(affordable, 8.0, 30.0)),
      .patience = 5,
      .contraction = std::pow(contraction_, 0.9),  // θ of the last step, moved towards 1.
      .acceleration = anderson_ ? &*anderson_ : nullptr,
      .least_remainder = slow_error_.remainder};
  const NonlinearEquations equations{
      [&](ConstPanel slopes, Panel g) {
        copy(g, earlier_residual_);
        equations_.residual(slopes, g);
      },
      [&](ConstPanel /*slopes*/, ConstPanel g, int /*iteration*/) { return measure(solver_.solve_frozen(g)); },
      [&] { return norm_.is_noise(knows_noise() ? sure_noise : 0); },
      [&](int iteration) { return has_slow_unknown() || has_doubtful_row(iteration > 1); }, system_.space()};
  norm_.restart();
  const NewtonOutcome outcome = solve_by_newton(equations, rule, slopes_, residual_);
  contraction_ = std::clamp(outcome.contraction, 1e-3, 1.0);
  remainder_ = outcome.remainder;
  if (outcome.status == NewtonOutcome::diverged) {
    fill_zero(slopes_);
    equations_.residual(slopes_, residual_);
  }
  return outcome.status == NewtonOutcome::converged;
}

bool Newton::solve_simplified() {
  constexpr int steps_without_trying = 2;  // After it has failed with a fresh Jacobian.
  equations_.residual(slopes_, residual_);
  if (!is_finite(residual_)) {
    fill_zero(slopes_);
    equations_.residual(slopes_, residual_);
    if (!is_finite(residual_)) return false;
  }
  hard_steps_ = std::max(hard_steps_ - 1, 0);
  if (hard_steps_ > 0) return false;
  if (solver_.may_freeze() && stepping_.cache->is_stale()) solver_.freeze_jacobian();
  if (iterate_simplified()) return true;
  if (solver_.may_freeze() && !solver_.is_fresh() && is_finite(residual_)) {
    solver_.freeze_jacobian();
    if (iterate_simplified()) return true;
  }
  hard_steps_ = steps_without_trying + 1;
  return false;
}

bool Newton::iterate_damped(const NonlinearEquations& equations, Panel x, Panel g) {
  const bool has_enthalpy = system_.nonlinear.term->has_enthalpy;
  norm_.restart();
  if (has_enthalpy && x.width == 1) {
    constexpr int patience = 20;
    constexpr double near_share = 1e-5;  // These corrections have rough Jacobians, and need only come near.
    NonlinearEquations approach = equations;
    approach.correct = [&](ConstPanel at, Panel residual, int iteration) {
      Correction correction = equations.correct(at, residual, iteration);
      if (correction.d.rows > 0)
        correction.error_ratio[0] = std::min(correction.error_ratio[0], correction.share[0] / near_share);
      correction.contraction = 0;
      return correction;
    };
    PanelStore near(x.rows, 1);
    copy(x, near);
    equations.residual(near, g);
    is_undamped_ = true;
    if (is_finite(g) &&
        solve_by_newton(approach, {Damping::into_range, tolerance_.most_iterations, patience}, near, g).status ==
            NewtonOutcome::converged)
      copy(near, x);
    is_undamped_ = false;
  }
  equations.residual(x, g);
  if (!is_finite(g)) return false;
  const int patience = has_enthalpy ? 100 : 12;  // A melting front may pass many points with little gain.
  NewtonRule rule{Damping::line_search, tolerance_.most_iterations, patience};
  if (tolerance_.effort == Effort::slight && !has_enthalpy) rule.most_trials = 4;
  const NewtonOutcome outcome = solve_by_newton(equations, rule, x, g);
  return outcome.status == NewtonOutcome::converged ||
         (outcome.status == NewtonOutcome::stalled && knows_noise() && norm_.is_noise_of_largest());
}

// Where the solution is rough, no slopes at all may be a better start than extrapolated ones.
void Newton::prefer_rest() {
  const LaneValues predicted = dot(residual_, residual_, system_.space());
  fill_zero(change_);
  equations_.residual(change_, residual_);
  LaneValues kept = dot(residual_, residual_, system_.space());
  std::ranges::transform(kept, predicted, kept.begin(),
                         [](double at_rest, double guessed) { return at_rest < guessed ? 0 : 1; });
  combine(kept, slopes_, 0, slopes_);
}

bool Newton::iterate_fully() {
  const auto residual = [&](ConstPanel slopes, Panel g) {
    equations_.residual(slopes, g);
    if (is_finite(g) || !is_finite(slopes) || !solver_.may_freeze()) return;
    range_ = equations_.evaluator().explain({0, tableau_.stages()}, equations_.values());
  };
  const auto correct = [&](ConstPanel /*slopes*/, ConstPanel g, int iteration) {
    const StepData tangent = equations_.linearize(is_undamped_ ? iteration : 0);
    return measure(solver_.solve_tangent(tangent, g, norm_.weights_for_solves()));
  };
  remainder_ = 0.1;  // A guess, since the error left is of second order.
  return iterate_damped({residual, correct, [&] { return is_noise_of_full_newton(); }, {}, system_.space()}, slopes_,
                        residual_);
}

bool Newton::close() {
  const auto correct = [&](ConstPanel end, ConstPanel g, int iteration) {
    equations_.linearize_closing(end, is_undamped_ ? iteration : 0);
    const std::optional<ConstPanel> d = solver_.solve_closing(g);
    return d ? norm_.measure(*d, end, *d) : Correction{};
  };
  equations_.pose_closing(slopes_);
  return iterate_damped({[&](ConstPanel end, Panel g) { equations_.closing_residual(end, g); },
                         correct,
                         [&] { return norm_.is_noise(possible_noise); },
                         {},
                         system_.space()},
                        end_, residual_.view().slice(0, system_.size()));
}

void Newton::accept(const NonlinearStep& step) {
  predictor_.learn(step, slopes_, system_.space());
  norm_.finish_step(end_);
  const ConstPanel change = change_.view().part(tableau_.stages() - 1, tableau_.stages());
  double most_change = 0;
  for (Index i = 0; i < system_.size(); ++i) {
    for (int lane = 0; lane < lanes_ && !system_.is_multiplier(i); ++lane) {
      if (norm_.is_differential(i)) errors_[i] += std::max(remainder_, remainders_[i]) * change(i, lane);
      most_change = std::max(most_change, std::abs(change(i, lane)));
    }
  }
  most_change = system_.space().max(most_change);
  last_error_ = norm_.largest() > 0 ? remainder_ * most_change / norm_.largest() : 0;
  counts_.residual = std::max(counts_.residual, last_error_);
}

bool Newton::solve(const NonlinearStep& step, const NewtonTolerance& tolerance, const StageSystem* stages) {
  std::tie(tolerance_, lanes_) = std::pair(tolerance, step.lanes);
  if (tolerance.effort == Effort::after_corner) {
    const bool has_plain_mass = system_.extent.massless_rows == 0 && system_.extent.mass_entries == system_.extent.rows;
    tolerance_.effort = has_plain_mass ? Effort::slight : Effort::careful;
  }
  range_.clear();
  equations_.pose(step);
  solver_.start_step(stages, lanes_);
  norm_.start_step(tolerance, equations_.start(), step.data.lengths, lanes_);
  if (signs_) signs_->cover(equations_.start());
  predictor_.predict(step, slopes_);
  const bool by_full_newton = !solve_simplified();
  if (by_full_newton) {
    prefer_rest();
    std::ranges::fill(remainders_, 0);
  }
  bool converged = !by_full_newton || iterate_fully();
  if (!converged && !signs_ && tolerance.effort == Effort::utmost) {  // A line search may end on a kink of H.
    converged = iterate_fully();
    if (!converged) fill_zero(slopes_);
    converged = converged || iterate_fully();
  }
  if (signs_ &&
      (converged ? signs_->doubts(equations_, slopes_, norm_.weights(), lanes_) : tolerance_.effort > Effort::usual)) {
    converged = solve_carefully({system_, equations_, solver_, norm_, *signs_}, tolerance.effort == Effort::utmost,
                                slopes_, residual_, change_);
    remainder_ = 0.1;
  }
  solver_.finish_step(by_full_newton);
  counts_.newton_systems += lanes_;
  if (by_full_newton) ++counts_.hard_systems;
  counts_.newton_iterations += Index{lanes_} * solver_.solves();
  if (converged) equations_.extrapolate(slopes_, end_);
  if (!converged || (equations_.needs_closing() && !close())) {
    hard_steps_ = 0;
    return false;
  }
  counts_.stalled = false;
  accept(step);
  return true;
}

bool Newton::respond(ConstPanel load, Panel change) {
  for (int i = 0; i < tableau_.stages(); ++i) copy(load, residual_.view().part(i, tableau_.stages()));
  const std::optional<ConstPanel> slopes = solver_.solve_frozen(residual_);
  solver_.release_factors();
  if (!slopes) return false;
  equations_.extrapolate(*slopes, change);
  combine(-1, equations_.start(), 1, change);
  return true;
}

std::string Newton::failure(std::string_view cure) {
  const ConstPanel residual = residual_;
  const auto size = [](double value) { return std::isnan(value) ? infinity : std::abs(value); };
  const Index worst =
      std::ranges::max_element(std::span(residual.data, residual.size()), {}, size).base() - residual.data;
  const bool is_here = size(residual.data[worst]) == system_.space().max(size(residual.data[worst]));
  const std::string place = is_here ? system_.place(worst / residual.width % system_.size()) : "";
  std::string text = fmt::format("Newton's method did not converge in {} iteration{}, and the residual is {} for {}",
                                 solver_.solves(), solver_.solves() == 1 ? "" : "s",
                                 is_finite(residual) ? "largest" : "not finite", first_text(system_.space(), place));
  const std::string& cause = solver_.failure();
  if (!range_.empty()) text += "\n  its trials left the range of the equations: " + range_;
  if (!cause.empty()) text += "\n  " + cause;
  if (!cause.empty() && stepping_.cache != nullptr && stepping_.cache->plan().may_stall)
    text +=
        fmt::format("\n  {} may not suit this Jacobian, as where convection prevails: try solver.spatial = \"direct\"",
                    stepping_.cache->plan().name);
  if (const std::string& jump = system_.nonlinear.term->jump; !jump.empty())
    text += fmt::format("\n  {}: {}", jump, advice_on_a_jump);
  return fmt::format("{}\n  {}", text, cure);
}

std::vector<double> Newton::take_errors() {
  take_magnitudes(as_const_panel(errors_), as_panel(errors_));
  return std::exchange(errors_, std::vector<double>(system_.size()));
}

}  // namespace parakutta
