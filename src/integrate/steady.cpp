#include "integrate/steady.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "algebra/rounding.hpp"
#include "algebra/simd.hpp"
#include "base/memory.hpp"
#include "base/stopwatch.hpp"
#include "integrate/constant_modes.hpp"
#include "integrate/initial_state.hpp"
#include "integrate/spatial_choice.hpp"
#include "problem/instant.hpp"
#include "window/growing_modes.hpp"
#include "window/newton/newton.hpp"

namespace parakutta {
namespace {

/// The length of a GMRES cycle. Without mass, convection leaves the blocks of a flow so far off that short ones stall.
int steady_restart(const SpatialPlan& spatial, const ScaledSystem& system) {
  return spatial.exact ? 3 : spatial.by_blocks && system.is_nonlinear() ? 100 : 30;
}

/// A step τ, a power of four, so long that M is lost in the rounding of τK.
double endless_step(const Problem& problem) {
  const std::vector<double> mass = diagonal(problem.mass);
  const std::vector<double> stiffness = diagonal(problem.stiffness);
  double slowest = 0;
  for (std::size_t i = 0; i < mass.size(); ++i) {
    if (stiffness[i] != 0) slowest = std::max(slowest, std::abs(mass[i] / stiffness[i]));
  }
  slowest = space_of(problem.mass).max(slowest);
  return std::ldexp(1, 2 * (std::isnormal(slowest) ? std::clamp(std::ilogb(slowest) / 2, -100, 100) : 0) + 100);
}

[[noreturn]] void refuse_singular_stiffness() {
  throw InputError(
      fmt::format("there is no single steady state: K is singular, exactly or to rounding\n"
                  "  look for a part that nothing holds, or holds far too weakly, as a nearly insulated body; {}",
                  transient_cure));
}

/// The largest entry of one vector over that of another, in the problem's units or the scaled ones: whichever is less.
double relative_size(const ScaledSystem& system, ConstPanel error, ConstPanel state) {
  const auto size = [&](ConstPanel x) { return max_abs(x, system.space())[0]; };
  const double scaled = size(error) / size(state);
  const double in_units = size(as_const_panel(system.to_problem(error)));
  return std::min(scaled, in_units / size(as_const_panel(system.to_problem(state))));
}

}  // namespace

SteadySolver::SteadySolver(const Problem& problem, const Options& options, const Redundancy& redundancy,
                           const RankGrid& grid, Notices& notices, Report& report)
    : problem_(problem),
      given_(options),
      options_(options),
      redundancy_(redundancy),
      grid_(grid),
      notices_(notices),
      report_(report),
      free_bytes_(free_memory(options, grid.all)) {
  options_.time = {.start = options_.time.start,
                   .steps = 1,
                   .points = {},
                   .tolerance = {},
                   .absolute_tolerance = {},
                   .stages = 1,
                   .euler_start = {}};
  options_.output = {};
  options_.solver.strategy = Strategy::sequential;
  options_.solver.schur = Schur::automatic;
  options_.solver.stage = Stage::automatic;
  grid.time.together([&] {
    if (!grid.time.is_root()) return;
    plan();
    reasons = {fmt::format("The steady state is {}, on {}.",
                           problem.nonlinear ? "found by Newton's method" : "one solve with K",
                           grid.space.size() > 1 ? "the ranks that share space" : "one rank"),
               spatial_.reason};
  });
}

void SteadySolver::plan() {
  spatial_ = {};
  ScaledSystem& system = system_.emplace(problem_, endless_step(problem_), redundancy_, options_.time.start);
  if (!system.is_nonlinear()) {
    system.drop_mass();
    notices_.add(require_no_free_constant(problem_, system, load()));
  }

  const Job job{system, euler_tableau(), options_, {.steps = 1, .longest_stretch = 1}, *options_.threads, 1};
  spatial_ = choose_spatial_solver(problem_, job, free_bytes_);
  if (!spatial_.order.empty()) system.reorder(spatial_.order);
  if (spatial_.by_blocks && !system.is_nonlinear()) {  // The block commutator needs M all the same.
    spatial_.make = [this, make = spatial_.make](const Pencil& pencil) {
      const ScaledSystem whole(problem_, system_->step_length, redundancy_, options_.time.start);
      return make({whole, whole.mass, whole.stiffness, &problem_, pencil.threads, pencil.sharing});
    };
  }

  const StepCosts costs(job, spatial_);
  const auto vectors = static_cast<double>(Stepper::panels(steady_restart(spatial_, system)) + 4);
  const double bytes = costs.newton_bytes(1) + spatial_.common_bytes + costs.system_bytes() +
                       std::max(costs.factorization_bytes(), vectors * costs.size * sizeof(double));
  memory = std::max(peak_resident_bytes(), resident_bytes() + static_cast<Index>(bytes));
  if (bytes <= free_bytes_) return;
  throw InputError(fmt::format("the steady state needs {} more of memory, but only {} can be had\n  {}",
                               format_bytes(bytes), format_bytes(std::max(free_bytes_, 0.0)),
                               options_.solver.spatial != Spatial::automatic && !spatial_.may_stall
                                   ? "set solver.spatial to auto"
                               : options_.solver.memory ? "raise solver.memory"
                                                        : "take fewer unknowns or fewer ranks"));
}

PanelStore SteadySolver::load() const {
  const std::vector<double> signals = system_->signals_at_rest(options_.time.start);
  double net = 0;
  double gross = 0;
  for (std::size_t j = 0; j < system_->solvability.size(); ++j) {
    net += system_->solvability[j].weight * signals[j];
    gross += system_->solvability[j].size * std::abs(signals[j]);
  }
  if (std::abs(net) > 1e-6 * gross) {
    throw InputError(
        "there is no steady state: rows of the constraint depend on each other, and their right-hand sides contradict "
        "each other\n  make g orthogonal to the null space of Jᵀ; for a flow, remove its net flux");
  }
  PanelStore result(system_->size(), 1);
  multiply(system_->load, as_const_panel(signals), result);
  if (std::isfinite(max_abs(result, system_->space())[0])) return result;
  throw NumericalError(fmt::format(
      "the load is not finite at t = {}\n  look for a source or a boundary datum that is not", options_.time.start));
}

/// `error` is K⁻¹ (|residual| + ε |K| |u|), which for a diffusion operator bounds the error of u.
void SteadySolver::judge_rounding(ConstPanel state, ConstPanel error) {
  constexpr double meaningless = 0.3;
  constexpr double visible = 1e-4;
  if (max_abs(state, system_->space())[0] == 0) return;
  const double share = relative_size(*system_, error, state);
  if (!(share < meaningless)) refuse_singular_stiffness();
  if (share < visible) return;
  notices_.add(
      fmt::format("K is nearly singular, so rounding may have changed the steady state by {:.1g} of its size. Look for "
                  "a part that is held only weakly, as a nearly insulated body is.",
                  share));
}

// Where Newton's method finds no steady state, it first follows the equations in time with ever longer steps
// (pseudo-transient continuation).
std::vector<double> SteadySolver::solve_by_newton(BackwardEuler& euler) {
  constexpr int most_steps = 120;
  constexpr int steps_between_trials = 6;
  constexpr double growth = 2;
  constexpr double shrinkage = 8;
  constexpr double unmoved = 1e-6;
  constexpr NewtonTolerance rough{1e-4, 1e-6, 0, 15};
  const ScopedTimer timer(report_.seconds.solve);
  const ScaledSystem& system = *system_;
  const double time = options_.time.start;
  static_cast<void>(load());  // For its checks.
  const NewtonTolerance tight = euler.set_for_newton(options_.solver);
  if (spatial_.by_blocks && !options_.solver.restart)
    euler.stepping.settings.restart = steady_restart(spatial_, system);
  Newton newton(euler.stepping, 1, 0);
  const std::vector<double> signals = system.signals_at_rest(time);
  const std::vector<double> variation = system.varies() ? system.variation_at(time) : std::vector<double>();
  const auto step = [&](double length, const NewtonTolerance& tolerances, Panel state) {
    StepData data;
    data.signals = as_const_panel(signals);
    data.variation = as_const_panel(variation);
    data.lengths.fill(length);
    newton.forget_states();
    const bool converged = newton.solve({data, StepTimes::at_rest(time), state}, tolerances);
    if (converged) copy(newton.end(), state);
    return converged;
  };
  // Where there is no steady state, even an endless step may have a solution. Then the next moves on as far again.
  const auto settle = [&] {
    const auto size = [&](ConstPanel x) { return max_abs(x, system.space())[0]; };
    PanelStore first = euler.state;
    if (!step(system.step_length, tight, first)) return false;
    PanelStore second = first;
    if (!step(system.step_length, tight, second)) return false;
    combine(-1, second, 1, first);
    if (size(first) > unmoved * std::max(size(second), size(euler.state))) return false;
    copy(second, euler.state);
    return true;
  };

  double length = 16 * fastest_time(system);
  bool is_found = settle();
  const std::string failure = is_found ? ""
                                       : newton.failure(
                                             "steps in time from the initial state did not lead to one either, so "
                                             "there may be none, or no single one\n"
                                             "  start nearer to it, or follow the problem in time");
  for (int tried = 0, taken = 0; !is_found && tried < most_steps && length < system.step_length; ++tried) {
    const bool converged = step(length, rough, euler.state);
    length *= converged ? growth : 1 / shrinkage;
    is_found = converged && ++taken % steps_between_trials == 0 && settle();
  }
  const StageCounts work = euler.work();
  const auto mean = [](Index sum, Index count) {
    return static_cast<double>(sum) / static_cast<double>(std::max<Index>(count, 1));
  };
  report_.iterations.stage_mean = mean(work.iterations, work.systems);
  report_.iterations.newton_mean = mean(work.newton_iterations, work.newton_systems);
  report_.residual = std::max(report_.residual, newton.last_error());
  if (!is_found) throw NumericalError(failure);
  return system.to_problem(euler.state);
}

std::vector<double> SteadySolver::solve_linear(BackwardEuler& euler) {
  const ScaledSystem& system = *system_;
  try {
    const ScopedTimer timer(report_.seconds.setup);
    euler.stages();
  } catch (const NumericalError&) {
    refuse_singular_stiffness();
  }
  const ScopedTimer timer(report_.seconds.solve);
  const SolverOptions& solver = options_.solver;
  euler.stepping.settings = {solver.restart.value_or(steady_restart(spatial_, system)),
                             {solver.tolerance.value_or(1e-10), solver.tolerance ? 0 : rounding_floor,
                              solver.max_iterations.value_or(2000), 1e-30},
                             true};
  const auto divide = [&](ConstPanel rhs) {  // K⁻¹ rhs
    PanelStore result(system.size(), 1);
    copy(rhs, euler.stepper.rhs());
    euler.stepper.solve(euler.stages(), {});
    combine(system.step_length, euler.stepper.slopes(), 0, result);
    return result;
  };

  PanelStore residual = load();
  const PanelStore state = divide(residual);
  report_.residual = std::max(report_.residual, euler.work().residual);
  if (!spatial_.exact) report_.iterations.stage_mean = static_cast<double>(euler.work().iterations);

  multiply(system.stiffness, state, residual, -1, 1);
  take_magnitudes(residual, residual);
  add_magnitudes(system.stiffness, state, residual, std::numeric_limits<double>::epsilon() / 4);
  euler.stepping.settings.limits = {1e-2, rounding_floor, 2000};
  judge_rounding(state, divide(residual));
  return system.to_problem(state);
}

/// On the root, with factors if the planner's choice fails.
std::vector<double> SteadySolver::solve() {
  StageCounts work;
  std::vector<double> state;
  std::optional<std::string> failure;
  try {
    BackwardEuler euler({problem_, redundancy_, spatial_, *options_.threads, work}, *system_);
    state = problem_.nonlinear ? solve_by_newton(euler) : solve_linear(euler);
  } catch (const NumericalError& error) {
    failure = error.what();
  }
  report_.work.factorizations += work.coupled;
  report_.work.spatial_solves += work.solves;
  if (!failure) return state;
  if (!spatial_.has_fallback) {
    if (problem_.nonlinear) throw NumericalError("the steady state was not found: " + *failure);
    throw NumericalError(
        fmt::format("the steady state was not found: {}\n  {}", failure->substr(0, failure->find('\n')),
                    spatial_.may_stall ? "set solver.spatial to direct, which also tells whether K is singular"
                                       : "raise solver.tolerance, or leave it out"));
  }
  notices_.add(fmt::format("{}, which the planner chose, failed on the steady state, so a direct solve took over",
                           spatial_.name));
  options_.solver.spatial = Spatial::direct;
  plan();
  return solve();
}

std::vector<double> SteadySolver::find() {
  std::vector<double> state;
  grid_.time.together([&] {
    if (grid_.time.is_root()) state = solve();
  });
  std::array figures{report_.residual, report_.iterations.stage_mean, report_.iterations.newton_mean,
                     static_cast<double>(report_.work.factorizations),
                     static_cast<double>(report_.work.spatial_solves)};
  grid_.time.broadcast(figures, 0);
  report_.residual = figures[0];
  report_.iterations.stage_mean = figures[1];
  report_.iterations.newton_mean = figures[2];
  report_.work.factorizations = std::llround(figures[3]);
  report_.work.spatial_solves = report_.work.most_solves_on_a_rank = std::llround(figures[4]);
  return state;
}

void SteadySolver::describe() {
  const Index unknowns = problem_.mass.halo ? problem_.mass.halo->unknowns() : problem_.state_size();
  report_.unknowns = {unknowns, unknowns};
  report_.solver = {.strategy = Strategy::sequential,
                    .spatial = static_cast<Spatial>(grid_.time.max(system_ ? static_cast<double>(spatial_.kind) : 0)),
                    .ranks = grid_.all.size(),
                    .threads = *options_.threads,
                    .simd = simd_target(),
                    .windows = 0,
                    .space_ranks = grid_.space.size()};
}

std::vector<double> SteadySolver::deliver(Observer& observer) {
  std::vector<double> state = find();
  describe();
  const ScopedTimer timer(report_.seconds.write);
  grid_.time.together([&] {
    if (!grid_.time.is_root()) return;
    const Communicator alone;  // In time.
    PanelStore scaled(problem_.state_size(), 1);
    system_->from_problem(state, scaled);
    require_within_bounds(*system_, given_, scaled, "the steady state");
    state = system_->to_problem(scaled);
    Recorder(problem_, *system_, given_, observer, alone).deliver_start(scaled, scaled);
    if (problem_.error_norms.count > 0)
      observer.error_norms(
          evaluate_at(problem_.error_norms, given_.time.start, WithGhosts(problem_.stiffness, as_const_panel(state))));
    observer.milestone({0, given_.time.start, 0, state});
  });
  state.resize(problem_.state_size());
  grid_.time.broadcast(state, 0);
  return state;
}

}  // namespace parakutta
