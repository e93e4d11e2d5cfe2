#include "window/newton.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>

#include "algebra/rounding.hpp"
#include "parakutta/errors.hpp"
#include "stage/stagewise_solver.hpp"
#include "window/accuracy_control.hpp"
#include "window/error_estimator.hpp"

namespace parakutta {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();
/// The relative residual of a linear solve by GMRES, in simplified and in full Newton.
constexpr double simplified_forcing = 1e-2;
constexpr double full_forcing = 1e-4;
/// The first corrections overrate the contraction, so the error is taken to be at least this share of the last one.
constexpr double least_remainder = 0.1;
/// Of an unknown's `local_scale`: corrections under these that no longer shrink are noise. Only full Newton may take
/// the second, for a term that cancels within itself, as eᵘ − 1 does.
constexpr double sure_noise = 1e-12;
constexpr double possible_noise = 1e-8;
/// A correction of this share of an unknown outdates the bounds.
constexpr double large_share = 0.01;
/// After simplified Newton has failed with a fresh Jacobian, this many steps do not try it.
constexpr int steps_without_trying = 2;

/// Raises each size to the largest magnitude of that unknown among the corrected stage values.
void cover_stages(ConstPanel values, ConstPanel change, Panel sizes) {
  for (Index first = 0; first < values.size(); first += sizes.size()) {
    for (Index k = 0; k < sizes.size(); ++k)
      sizes.data[k] = std::max(sizes.data[k], std::abs(values.data[first + k] - change.data[first + k]));
  }
}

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

NewtonGoal newton_goal(const Options& options, const StageSettings& settings, const Window& window) {
  constexpr double least = 16 * std::numeric_limits<double>::epsilon();
  if (const TimeOptions& time = options.time; time.tolerance) {
    constexpr double share_of_estimate = 0.005;  // Its errors have one sign for many steps, and add up.
    constexpr int most_iterations = 12;          // A shorter step is cheaper than more.
    const double share = share_of_estimate * allowed_share(window, time, 4) / static_cast<double>(window.grain);
    const double own = std::min(share * *time.tolerance, options.solver.tolerance.value_or(1));
    return {std::max(own, least), 0, own / *time.tolerance * absolute_tolerance(window, time), most_iterations};
  }
  constexpr int most_iterations = 1000;  // A melting front takes a few for each node that it passes.
  constexpr double share_of_promise = 0.05;
  constexpr double small_unknown = 0.03;  // Of the largest. `AccuracyControl` sets an aim if smaller ones matter.
  constexpr double gain_with_aim = 1e-3;
  const double each = share_of_promise * promised_accuracy / static_cast<double>(window.grid.steps);
  const double own = options.solver.tolerance.value_or(std::clamp(each, 1e-13, 1e-9));
  const double aim = settings.limits.aim;
  if (aim == 0) return {own, small_unknown * own, 0, most_iterations};
  return {std::max(gain_with_aim * own, least), std::min(aim, small_unknown * own), 0, most_iterations};
}

void adapt_to_newton(const SolverOptions& solver, const SpatialPlan& spatial, StageSettings& settings) {
  constexpr int restart = 20;  // Jacobians that differ from stage to stage leave outliers, which short cycles miss.
  if (!solver.restart) settings.restart = std::max(settings.restart, restart);
  settings.may_couple = false;
  settings.may_split = !spatial.by_blocks && solver.stage == Stage::automatic && !solver.max_iterations;
  if (!solver.max_iterations) settings.limits.max_iterations = (settings.may_split && spatial.exact ? 3 : 50) * restart;
}

Newton::Newton(Stepping& stepping, int width, int thread)
    : stepping_(stepping),
      system_(stepping.system),
      tableau_(stepping.tableau),
      counts_(stepping.counts[thread]),
      equations_(system_, tableau_, width, width == 1 ? stepping.threads : 1),
      stepper_(stepping.stepper(width, thread)),
      differential_(system_.differential_unknowns()),
      masses_(diagonal(system_.mass)),
      slopes_(tableau_.stages() * system_.size(), width),
      residual_(tableau_.stages() * system_.size(), width),
      earlier_residual_(tableau_.stages() * system_.size(), width),
      change_(tableau_.stages() * system_.size(), width),
      weights_(system_.size(), width),
      end_(system_.size(), width),
      predictor_(tableau_, system_.size(), width),
      errors_(system_.size()) {}

bool Newton::is_finite(ConstPanel x) const { return std::isfinite(std::ranges::max(max_abs(x, system_.space()))); }

/// Finds the residual of the slopes, or of zero if they are out of range. Returns whether it is finite.
bool Newton::start_from_guess() {
  equations_.residual(slopes_, residual_);
  if (is_finite(residual_)) return true;
  fill_zero(slopes_);
  equations_.residual(slopes_, residual_);
  return is_finite(residual_);
}

void Newton::freeze_jacobian() {
  has_frozen_ = true;
  cached_.reset();
  // Factors that will serve many steps are made for the latest state that is known.
  const int stage = stepping_.cache->serves_long() ? tableau_.stages() - 1 : tableau_.stages() / 2;
  stepping_.cache->linearize(equations_.rough_jacobians(stage));
}

const StageSystem& Newton::factors() {
  if (given_ != nullptr) return *given_;
  const StepData& data = equations_.frozen();
  if (!cached_) cached_ = stepping_.cache->for_steps(data.lengths[0], data.slack[0], 1);
  return *cached_;
}

std::unique_ptr<SpatialSolver> Newton::solver_for(const SparseMatrix& mass, const SparseMatrix& stiffness) const {
  return make_spatial_solver(stepping_.cache->plan(), system_, mass, stiffness);
}

void Newton::solve_by_stages(const StageSystem& stages, const StepData& tangent) {
  const int threads = stepping_.cache->plan().exact ? stepping_.threads : 1;  // hypre serves one thread.
  const StagewiseSolver solver(system_, tableau_, tangent, std::bind_front(&Newton::solver_for, this), threads);
  counts_.coupled += solver.factorizations();
  stepper_.solve_iteratively(stages, tangent, [&](ConstPanel x, Panel y) {
    solver.apply(x, y, stepper_.scratch());
    counts_.solves += tableau_.stages();
  });
}

/// Leaves the solution in the stepper's slopes. Returns false if the matrix is singular, or GMRES fails.
bool Newton::solve_linear(const StepData& data, ConstPanel rhs) {
  ++iterations_;
  const Index solves = counts_.solves;
  try {
    const StageSystem& stages = factors();
    stepper_.guess_to(data.term_jacobians.rows > 0 ? full_forcing : simplified_forcing);
    copy(rhs, stepper_.rhs());
    by_stages_ ? solve_by_stages(stages, data) : stepper_.solve(stages, data);
    const Index applications =
        (counts_.solves - solves) / ((by_stages_ ? tableau_.stages() : stages.shifts()) * rhs.width);
    if (given_ == nullptr) stepping_.cache->note_applications(applications);
    if (stepper_.iterates(stages, data)) {
      counts_.systems += lanes_;
      counts_.iterations += lanes_ * applications;
    }
  } catch (const NumericalError& error) {
    const std::string_view text = error.what();
    cause_ = text.substr(0, text.find('\n'));
    return false;
  }
  return true;
}

// An unknown without a derivative is as large as the terms that determine it: a pressure may well be zero.
void Newton::set_bounds(ConstPanel values, ConstPanel change) {
  const Index n = system_.size();
  const Panel bounds = weights_;
  take_magnitudes(equations_.start(), bounds);
  cover_stages(values, change, bounds);
  sizes_ = max_abs(bounds, system_.space());
  std::array largest{std::max(largest_[0], std::ranges::max(sizes_)), largest_[1]};
  for (Index k = 0; k < bounds.size() && largest_[1] == 0; ++k) {
    const Index i = k / bounds.width;
    if (!system_.is_multiplier(i)) largest[1] = std::max(largest[1], system_.unit[i] * bounds.data[k]);
  }
  largest[1] = system_.space().max(largest[1]);
  const bool has_algebraic = system_.space().any(std::ranges::find(differential_, 0) != differential_.end());
  if (has_algebraic) copy(bounds, end_);
  const WithGhosts around(system_.stiffness, has_algebraic ? end_.view() : Panel());
  for (Index i = 0; i < n; ++i) {
    const double inverse_unit = 1 / system_.unit[i];
    const double overall = system_.is_multiplier(i) ? largest[0] : std::min(largest[0], largest[1] * inverse_unit);
    const double least = goal_.overall * overall + goal_.absolute * inverse_unit + 1e-280;
    for (int lane = 0; lane < bounds.width; ++lane) {
      const double size = differential_[i] != 0
                              ? bounds(i, lane)
                              : local_scale(system_, equations_.frozen().lengths[lane], around, i, lane);
      bounds(i, lane) = 1 / (goal_.own * size + least);
    }
  }
}

LaneValues Newton::weigh(ConstPanel change) {
  const ConstPanel weights = weights_;
  const Panel weighted = stepper_.scratch().slice(0, change.rows);
  for (Index first = 0; first < change.size(); first += weights.size()) {
    for (Index k = 0; k < weights.size(); ++k) weighted.data[first + k] = weights.data[k] * change.data[first + k];
  }
  return max_abs(weighted, system_.space());
}

// Bounds that come from a large correction may be those of a wild trial, and serve for that correction only.
Correction Newton::measure(ConstPanel values, ConstPanel change) {
  Correction result{.share = max_abs(change, system_.space())};
  if (!std::isfinite(std::ranges::max(result.share))) return {result.share, result.share};
  const auto is_large = [&] { return goal_.own * std::ranges::max(result.excess) > large_share; };
  if (bounds_ != Bounds::none) result.excess = weigh(change);
  excess_on_earlier_bounds_ = std::ranges::max(result.excess);
  if (bounds_ != Bounds::settled || is_large()) {
    set_bounds(values, change);
    result.excess = weigh(change);
    bounds_ = is_large() ? Bounds::provisional : Bounds::settled;
  }
  for (int lane = 0; lane < change.width; ++lane) result.share[lane] /= std::max(sizes_[lane], 1e-280);
  return result;
}

// The stages are solved together, so each has the rounding of the largest.
bool Newton::is_noise(ConstPanel values, ConstPanel change, double share) const {
  const Index n = system_.size();
  const ConstPanel weights = weights_;
  PanelStore largest(n, values.width);
  take_magnitudes(equations_.start(), largest);
  cover_stages(values, change, largest);
  const WithGhosts around(system_.stiffness, largest);
  bool result = true;
  for (Index row = 0; row < change.rows && result; ++row) {
    for (int lane = 0; lane < lanes_; ++lane) {
      const double size = std::abs(change(row, lane));
      if (size * weights(row % n, lane) <= 1) continue;
      const double length = equations_.frozen().lengths[lane];
      if (size > share * local_scale(system_, length, around, row % n, lane) &&
          size > share * wider_scale(system_, length, around, row % n, lane))
        result = false;
    }
  }
  return system_.space().all(result);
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

// A frozen Jacobian that is far too large in some row gives tiny corrections there, however wrong the row is. So a row
// counts only if its residual would be harmless with mass alone to answer it; or has followed the correction before, so
// that the secant through its two residuals gives a small error; or is rounding.
bool Newton::has_doubtful_row(bool knows_two_residuals) {
  constexpr double slack = 30;
  constexpr double rounding = 64 * std::numeric_limits<double>::epsilon();
  const std::vector<Index>& entries = system_.nonlinear.pattern.row_start;
  if (knows_two_residuals) combine(-1, residual_, 1, earlier_residual_);
  const StageMeans residual(residual_, tableau_.stages());
  const StageMeans change(change_, tableau_.stages());
  const StageMeans response(earlier_residual_, tableau_.stages());
  const ConstPanel weights = weights_;
  const bool varies = system_.varies();
  std::vector<std::pair<Index, int>> suspects;  // Rows, with their lanes.
  for (Index i = 0; i < system_.size() && (knows_two_residuals || suspects.empty()); ++i) {
    if (entries[i] == entries[i + 1] && !varies) continue;  // It is linear.
    for (int lane = 0; lane < lanes_; ++lane) {
      const double length = equations_.frozen().lengths[lane];
      const double weighted = residual(i, lane) * weights(i, lane) * (1 / slack);
      if (length * weighted <= masses_[i]) continue;
      if (!knows_two_residuals || !(weighted * change(i, lane) < response(i, lane))) suspects.emplace_back(i, lane);
    }
  }
  if (system_.space().all(suspects.empty())) return false;
  if (!knows_two_residuals) return true;
  const StepData tangent = equations_.linearize();
  const WithGhosts values(system_.stiffness, equations_.values());
  return system_.space().any(std::ranges::any_of(suspects, [&](const auto& suspect) {
    const auto [i, lane] = suspect;
    return residual(i, lane) > rounding * size_of_terms(tangent, values, i, lane);
  }));
}

// As in RADAU5 of Hairer and Wanner. The residual is that of the slopes. If it fails, it leaves slopes that are worth
// going on from, with their residual.
bool Newton::iterate_simplified(bool is_fresh) {
  // New factors take the time of this many iterations.
  const double affordable = given_ != nullptr || is_fresh ? infinity : stepping_.cache->renewal_cost();
  const double most_iterations = std::clamp(affordable, 8.0, 30.0);
  if (system_.nonlinear.term->stores) masses_ = diagonal(system_.mass);
  by_stages_ = false;
  rate_ = std::pow(rate_, 0.9);  // It is less and less to be trusted.
  bounds_ = Bounds::none;
  double before = infinity;
  for (int iteration = 1, doubts = 0; solve_linear(equations_.frozen(), residual_); ++iteration) {
    equations_.change_of_values(stepper_.slopes(), change_);
    const double excess = std::ranges::max(measure(equations_.values(), change_).excess);
    const double rate = iteration == 1 ? std::min(rate_, 0.5) : excess_on_earlier_bounds_ / before;
    if (!std::isfinite(excess)) break;
    const bool stalls = iteration > 1 && !(rate <= 0.5) && is_noise(equations_.values(), change_, sure_noise);
    // The slopes stay good while the corrections are small. The second may then exceed the first.
    const bool is_near = bounds_ == Bounds::settled;
    const bool may_judge = iteration > (is_near && rate < 2 ? 2 : 1);
    if (may_judge && !(rate < 1) && !stalls) {
      if (is_near) return false;
      break;
    }
    combine(-1, stepper_.slopes(), 1, slopes_);
    if (iteration > 1 && !stalls) rate_ = std::clamp(rate, 1e-3, 1.0);
    remaining_ = stalls ? 0 : rate < 1 ? std::max(rate / (1 - rate), least_remainder) : infinity;
    const bool seems_done = remaining_ * excess <= 1;
    if (seems_done && !has_doubtful_row(iteration > 1)) return true;
    std::swap(residual_, earlier_residual_);
    equations_.residual(slopes_, residual_);
    if (!is_finite(residual_)) break;
    if (seems_done ? iteration > 1 && ++doubts == 2
                   : may_judge && remaining_ * excess * std::pow(rate, most_iterations - iteration) > 1)
      return false;
    before = excess;
  }
  rate_ = 1;
  fill_zero(slopes_);
  equations_.residual(slopes_, residual_);
  return false;
}

bool Newton::solve_fully(const NonlinearEquations& equations, Panel x, Panel residual) const {
  const bool stores = system_.nonlinear.term->stores;
  const int patience = stores ? 100 : 12;  // A melting front may pass many points with little gain.
  if (stores && x.width == 1) approach_undamped(equations, goal_.most_iterations, x, residual);
  return solve_by_damped_newton(equations, {goal_.most_iterations, patience}, x, residual);
}

// It turns to the stages' own factors once GMRES on the frozen ones fails, or takes longer than making those would.
bool Newton::solve_tangent(const StepData& tangent, ConstPanel rhs) {
  constexpr double usual_applications = 10;
  if (by_stages_ || given_ != nullptr) return solve_linear(tangent, rhs);
  if (stepping_.cache->is_stale()) freeze_jacobian();
  const Index before = counts_.iterations;
  const bool is_solved = solve_linear(tangent, rhs);
  const auto applications = static_cast<double>(counts_.iterations - before);
  by_stages_ = stepping_.settings.may_split &&
               (!is_solved || applications > usual_applications + stepping_.cache->renewal_cost());
  if (is_solved || !by_stages_) return is_solved;
  cause_ = {};
  return solve_linear(tangent, rhs);
}

// Where the solution is rough, no slopes at all may be a better start than extrapolated ones.
void Newton::prefer_rest() {
  const LaneValues own = dot(residual_, residual_, system_.space());
  fill_zero(change_);
  equations_.residual(change_, residual_);
  LaneValues kept = dot(residual_, residual_, system_.space());
  std::ranges::transform(kept, own, kept.begin(),
                         [](double at_rest, double guessed) { return at_rest < guessed ? 0 : 1; });
  combine(kept, slopes_, 0, slopes_);
}

bool Newton::iterate_fully() {
  const auto residual = [&](ConstPanel slopes, Panel result) {
    equations_.residual(slopes, result);
    if (is_finite(result) || !is_finite(slopes) || given_ != nullptr) return;
    range_ = equations_.evaluator().explain({0, tableau_.stages()}, equations_.values());
  };
  const auto correct = [&](ConstPanel /*slopes*/, ConstPanel g, Panel d, int iterate) {
    if (!solve_tangent(equations_.linearize(iterate), g)) return Correction{{infinity}};
    copy(stepper_.slopes(), d);
    equations_.change_of_values(d, change_);
    return measure(equations_.values(), change_);
  };
  prefer_rest();
  remaining_ = least_remainder;
  bounds_ = Bounds::none;
  const auto noise = [&] { return is_noise(equations_.values(), change_, possible_noise); };
  return solve_fully({residual, correct, noise, system_.space()}, slopes_, residual_);
}

// M + ∂H/∂u is a mass matrix, for which the diagonal of the frozen one is preconditioner enough, except at a front.
bool Newton::solve_closing(ConstPanel rhs, Panel result) {
  constexpr int restart = 30;
  Gmres gmres(rhs.rows, rhs.width, static_cast<int>(std::min<Index>(restart, system_.total_size())), 1,
              &system_.space());
  const auto solve_with = [&](const Operator& inverse, int cycles) {
    fill_zero(result);
    const Operator matrix = [&](ConstPanel x, Panel y) { equations_.apply_closing(x, y); };
    return gmres.solve(matrix, inverse, rhs, result, true, {full_forcing, rounding_floor, cycles * restart}).converged;
  };
  const std::vector<double> pivots = diagonal(system_.mass);
  const Operator jacobi = [&](ConstPanel x, Panel y) {
    for (Index k = 0; k < x.size(); ++k) y.data[k] = x.data[k] / pivots[k / x.width];
  };
  if (given_ != nullptr || !stepping_.settings.may_split) return solve_with(jacobi, 20);
  if (solve_with(jacobi, 1)) return true;
  const SparseMatrix mass = equations_.closing_matrix();
  SparseMatrix zero = zero_matrix(mass.rows, mass.columns);
  zero.halo = mass.halo;
  const std::unique_ptr<SpatialSolver> spatial = solver_for(mass, zero);
  const ShiftedSolvers solvers = spatial->prepare(std::array{std::complex(0.0)});
  counts_.coupled += spatial->factorizations();
  return solve_with(
      [&](ConstPanel x, Panel y) {
        copy(x, y);
        solvers.front()->solve_in_place({y});
      },
      20);
}

bool Newton::close() {
  PanelStore end = end_;
  ConstPanel values;
  ConstPanel change;
  const auto correct = [&](ConstPanel x, ConstPanel g, Panel d, int iterate) {
    equations_.linearize_closing(x, iterate);
    return solve_closing(g, d) ? measure(values = x, change = d) : Correction{{infinity}};
  };
  equations_.pose_closing(slopes_);
  const NonlinearEquations closing{[&](ConstPanel x, Panel g) { equations_.closing_residual(x, g); }, correct,
                                   [&] { return is_noise(values, change, possible_noise); }, system_.space()};
  const bool converged = solve_fully(closing, end, residual_.view().slice(0, system_.size()));
  copy(end, end_);
  return converged;
}

void Newton::accept(const NonlinearStep& step) {
  predictor_.learn(step, slopes_, system_.space());
  const ConstPanel change = change_.view().part(tableau_.stages() - 1, tableau_.stages());
  const ConstPanel end = end_;
  double most_change = 0;
  std::array largest = largest_;  // A copy stays in registers.
  for (Index i = 0; i < system_.size(); ++i) {
    for (int lane = 0; lane < lanes_ && !system_.is_multiplier(i); ++lane) {
      if (differential_[i] != 0) errors_[i] += remaining_ * change(i, lane);
      most_change = std::max(most_change, std::abs(change(i, lane)));
      largest[0] = std::max(largest[0], std::abs(end(i, lane)));
      largest[1] = std::max(largest[1], system_.unit[i] * std::abs(end(i, lane)));
    }
  }
  system_.space().max(largest_ = largest);
  most_change = system_.space().max(most_change);
  last_error_ = largest_[0] > 0 ? remaining_ * most_change / largest_[0] : 0;
  counts_.residual = std::max(counts_.residual, last_error_);
}

bool Newton::solve(const NonlinearStep& step, const NewtonGoal& goal, const StageSystem* stages) {
  std::tie(goal_, given_, lanes_, iterations_) = std::tuple(goal, stages, step.lanes, 0);
  cause_ = range_ = {};
  equations_.pose(step);
  predictor_.predict(step, slopes_);
  bool converged = false;
  if (start_from_guess() && (hard_steps_ = std::max(hard_steps_ - 1, 0)) == 0) {
    const bool is_fresh = stages == nullptr && stepping_.cache->is_stale();
    if (is_fresh) freeze_jacobian();
    converged = iterate_simplified(is_fresh);
    if (!converged && stages == nullptr && !is_fresh && is_finite(residual_)) {
      freeze_jacobian();
      converged = iterate_simplified(true);
    }
    if (!converged) hard_steps_ = steps_without_trying + 1;
  }
  const bool by_full_newton = !converged;
  converged = converged || iterate_fully();
  cached_.reset();
  // Such a Jacobian belongs to a trial, which may have been far from any solution.
  if (std::exchange(has_frozen_, false) && by_full_newton) stepping_.cache->distrust();
  if (stages == nullptr) stepping_.cache->note_step();
  counts_.newton_systems += lanes_;
  if (by_full_newton) ++counts_.hard_systems;
  counts_.newton_iterations += Index{lanes_} * iterations_;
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
  by_stages_ = false;
  const bool is_solved = solve_linear(equations_.frozen(), residual_);
  cached_.reset();
  equations_.extrapolate(stepper_.slopes(), change);
  combine(-1, equations_.start(), 1, change);
  return is_solved;
}

std::string Newton::failure(std::string_view cure) {
  const ConstPanel residual = residual_;
  const auto size = [](double value) { return std::isnan(value) ? infinity : std::abs(value); };
  const Index worst =
      std::ranges::max_element(std::span(residual.data, residual.size()), {}, size).base() - residual.data;
  const bool is_here = size(residual.data[worst]) == system_.space().max(size(residual.data[worst]));
  const std::string place = is_here ? equations_.evaluator().place(worst / residual.width % system_.size()) : "";
  std::string text = fmt::format("Newton's method did not converge in {} iteration{}, and the residual is {} for {}",
                                 iterations_, iterations_ == 1 ? "" : "s",
                                 is_finite(residual) ? "largest" : "not finite", first_text(system_.space(), place));
  if (!range_.empty()) text += "\n  its trials left the range of the equations: " + range_;
  if (!cause_.empty()) text += "\n  " + cause_;
  if (!cause_.empty() && stepping_.cache != nullptr && stepping_.cache->plan().kind == Spatial::amg)
    text += "\n  multigrid may not suit this Jacobian, as where convection prevails: try solver.spatial = \"direct\"";
  if (const std::string& jump = system_.nonlinear.term->jump; !jump.empty())
    text += fmt::format("\n  {}: {}", jump, advice_on_a_jump);
  return fmt::format("{}\n  {}", text, cure);
}

std::vector<double> Newton::take_errors() {
  take_magnitudes(as_const_panel(errors_), as_panel(errors_));
  return std::exchange(errors_, std::vector<double>(system_.size()));
}

}  // namespace parakutta
