#include "integrate/integrator.hpp"

#include <fmt/core.h>

#include "algebra/simd.hpp"
#include "base/memory.hpp"
#include "base/stopwatch.hpp"
#include "base/threads.hpp"
#include "integrate/growth.hpp"
#include "integrate/initial_state.hpp"
#include "integrate/run.hpp"
#include "integrate/steady.hpp"
#include "integrate/steps_in_basis.hpp"
#include "problem/validate.hpp"
#include "spatial/redundancy.hpp"
#include "window/bounds_check.hpp"

namespace parakutta {

struct Integrator::State {
  const Problem& problem;
  Observer& observer;
  RankGrid grid;
  const Communicator& communicator = grid.time;
  Notices notices{observer, grid.time};
  Options options = {};
  TimeOptions asked = {};  ///< Adaptive steps that are chosen beforehand become `time.points` of the options.
  Redundancy redundancy = {};
  Report report = {};
  std::unique_ptr<StepSource> source = {};
  std::optional<EventControl> events = {};
  std::optional<Prepared> prepared = {};  ///< The run's copy.
  std::optional<Planner> planner = {};
  std::optional<SteadySolver> steady = {};  ///< Until the steps start.
  std::vector<std::string> steady_reasons = {};
  Index steady_memory = 0;
  bool is_growing = false;

  void plan_steady_state() {
    steady.emplace(problem, options, redundancy, grid, notices, report);
    std::tie(steady_reasons, steady_memory) = std::tie(steady->reasons, steady->memory);
  }

  void count_steps(Index steps) {
    const Index unknowns = prepared->system->unknowns();
    report.steps = steps;
    report.unknowns = {unknowns, unknowns * (steps * (options.time.stages + 1) + 1)};
  }

  /// Chooses the strategy and the windows for what has been prepared.
  void plan_windows() {
    planner.emplace(prepared->job(), prepared->spatial, observer, grid.all);
    const Offer& first = planner->first_choice();
    const SpatialPlan& chosen = prepared->spatial;
    report.solver = {first.strategy->traits.id, chosen.stage, Schur::automatic, chosen.kind,       grid.all.size(),
                     *options.threads,          first.lanes,  simd_target(),    planner->windows()};
    report.solver.space_ranks = grid.space.size();
    first.strategy->describe(planner->costs(), report.solver);
  }

  void plan_steps() {
    asked = options.time;
    source = make_steps(problem, options);
    events.emplace(problem, options.time);
    plan_windows();
    count_steps(options.time.tolerance ? 0 : source->shape().steps);
    notices.add_unused_settings(*planner);
  }

  /// After the planner's spatial solver has failed. Throws InputError if factors do not fit in memory.
  void plan_with_factors(std::string_view cause) {
    const ScopedTimer timer(report.seconds.setup);
    notices.add(fmt::format("{}, which the planner chose, failed, so direct solves take over at t = {}: {}",
                            prepared->spatial.name, source->position().time, cause.substr(0, cause.find('\n'))));
    options.solver.spatial = Spatial::direct;
    planner.reset();
    prepared.reset();
    release_free_memory();
    prepared.emplace(problem, options, grid, redundancy);
    plan_windows();
  }

  /// Goes on from where the source stands, with steps that the root has chosen.
  void plan_chosen_steps(ChosenSteps chosen) {
    const ScopedTimer timer(report.seconds.setup);
    const Milestone from = source->position();
    TimeOptions& time = options.time;
    if (from.time > time.start + time.euler_start.value_or(0)) chosen.points.insert(chosen.points.begin(), from.time);
    time.points = std::move(chosen.points);
    time.tolerance = time.absolute_tolerance = time.max_step = time.first_step = std::nullopt;
    planner.reset();
    prepared->options.solver.accuracy = options.solver.accuracy = chosen.accuracy;
    prepared.emplace(Prepared(*std::move(prepared), problem, options));
    source = make_chosen_steps(options, from);
    plan_windows();
  }

  [[nodiscard]] std::optional<ChosenSteps> choose_steps(Run& run, ConstPanel state) const {
    const double t = source->position().time;
    if (is_growing || t == options.time.end || !favours_steps_in_basis(problem, *planner)) return std::nullopt;
    ChosenSteps chosen;
    communicator.together([&] {
      if (communicator.is_root())
        chosen = choose_steps_in_basis(problem, *planner, run.stepping(), t, state).value_or(chosen);
    });
    chosen.points.resize(communicator.max_count(std::ssize(chosen.points)));
    if (chosen.points.empty()) return std::nullopt;
    communicator.broadcast(chosen.points, 0);
    chosen.accuracy = communicator.max(chosen.accuracy);
    return chosen;
  }

  /// For a side run from a state, which only the root needs.
  [[nodiscard]] Discretization side_run(std::span<const double> state, StageCounts& counts) const {
    return Discretization{problem, redundancy, prepared->spatial, *options.threads, counts}.from(state);
  }

  /// Delivers the rows before the first step, and returns the state that it starts from.
  std::vector<double> start(Run& run, std::span<const double> initial) {
    const ScaledSystem& system = *prepared->system;
    StageCounts& counts = run.counts();
    Start start;
    try {
      communicator.together([&] {
        if (communicator.is_root())
          start = find_start(side_run(initial, counts), system, options.time, prepared->has_hidden_equations(problem));
      });
    } catch (const NumericalError& error) {
      run.blame_spatial_solver(error);
      throw;
    }
    start.first.resize(system.size());
    communicator.broadcast(start.first, 0);
    report.residual = std::max(report.residual, counts.residual);
    // The means are over the stage systems of the method itself.
    counts.systems = counts.iterations = counts.newton_systems = counts.newton_iterations = 0;

    std::array states{PanelStore(system.size(), 1), PanelStore(system.size(), 1)};
    system.from_problem(start.initial, states[0]);
    system.from_problem(start.first, states[1]);
    for (PanelStore& state : states) require_within_bounds(system, options, state, "the first state");
    run.recorder().tell([&](Observer& listener) {
      if (!start.notice.empty()) listener.notice(start.notice);
    });
    if (!problem.events.empty() && !options.time.euler_start) {  // The first row shows a switch that changes at once.
      events->start(run.recorder(), options.time.start, states[0]);
      copy(states[0], states[1]);
      start.first = system.to_problem(states[1]);
    }
    run.recorder().deliver_start(states[0], states[1]);
    return start.first;
  }

  /// The mode that grows fastest about a state at a time. The root needs the state.
  std::complex<double> growth_at(std::span<const double> state, double t) {
    const ScopedTimer timer(report.seconds.setup);
    StageCounts unreported;
    std::array<double, 2> rate{};
    communicator.together([&] {
      const auto found = communicator.is_root()
                             ? find_growth(side_run(state, unreported), *prepared->system, options.time, t)
                             : std::nullopt;
      if (found) rate = {found->real(), found->imag()};
    });
    communicator.broadcast(rate, 0);
    return {rate[0], rate[1]};
  }

  /// Carries the state, in the problem's units, to the end of the run. An empty one stands for a start from `initial`.
  /// If the spatial solver fails, it is left where the source stands. So it is if the steps can be chosen beforehand,
  /// which it then returns.
  std::optional<ChosenSteps> carry(std::vector<double>& state, std::span<const double> initial) {
    const Stopwatch watch;
    const ScaledSystem& system = *prepared->system;
    Run run(problem, *prepared, *planner, *source, observer, report);
    PanelStore scaled(system.size(), 1);
    double start_seconds = 0;
    const auto complete = [&] {
      if (!state.empty()) state = system.to_problem(scaled);
      report.seconds.setup += start_seconds;
      run.complete_report(watch.seconds() - start_seconds);
      if (asked.tolerance || events->end()) count_steps(source->position().steps);
    };
    std::optional<ChosenSteps> chosen;
    try {
      if (state.empty()) {
        state = start(run, initial);
        start_seconds = watch.seconds() - run.recorder().seconds();
      }
      system.from_problem(state, scaled);
      chosen = choose_steps(run, scaled);
      if (!chosen) run.finish(scaled, *events);
      if (!system.bounds.empty()) copy(BoundsCheck(system, options).clamped(scaled), scaled);
    } catch (const NumericalError&) {
      complete();
      throw;
    }
    complete();
    if (chosen) return chosen;
    notices.add_uncontrolled_state(system, run.recorder().magnitudes(), asked);
    notices.add_undamped_decay(system, asked);
    if (!run.strategies().empty() && !problem.nonlinear)
      notices.add_unused_settings(options.solver, run.strategies(), report.iterations.stage_mean > 0);
    return std::nullopt;
  }

  /// As `carry`, with what comes before it, and with factors if the planner's spatial solver fails.
  void take_steps(std::vector<double>& state) {
    const TimeOptions& time = options.time;
    const std::vector<double> at_rest = time.from_steady && state.empty() ? steady->find() : std::vector<double>();
    const std::vector<double>& initial = at_rest.empty() ? problem.initial : at_rest;
    steady.reset();
    const std::complex<double> rate = problem.nonlinear || time.tolerance ? growth_at(initial, time.start) : 0;
    is_growing = rate.real() > 0;
    if (is_growing) source->expect_growth(rate);
    const bool has_named_growth = !time.tolerance && notices.add(notice_of_unresolved_growth(rate, time, true));
    const auto carry_to_the_end = [&] {
      while (std::optional<ChosenSteps> chosen = carry(state, initial)) plan_chosen_steps(*std::move(chosen));
    };
    try {
      carry_to_the_end();
    } catch (const SpatialSolverFailed& failure) {
      plan_with_factors(failure.what());
      carry_to_the_end();
    }
    // Steps that damp a growing mode settle on the state that it grows from.
    if (problem.nonlinear && !time.tolerance && !has_named_growth)
      notices.add(notice_of_unresolved_growth(growth_at(state, source->position().time), time, false));
  }
};

Integrator::Integrator(const Problem& problem, const Options& options, Observer& observer, const RankGrid& grid)
    : state_(new State{problem, observer, grid}) {
  State& self = *state_;
  const Lockstep lockstep(self.grid.space);
  const ScopedTimer timer(self.report.seconds.setup);
  self.options = complete_options(problem, options, grid, &self.notices);
  grid.time.together([&] { self.redundancy = find_redundancy(problem); });
  self.notices.add(self.redundancy.notice);
  if (options.time.from_steady) self.plan_steady_state();
  if (is_steady(options.time)) {
    self.steady->describe();
    self.notices.add_unused_in_steady_state(self.options);
    return;
  }
  self.prepared.emplace(problem, self.options, grid, self.redundancy);
  self.plan_steps();
}

Integrator::Integrator(const Prepared& prepared, const Problem& problem, const Options& options, Observer& observer)
    : state_(new State{problem, observer, prepared.grid}) {
  State& self = *state_;
  const Lockstep lockstep(self.grid.space);
  const ScopedTimer timer(self.report.seconds.setup);
  self.options = self.prepared.emplace(prepared, problem, options).options;
  self.redundancy = prepared.redundancy;
  self.notices.add(self.redundancy.notice);
  if (options.time.from_steady) self.plan_steady_state();
  self.plan_steps();
}

Integrator::~Integrator() = default;

const Report& Integrator::report() const { return state_->report; }
std::vector<std::string> Integrator::reasons() const {
  std::vector<std::string> all = state_->steady_reasons;
  if (state_->planner) std::ranges::copy(state_->planner->reasons(), std::back_inserter(all));
  if (state_->planner && favours_steps_in_basis(state_->problem, *state_->planner))
    all.emplace_back(
        "First, the steps are chosen in a small basis. If that works, they are taken as given ones instead.");
  return all;
}
Index Integrator::predicted_memory() const {
  return std::max(state_->steady_memory, state_->planner ? state_->planner->memory() : 0);
}

std::vector<double> Integrator::run_from(const std::optional<Milestone>& from) {
  State& self = *state_;
  const Lockstep lockstep(self.grid.space);
  if (from && std::ssize(from->state) != self.problem.state_size()) {
    throw InputError(fmt::format("the run cannot go on from a state of {} numbers, since it has {} unknowns",
                                 from->state.size(), self.problem.state_size()));
  }
  std::vector<double> state = from ? from->state : std::vector<double>();
  if (!is_steady(self.options.time)) {
    if (from) self.source->resume(*from);
    self.take_steps(state);
  } else if (!from) {
    state = self.steady->deliver(self.observer);
  }
  self.report.converged = true;
  self.redundancy.restore_multipliers(std::span(state).subspan(self.problem.mass.rows));
  return state;
}

}  // namespace parakutta
