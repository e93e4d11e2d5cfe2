#include "integrate/initial_state.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "algebra/rounding.hpp"
#include "integrate/method_checks.hpp"
#include "parakutta/errors.hpp"
#include "tableau/interpolation.hpp"
#include "window/bounds_check.hpp"
#include "window/newton/newton.hpp"

namespace parakutta {
namespace {

std::vector<double> flags_of_columns(const ScaledSystem& system, const std::vector<char>& flags) {
  return with_ghosts(system.stiffness, {flags.begin(), flags.end()});
}

/// N at the state of the step, held, at the stages of a method over these times.
PanelStore term_at(const ScaledSystem& system, const Tableau& rule, const StepTimes& times, ConstPanel state) {
  NonlinearEvaluator evaluator(system, rule, 1, 1);
  evaluator.move_to(times, 1);
  PanelStore states(rule.stages() * system.size(), 1);
  for (int i = 0; i < rule.stages(); ++i) copy(state, states.view().part(i, rule.stages()));
  std::array values{states, states};
  evaluator.evaluate({0, rule.stages()}, states, values[0], values[1]);
  return std::move(values[1]);
}
PanelStore term_at(const ScaledSystem& system, double time, ConstPanel state) {
  return term_at(system, euler_tableau(), StepTimes::at_rest(time), state);
}

/// The unknowns that have no derivative, and occur in no algebraic equation. An entry that is zero counts only in the
/// rows that are marked.
std::vector<char> find_multiplier_unknowns(const ScaledSystem& system, const std::vector<char>& marked) {
  const SparseMatrix& stiffness = system.stiffness;
  std::vector<double> uses(stiffness.columns);
  for (Index i = 0; i < stiffness.rows; ++i) {
    if (system.has_mass(i)) continue;
    for (const auto [j, value] : stiffness.row(i)) {
      if (value != 0 || marked[i] != 0) uses[j] = 1;
    }
  }
  uses = summed_by_owners(stiffness, std::move(uses));
  std::vector<char> flags = system.differential_unknowns();
  for (Index i = 0; i < system.size(); ++i) flags[i] = flags[i] == 0 && uses[i] == 0 ? 1 : 0;
  return flags;
}

/// A zero in a Jacobian may be one by chance, so the unknowns that it points to are moved, to see if a row notices.
std::vector<char> find_multiplier_unknowns(const BackwardEuler& euler, double time) {
  constexpr double nudge = 1e-2;
  const ScaledSystem& system = euler.system;
  std::vector<char> notices(system.size(), 1);
  if (!system.is_nonlinear() || system.properties.is_diffusive_field) return find_multiplier_unknowns(system, notices);
  const std::vector<char> candidates = find_multiplier_unknowns(system, std::vector<char>(system.size()));
  PanelStore moved = euler.state;
  const double step = nudge * std::max(system.largest_in_units(moved), 1.0);
  for (Index i = 0; i < system.size(); ++i) moved.view()(i, 0) += candidates[i] != 0 ? step / system.unit[i] : 0;
  const PanelStore before = term_at(system, time, euler.state);
  const PanelStore after = term_at(system, time, moved);
  for (Index i = 0; i < system.size(); ++i) notices[i] = before.view()(i, 0) != after.view()(i, 0) ? 1 : 0;
  return find_multiplier_unknowns(system, notices);
}

/// A step so short that K moves no unknown with mass by more than a hundredth.
double short_step(const ScaledSystem& system, double step_length) {
  const std::vector<double> mass = system.lumped_mass();
  const std::vector<double> differential = flags_of_columns(system, system.differential_unknowns());
  double rate = 1 / step_length;
  for (Index i = 0; i < system.size(); ++i) {
    double sum = 0;
    for (const auto [j, value] : system.stiffness.row(i)) {
      if (differential[j] != 0) sum += std::abs(value);
    }
    if (system.has_mass(i)) rate = std::max(rate, sum / mass[i]);
  }
  return 0.01 / system.space().max(rate);
}

/// The algebraic equations at the start. Their operator is M + εK̃, where K̃ has only the rows of K without mass and
/// the columns of the multipliers. A short Euler step, M + εK, preconditions it.
class AlgebraicPart {
 public:
  AlgebraicPart(BackwardEuler& euler, double time)
      : euler_(euler),
        system_(euler.system),
        multiplier_(find_multiplier_unknowns(euler, time)),
        gmres_(system_.size(), 1, 30, 1, &system_.space()) {
    const std::vector<double> is_multiplier = flags_of_columns(system_, multiplier_);
    SparseMatrix part = system_.stiffness;
    keep_entries(part, [&](Index i, Index j) { return !system_.has_mass(i) || is_multiplier[j] != 0; });
    matrix_ = weighted_sum(1, system_.mass, length(), part);
  }

  /// Meets the algebraic equations for this load.
  void project(ConstPanel load) {
    PanelStore rhs = residual(load);
    for (Index i = 0; i < system_.size(); ++i) rhs.view()(i, 0) *= system_.has_mass(i) ? 0 : length();
    const PanelStore change = solve(rhs);
    for (Index i = 0; i < system_.size(); ++i) {
      if (multiplier_[i] == 0) euler_.state.view()(i, 0) += change.view()(i, 0);
    }
  }

  [[nodiscard]] bool has_multipliers() const { return system_.space().any(std::ranges::count(multiplier_, 1) > 0); }

  void find_multipliers(ConstPanel load, ConstPanel rate_of_load) {
    PanelStore rhs = residual(load);
    for (Index i = 0; i < system_.size(); ++i) {
      if (!system_.has_mass(i)) rhs.view()(i, 0) = length() * rate_of_load(i, 0);
    }
    const PanelStore change = solve(rhs);
    for (Index i = 0; i < system_.size(); ++i) {
      if (multiplier_[i] != 0) euler_.state.view()(i, 0) += length() * change.view()(i, 0);
    }
  }

 private:
  [[nodiscard]] double length() const { return euler_.system.step_length; }

  [[nodiscard]] PanelStore residual(ConstPanel load) const {
    PanelStore result(system_.size(), 1);
    copy(load, result);
    multiply(system_.stiffness, euler_.state, result, -1, 1);
    return result;
  }

  PanelStore solve(ConstPanel rhs) {
    PanelStore result(system_.size(), 1);
    const Operator matrix = [&](ConstPanel x, Panel y) { multiply(matrix_, x, y); };
    const Operator preconditioner = [&](ConstPanel x, Panel y) {
      euler_.stages().preconditioner().apply(x, y, euler_.stepper.scratch(), 1);
    };
    const auto filter = [&](ConstPanel x, Panel residual) {
      take_magnitudes(rhs, gmres_.spare());
      add_magnitudes(matrix_, x, gmres_.spare());
      return drop_rounding(gmres_.spare(), residual);
    };
    const GmresLimits limits{1e-12, rounding_floor, 1000, euler_.stepping.settings.limits.row_tolerance};
    if (!gmres_.solve(matrix, preconditioner, rhs, result, true, limits, filter).converged) {
      throw InputError(
          "the initial state cannot be made to satisfy the algebraic equations, which may be singular there\n"
          "  set time.euler_start to a short time, which takes one backward Euler step first");
    }
    return result;
  }

  BackwardEuler& euler_;
  const ScaledSystem& system_;
  std::vector<char> multiplier_;
  SparseMatrix matrix_;
  Gmres gmres_;
};

/// Short beside a step, and long beside the rounding of the time.
double sample_length(double start, double step_length) {
  return std::clamp(1e-6 * std::abs(start), step_length / 256, step_length);
}

/// The load at the start and its derivative, from the stages of a short Lobatto step.
std::array<PanelStore, 2> load_at_start(const ScaledSystem& system, double start, double length) {
  const Tableau rule = make_tableau(Method::lobatto_iiic, 6);
  const SignalLayout layout(system, rule.stages());
  const std::vector<double> weights = derivative_weights(rule);
  double seconds = 0;
  StepLoader loader(system, rule, 1, seconds);
  const ConstPanel values = loader.load({start, start + length, 1}, std::array<Index, 1>{0}).signals;
  std::array signals{std::vector<double>(system.load.columns), std::vector<double>(system.load.columns)};
  for (Index j = 0; j < system.load.columns; ++j) {
    const double first = values(layout.row(j, 0), 0);
    for (int i = 1; i < rule.stages(); ++i)
      signals[1][j] += weights[i] * (values(layout.row(j, i), 0) - first) / length;
    // The first stage lies just inside the step, where a signal that starts as √t does has already left zero.
    constexpr double negligible_share = 1e-6;
    const double rounding = 8 * time_rounding(start + length, start) * std::abs(signals[1][j]) +
                            negligible_share * std::abs(values(layout.row(j, rule.stages() - 1), 0));
    signals[0][j] = std::abs(first) > rounding ? first : 0;
    const double change = values(layout.row(j, rule.stages() - 1), 0) - first;
    if (std::abs(signals[1][j]) * length < negligible_share * std::abs(change)) signals[1][j] = 0;  // As for t².
  }
  std::array result{PanelStore(system.size(), 1), PanelStore(system.size(), 1)};
  for (int k = 0; k < 2; ++k) multiply(system.load, as_const_panel(signals[k]), result[k]);
  return result;
}

/// For algebraic equations that no row shows. A short step meets them, and a second shows how far it also moved on.
void settle_by_steps(BackwardEuler& euler, ConstPanel load) {
  for (const double direction : {1, -1}) {
    copy(load, euler.stepper.rhs());
    multiply(euler.system.stiffness, euler.state, euler.stepper.rhs(), -1, 1);
    euler.stepper.solve(euler.stages(), {});
    combine(direction * euler.system.step_length, euler.stepper.slopes(), 1, euler.state);
  }
}

/// Roughly how far the load moves an unknown with mass in the first step. Beside a moving wall that is the wall's
/// speed. Given a state, N there counts as a load too.
double reach_of_load(const ScaledSystem& system, const TimeOptions& time, ConstPanel state = {}) {
  const double length = std::min(system.step_length, time.end - time.start);
  PanelStore load = std::move(load_at_start(system, time.start, length)[0]);
  if (state.data != nullptr) combine(-1, term_at(system, time.start, state), 1, load);
  const std::vector<double> mass = system.lumped_mass();
  const std::vector<double> stiffness = diagonal(system.stiffness);
  double reach = 0;
  for (Index i = 0; i < system.size(); ++i) {
    if (!system.has_mass(i)) continue;
    reach = std::max(reach, system.unit[i] * std::abs(load.view()(i, 0)) / (mass[i] / length + std::abs(stiffness[i])));
  }
  return system.space().max(reach);
}

/// Whether a state of zeros meets a constraint with multipliers of zero, since no force acts and g does not move.
bool starts_at_rest(const Discretization& source, const ScaledSystem& system, const TimeOptions& time) {
  const Communicator& space = system.space();
  if (system.extent.massless_rows != system.extent.multipliers || max_abs(as_const_panel(source.initial), space)[0] > 0)
    return false;
  const double length = std::min(system.step_length, time.end - time.start);
  auto [load, rate] = load_at_start(system, time.start, sample_length(time.start, length));
  if (system.is_nonlinear()) {
    const PanelStore zeros(system.size(), 1);
    combine(-1, term_at(system, time.start, zeros), 1, load);
  }
  for (Index i = 0; i < system.size(); ++i) rate.view()(i, 0) *= system.has_mass(i) ? 0 : 1;
  return max_abs(load, space)[0] + max_abs(rate, space)[0] == 0;
}

/// Nothing for a change that is rounding, beside the state or beside `size`.
std::string describe_change(const Discretization& source, std::span<const double> consistent, double size) {
  const Problem& problem = source.problem;
  double change = 0;
  for (std::size_t i = 0; i < problem.initial.size(); ++i) {
    change = std::max(change, std::abs(consistent[i] - source.initial[i]));
    size = std::max({size, std::abs(consistent[i]), std::abs(source.initial[i])});
  }
  change = space_of(problem.mass).max(change);
  if (change <= 1e-8 * space_of(problem.mass).max(size)) return {};
  return fmt::format("the initial state does not satisfy the {}, and was made consistent: it changed by up to {:.2g}",
                     problem.constraint ? "constraint" : "algebraic equations", change);
}

bool has_algebraic_rows(const ScaledSystem& system) {
  return system.space().any(std::ranges::adjacent_find(system.mass.row_start) != system.mass.row_start.end());
}

/// Adds to the load what makes the frozen system agree with the nonlinear one at its state: ∂N/∂u u − N(u).
void add_tangent_load(const BackwardEuler& euler, double time, Panel load) {
  const ScaledSystem& system = euler.system;
  combine(-1, term_at(system, time, euler.state), 1, load);
  multiply(system.stiffness, euler.state, load, 1, 1);
  multiply(system.nonlinear.stiffness, euler.state, load, -1, 1);
  if (!system.varies()) return;
  SparseMatrix variation = system.variation.pattern;
  variation.value = system.variation_at(time);
  multiply(variation, euler.state, load, -1, 1);
}

/// Subtracts ∂N/∂t from the rate of the load, since a constraint that moves may be written in N.
void add_rate_of_term(const BackwardEuler& euler, double start, double length, Panel rate) {
  const Tableau rule = make_tableau(Method::lobatto_iiic, 6);
  const std::vector<double> weights = derivative_weights(rule);
  PanelStore terms =
      term_at(euler.system, rule, StepTimes::of({start, start + length, 1}, std::array<Index, 1>{0}), euler.state);
  for (int i = 1; i < rule.stages(); ++i) {
    const Panel change = terms.view().part(i, rule.stages());
    combine(-1, terms.view().part(0, rule.stages()), 1, change);
    combine(-weights[i] / length, change, 1, rate);
  }
}

/// Meets the algebraic equations at the start; those of a nonlinear problem with the Jacobian at its initial state.
class Projection {
 public:
  Projection(const Discretization& source, const ScaledSystem& system, const TimeOptions& time)
      : start_(time.start),
        step_length_(std::min(system.step_length, time.end - time.start)),
        by_steps_(!has_algebraic_rows(system)),
        system_(source.system_for(short_step(system, step_length_) * (by_steps_ ? 1e-3 : 1), start_)),
        euler_(source, system_),
        loads_(load_at_start(euler_.system, start_, sample_length(start_, step_length_))) {
    if (!by_steps_) part_.emplace(euler_, start_);
  }

  /// In the problem's order and units. Nothing if N is out of range at this state.
  std::optional<std::vector<double>> apply(std::span<const double> state, bool with_multipliers) {
    euler_.system.from_problem(state, euler_.state);
    PanelStore load = loads_[0];
    if (euler_.system.is_nonlinear()) {
      add_tangent_load(euler_, start_, load);
      if (!std::isfinite(dot(load, load, euler_.system.space())[0])) return std::nullopt;
    }
    by_steps_ ? settle_by_steps(euler_, load) : part_->project(load);
    if (part_ && with_multipliers && part_->has_multipliers()) {
      PanelStore rate = loads_[1];
      if (euler_.system.is_nonlinear()) add_rate_of_term(euler_, start_, sample_length(start_, step_length_), rate);
      part_->find_multipliers(load, rate);
    }
    return euler_.system.to_problem(euler_.state);
  }

 private:
  double start_;
  double step_length_;
  bool by_steps_;
  ScaledSystem system_;
  BackwardEuler euler_;
  std::array<PanelStore, 2> loads_;  // The load and its rate.
  std::optional<AlgebraicPart> part_;
};

/// Newton's method for the fixed point of the projection. Its residual is the correction that the last Jacobian would
/// give (Deuflhard's natural monotonicity), since no row need show an algebraic equation. The multipliers follow from
/// the rest, and so have no part in the line search.
std::vector<double> make_consistent_by_newton(const Discretization& source, const ScaledSystem& system,
                                              const TimeOptions& time) {
  constexpr int most_iterations = 1000;              // Down an exponential law, each correction gains one power of e.
  constexpr double settled = 1e-7;                   // The error is then its square.
  const bool is_exact = has_algebraic_rows(system);  // Otherwise the projection drifts a little.
  const NewtonTolerance tolerances{settled, 1e-3 * settled, is_exact ? 0 : 1e-3 * settled * reach_of_load(system, time),
                                   0, is_exact};
  // A constraint is linear, so if that is all, no later Jacobian would be a better one.
  const bool is_linear =
      is_exact && system.extent.massless_rows == system.extent.multipliers && !system.nonlinear.term->has_enthalpy;
  std::optional<Projection> projection(std::in_place, source, system, time);
  PanelStore x(system.size(), 1);
  system.from_problem(source.initial, x);
  PanelStore g = x;
  PanelStore d = x;
  NewtonNorm norm(system, 1);
  norm.start_step(tolerances, x, {system.step_length}, 1);
  SignWatch signs(system, 1);
  signs.cover(x);
  const auto find_move = [&](ConstPanel at, bool with_multipliers, Panel move) {
    const auto next = projection->apply(system.to_problem(at), with_multipliers);
    if (!next) return combine(NAN, at, 0, move);
    system.from_problem(*next, move);
    combine(1, at, -1, move);
  };
  const auto correct = [&](ConstPanel at, Panel residual, int iteration) {
    if (iteration > 1 && !is_linear) projection.emplace(source.from(system.to_problem(at)), system, time);
    find_move(at, false, residual);
    find_move(at, true, d);
    Correction correction = norm.measure(d, at, d);
    correction.share[0] *= max_abs(residual, system.space())[0] / max_abs(d, system.space())[0];
    correction.is_clipped = SignWatch::suits(system) && signs.clip(at, d);
    return correction;
  };
  const NonlinearEquations equations{[&](ConstPanel at, Panel residual) { find_move(at, false, residual); },
                                     correct,
                                     [&] { return norm.is_noise(settled); },
                                     {},
                                     system.space()};
  const NewtonOutcome outcome =
      solve_by_newton(equations, {Damping::line_search, most_iterations, most_iterations}, x, g);
  // A state at rest has no size of its own that the rounding in its multipliers could be set against.
  const auto is_at_rest = [&] {
    const double reach = settled * reach_of_load(system, time, x);
    return system.largest_in_units(x) <= 1e3 * reach && system.largest_in_units(g) <= 1e-3 * reach;
  };
  if (outcome.status == NewtonOutcome::converged ||
      (outcome.status == NewtonOutcome::stalled && (norm.is_noise_of_largest() || is_at_rest())))
    return system.to_problem(x);
  throw NumericalError(
      "Newton's method found no state near the initial one that satisfies the algebraic equations\n"
      "  start nearer to one, or set time.euler_start to a short time, which takes one backward Euler step first");
}

std::vector<double> take_euler_start(const Discretization& source, const TimeOptions& time) {
  const TimeGrid grid{time.start, time.start + *time.euler_start, 1};
  const std::array<Index, 1> first{0};
  ScaledSystem system = source.system_for(grid.length(0), source.problem.nonlinear ? grid.start : grid.end);
  BackwardEuler euler(source, system);
  StepLoader loader = euler.stepping.loader(1, 0);
  StepData data = loader.load(grid, first);
  if (!system.is_nonlinear()) {
    data.variation = {};  // K is frozen at the step's only stage.
    euler.stepper.advance(euler.stages(), data, euler.state, true);
    return system.to_problem(euler.state);
  }
  const NewtonTolerance tolerances = euler.set_for_newton({});
  Newton newton(euler.stepping, 1, 0);
  if (newton.solve({data, StepTimes::of(grid, first), euler.state}, tolerances)) return system.to_problem(newton.end());
  throw NumericalError(
      "in the Euler start: " +
      newton.failure("change time.euler_start, or start from a state that is nearer to the equations"));
}

}  // namespace

Start find_start(const Discretization& source, const ScaledSystem& system, const TimeOptions& time,
                 bool has_hidden_equations) {
  const Problem& problem = source.problem;
  if (has_hidden_equations) require_damping_method(make_tableau(time.method, time.stages));

  Start start{{source.initial.begin(), source.initial.end()}, {}, {}};
  start.initial.resize(system.size());
  start.first = start.initial;

  if (time.euler_start) {
    start.first = take_euler_start(source, time);
    std::copy(start.first.begin() + problem.mass.rows, start.first.end(), start.initial.begin() + problem.mass.rows);
  } else if (has_hidden_equations ||
             (system.extent.massless_rows > problem.auxiliary_unknowns && !starts_at_rest(source, system, time))) {
    start.first = start.initial = problem.nonlinear
                                      ? make_consistent_by_newton(source, system, time)
                                      : Projection(source, system, time).apply(source.initial, true).value();
    start.notice = describe_change(source, start.initial, reach_of_load(system, time));
  }
  return start;
}

void require_within_bounds(const ScaledSystem& system, const Options& options, Panel state, std::string_view what) {
  if (system.bounds.empty()) return;
  BoundsCheck check(system, options);
  if (const auto violation = check.find_violation(state, 1))
    throw NumericalError(fmt::format("in {}, {}", what, violation->text));
  copy(check.clamped(state), state);
}

}  // namespace parakutta
