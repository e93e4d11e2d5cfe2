// The paper's strategy: FGMRES on the equations of all steps of a window. A nonlinear problem has Newton's method
// around it.

#include <fmt/core.h>

#include <cmath>
#include <limits>

#include "algebra/rounding.hpp"
#include "base/threads.hpp"
#include "strategies/all_at_once/space_time_system.hpp"
#include "strategies/shortened_windows.hpp"
#include "window/newton/newton.hpp"
#include "window/step_monitor.hpp"
#include "window/strategy.hpp"
#include "window/window_factors.hpp"

namespace parakutta {

namespace {

constexpr int most_outer_iterations = 500;
/// Settings that the planner has chosen get this many iterations, before it chooses stronger ones.
constexpr int iterations_on_trial = 80;
constexpr int most_inner_iterations = 80;

/// The residual for the next round, if `reached` has left `error_ratio` times the error allowed. The error is taken to
/// shrink with the residual.
double next_row_tolerance(double reached, double error_ratio) {
  constexpr double margin = 0.1;
  constexpr double least_factor = 1e-10;      // What one round can gain before rounding stops it.
  constexpr double least_tolerance = 1e-300;  // Zero would mean that there is no row tolerance.
  return std::max(reached * std::clamp(margin / error_ratio, least_factor, margin), least_tolerance);
}

/// The settings of FGMRES and of its preconditioner, with every default filled in.
struct OuterSettings {
  Schur schur;
  int restart;
  int inner_iterations;

  explicit OuterSettings(const StepCosts& costs) {
    const Job& job = costs.job;
    const SolverOptions& solver = job.options.solver;
    // Forward substitution does a third of MGRIT's work, but on one lane of one thread of one rank.
    const bool mgrit_pays = job.tableau.l_stable && job.system.symmetric && job.ranks * job.threads > 1;
    schur = solver.schur != Schur::automatic ? solver.schur : mgrit_pays ? Schur::mgrit : Schur::forward;
    // Those of the paper, for heat and for flow. With exact blocks, two iterations are enough.
    const bool exact =
        !costs.iterates() && !job.system.is_nonlinear() && schur == Schur::forward && job.options.time.points.empty();
    restart = solver.restart.value_or(exact ? 3 : costs.spatial.by_blocks ? 30 : 10);
    inner_iterations = solver.inner_iterations.value_or(costs.spatial.by_blocks ? 10 : 5);
  }
};

class AllAtOnce final : public WindowSolver {
 public:
  explicit AllAtOnce(const RunParts& parts)
      : communicator_(parts.communicator),
        all_ranks_(parts.all_ranks),
        stepping_(parts.stepping),
        cache_(parts.cache),
        recorder_(parts.recorder),
        accuracy_(parts.accuracy),
        report_(parts.report),
        options_(parts.costs.job.options.solver),
        settings_(parts.costs) {}

  void solve(Window& window, Panel state) override {
    const Partition ranks(window.steps, communicator_.size(), window.grain);
    const Range local = ranks[communicator_.rank()];
    history_.clear();
    const bool is_nonlinear = stepping_.system.is_nonlinear();
    if (is_nonlinear) freeze_jacobian(window, state);
    std::optional<SpaceTimeSystem> system;
    do {
      system.reset();
      communicator_.together([&] {
        attach_factors(cache_, window);
        inner_.restart = settings_.inner_iterations;
        if (!workers_) workers_.emplace(stepping_, inner_, communicator_);
      });
      workers_->progress = 0;
      system.emplace(*workers_, cache_, window, ranks, settings_.schur, report_.seconds);
      communicator_.together([&] { reserve(system->rows()); });
      is_nonlinear ? iterate_by_newton(window, local, *system, state) : system->right_hand_side(state, rhs_);
    } while (!is_nonlinear && !iterate(window, local, *system));

    const ConstPanel before = system->state_before(solution_, state);
    communicator_.together([&] { record(window, local, before, *system); });
    if (local.contains(window.steps.last - 1)) copy({system->states(solution_)(local.last - 1), state.rows, 1}, state);
    communicator_.broadcast({state.data, static_cast<std::size_t>(state.rows)}, ranks.count() - 1);
  }

 private:
  void reserve(Index rows) {
    if (gmres_ && solution_.view().rows == rows) return;
    gmres_.reset();
    solution_ = rhs_ = PanelStore();
    rhs_ = PanelStore(rows, 1);
    solution_ = PanelStore(rows, 1);
    gmres_.emplace(rows, 1, settings_.restart, stepping_.threads, &all_ranks_).claim_memory();
  }

  [[nodiscard]] bool may_change_schur() const {
    return options_.schur == Schur::automatic && settings_.schur == Schur::mgrit;
  }
  [[nodiscard]] bool may_strengthen() const {
    return !options_.max_iterations &&
           (may_change_schur() || (!options_.inner_iterations && settings_.inner_iterations < most_inner_iterations));
  }

  /// Chooses a stronger preconditioner, and says so.
  void strengthen(const Window& window) {
    std::string change = "solver.schur = \"forward\"";
    if (may_change_schur()) {
      report_.solver.schur = settings_.schur = Schur::forward;
    } else {
      settings_.inner_iterations *= 4;
      change = fmt::format("solver.inner_iterations = {}", settings_.inner_iterations);
      workers_.reset();
    }
    recorder_.tell([&](Observer& observer) {
      observer.notice(
          fmt::format("FGMRES converged too slowly from t = {}, so the run goes on with {}", window.start(), change));
    });
  }

  GmresResult improve(SpaceTimeSystem& system, const GmresLimits& limits, bool from_zero) {
    const auto filter = [&](ConstPanel x, Panel residual) {
      take_magnitudes(rhs_, gmres_->spare());
      system.add_magnitudes(x, gmres_->spare());
      return drop_rounding(gmres_->spare(), residual);
    };
    const auto monitor = [&](double residual) {
      history_.push_back(residual);
      workers_->progress = std::clamp(std::log(residual) / std::log(limits.tolerance), workers_->progress, 1.0);
    };
    const GmresResult result = gmres_->solve([&](ConstPanel x, Panel y) { system.apply(x, y); },
                                             [&](ConstPanel x, Panel y) { system.precondition(x, y); }, rhs_, solution_,
                                             from_zero, limits, filter, monitor);
    workers_->rethrow();
    note_iterations(report_, history_);
    if (!std::isfinite(result.residual))
      throw NumericalError("the all-at-once iteration does not stay finite\n  set solver.strategy to sequential");
    return result;
  }

  /// First to the tolerance, and then row by row until the error is within its bounds. Returns false if it has to start
  /// again with other settings.
  bool iterate(const Window& window, Range local, SpaceTimeSystem& system) {
    const double tolerance = options_.tolerance.value_or(stepping_.settings.limits.tolerance);
    const auto last =
        std::ssize(history_) +
        (may_strengthen() ? iterations_on_trial : options_.max_iterations.value_or(most_outer_iterations));
    GmresLimits limits{tolerance};
    fill_zero(solution_);
    for (bool first = true;; first = false) {
      limits.max_iterations = static_cast<int>(last - std::ssize(history_));
      const GmresResult result = improve(system, limits, first);
      const bool is_exhausted = std::ssize(history_) >= last;
      const bool has_stopped =
          is_exhausted || (!first && (result.unsettled == 0 || result.unsettled > limits.row_tolerance));
      // Only the tolerance of the settings has to be met. The default gives way to rounding, once the error is known.
      if (result.converged || !options_.tolerance) {
        const ErrorBounds::Verdict verdict = judge(window, local, system, solution_);
        const bool is_settled = result.converged || (!first && result.unsettled <= tolerance);
        if (is_settled && is_acceptable(verdict, has_stopped ? Progress::exhausted : Progress::gaining)) {
          report_.residual = std::max(report_.residual, result.residual);
          return true;
        }
        const double reached =
            first ? std::min(result.residual, tolerance) : std::min(limits.row_tolerance, result.unsettled);
        limits.row_tolerance = next_row_tolerance(reached, verdict.error_ratio);
        if (!has_stopped) continue;
        if (!first && result.unsettled == 0)
          fail_by_rounding(window, verdict.error_ratio * accuracy_.relative_tolerance());
      }
      if (!may_strengthen()) fail(window, result, tolerance);
      strengthen(window);
      return false;
    }
  }

  /// At the start of the window, for the factors.
  void freeze_jacobian(const Window& window, ConstPanel state) {
    communicator_.together([&] {
      if (!communicator_.is_root()) return;
      const std::array first{window.steps.first};
      StageEquations equations(stepping_.system, stepping_.tableau, 1, stepping_.threads);
      PanelStore zeros(stepping_.tableau.stages() * state.rows, 1);
      PanelStore residual = zeros;
      equations.pose({lengths_of(window.grid, first), StepTimes::of(window.grid, first), state});
      equations.residual(zeros, residual);
      cache_.linearize(equations.rough_jacobians(0));
    });
    cache_.share_linearization(communicator_);
  }

  /// From a state that stays as it is, until a correction is within the bounds. It leaves the result in `solution_`.
  void iterate_by_newton(const Window& window, Range local, SpaceTimeSystem& system, ConstPanel initial) {
    constexpr NewtonRule rule{Damping::line_search, 25, 3};
    constexpr double forcing = 1e-4;   // The relative residual of a correction.
    constexpr double useless = 0.1;    // Likewise, of one that FGMRES has given up on.
    constexpr double undamped = 1000;  // The error ratio of one that is so small that the residual may be rounding.
    PanelStore x;
    communicator_.together([&] { x = PanelStore(system.rows(), 1); });
    for (Index step = local.first; step < local.last; ++step) copy(initial, {system.states(x)(step), initial.rows, 1});
    ErrorBounds::Verdict verdict;
    int count = 0;
    const auto correct = [&](ConstPanel at, ConstPanel /*rhs*/, int iteration) -> Correction {
      count = iteration;
      fill_zero(solution_);
      if (improve(system, {forcing, 0, options_.max_iterations.value_or(iterations_on_trial)}, true).residual > useless)
        return {};
      verdict = judge(window, local, system, at, solution_);
      combine(-1, solution_, 0, solution_);
      return {solution_,
              {is_acceptable(verdict, Progress::stalled) ? 0 : verdict.error_ratio},
              {verdict.error_ratio < undamped ? 0.0 : 1.0},
              0};
    };
    const NonlinearEquations equations{[&](ConstPanel at, Panel rhs) { system.linearize(initial, at, rhs); },
                                       correct,
                                       [] { return false; },
                                       {},
                                       all_ranks_};
    system.linearize(initial, x, rhs_);
    if (!std::isfinite(max_abs(rhs_, all_ranks_)[0]) ||
        solve_by_newton(equations, rule, x, rhs_).status != NewtonOutcome::converged ||
        !has_true_steps(window, local, system.state_before(x, initial), system.states(x))) {
      throw NotConverged(
          fmt::format("Newton's method on the steps from t = {} to {} did not converge", window.start(), window.end()));
    }
    copy(x, solution_);
    stepping_.counts.front().newton_systems += local.size();
    stepping_.counts.front().newton_iterations += count * local.size();
    report_.residual = std::max(report_.residual, std::min(verdict.error_ratio, 1.0) * accuracy_.relative_tolerance());
  }

  /// A norm of the whole window sees neither a false root nor a small unknown that will grow up. So where those may
  /// occur, each step is taken again from its start, which costs little beside FGMRES.
  bool has_true_steps(const Window& window, Range local, ConstPanel before, const History& states) {
    if (stepping_.system.properties.is_dissipative) return true;
    bool is_true = true;
    communicator_.together([&] {
      Stepping uncounted = stepping_;
      Newton newton(uncounted, 1, 0);
      StepLoader loader = uncounted.loader(1, 0);
      const NewtonTolerance tolerance = parallel_newton_tolerance(recorder_.options(), stepping_.settings, window);
      PanelStore gap(before.rows, 1);
      for (std::array step{local.first}; step[0] < local.last && is_true; ++step[0]) {
        const ConstPanel start = step[0] == local.first ? before : ConstPanel{states(step[0] - 1), before.rows, 1};
        is_true = newton.solve({loader.load(window.grid, step), StepTimes::of(window.grid, step), start}, tolerance,
                               &window.system_for(step[0]));
        copy({states(step[0]), before.rows, 1}, gap);
        combine(-1, newton.end(), 1, gap);
        is_true = stepping_.system.space().all(is_true && gap_ratio(gap, newton.weights(), 1) <= 1);
      }
    });
    return communicator_.all(is_true);
  }

  [[noreturn]] static void fail_by_rounding(const Window& window, double error) {
    throw NotConverged(
        fmt::format("on the steps from t = {} to {}, rounding leaves FGMRES with a relative error of {:.1e}\n"
                    "  set solver.strategy to auto, or take shorter steps",
                    window.start(), window.end(), error));
  }

  [[noreturn]] void fail(const Window& window, const GmresResult& result, double tolerance) const {
    throw NotConverged(
        fmt::format("FGMRES on the steps from t = {} to {} did not converge: the relative residual is {:.2e} after {} "
                    "iterations, {}\n"
                    "  try solver.strategy = \"auto\", {}or a larger solver.restart, solver.inner_iterations or "
                    "solver.max_iterations",
                    window.start(), window.end(), result.residual, history_.size(),
                    result.converged ? "but small unknowns or outputs are still wrong"
                                     : fmt::format("and should be {:.2e}", tolerance),
                    settings_.schur == Schur::mgrit ? "solver.schur = \"forward\", " : ""));
  }

  /// The preconditioned residual stands for the error of x, and so does any correction that is still to be added.
  ErrorBounds::Verdict judge(const Window& window, Range local, SpaceTimeSystem& system, ConstPanel x,
                             ConstPanel correction = {}) {
    system.precondition(gmres_->residual(), gmres_->spare());
    const Index size = stepping_.system.size();
    Magnitudes sizes(stepping_.system);
    std::vector<double> errors(size);
    std::vector<double> outputs(sizes.outputs.size());
    for (Index step = local.first; step < local.last; ++step) {
      const ConstPanel state{system.states(x)(step), size, 1};
      stepping_.system.observe(state, as_panel(outputs));
      cover_rows(state, 1, sizes.state);
      cover_rows(as_const_panel(outputs), 1, sizes.outputs);
      cover_rows({system.states(gmres_->spare())(step), size, 1}, 1, errors);
      if (correction.rows > 0) cover_rows({system.states(correction)(step), size, 1}, 1, errors);
    }
    communicator_.max(errors);
    recorder_.open(window, local);
    recorder_.note_magnitudes(sizes);
    return accuracy_.bounds(window, 1).judge(errors);
  }

  void record(const Window& window, Range local, ConstPanel before, const SpaceTimeSystem& system) {
    const History states = system.states(solution_);
    recorder_.open(window, local);
    const Partition threads(local, stepping_.threads, window.grain);
    parallel_for(stepping_.threads, threads.count(), [&](Index part, int thread) {
      const Partition chunks(threads[part], lane_group, window.grain);
      StepMonitor monitor(stepping_, recorder_, lane_group, thread);
      PanelStore state(before.rows, lane_group);
      PanelStore slopes(stepping_.system.is_nonlinear() ? stepping_.tableau.stages() * before.rows : 0, lane_group);
      StepGroup group{nullptr, chunks.steps_at(0), chunks.count()};
      StepWorkers::Worker::gather(
          group, [&](Index step) { return step == local.first ? before.data : states(step - 1); }, state);
      for (Index k = 0; k < chunks.longest(); ++k) {
        group.steps = chunks.steps_at(k);
        StepWorkers::Worker::gather(
            group, [&](Index step) { return step < 0 ? nullptr : system.slopes(solution_)(step); }, slopes);
        monitor.before(window, group.steps, state, slopes);
        StepWorkers::Worker::gather(
            group, [&](Index step) { return step < 0 ? nullptr : states(step); }, state);
        monitor.after(window, group.steps, state);
      }
      monitor.finish();
    });
  }

  const Communicator& communicator_;
  const Communicator& all_ranks_;
  Stepping& stepping_;
  StageCache& cache_;
  Recorder& recorder_;
  AccuracyControl& accuracy_;
  Report& report_;
  const SolverOptions& options_;
  OuterSettings settings_;
  StageSettings inner_;
  std::optional<StepWorkers> workers_;
  std::vector<double> history_;  // The residual after each iteration on this window.
  PanelStore rhs_;
  PanelStore solution_;
  std::optional<Gmres> gmres_;
};

class AllAtOnceStrategy final : public TimeStrategy {
 public:
  // It does 10 to 100 times the work of plain stepping, and the cost model knows too little of its iterations.
  AllAtOnceStrategy()
      : TimeStrategy({.id = Strategy::all_at_once,
                      .competes = false,
                      .shortest_stretch = std::numeric_limits<Index>::max(),
                      .keys = {"schur", "tolerance", "restart", "inner_iterations", "max_iterations"},
                      .has_outer_gmres = true,
                      .needs_a_step_on_each_rank = true}) {}

  [[nodiscard]] bool is_implied_by(const SolverOptions& solver) const override {
    return solver.schur != Schur::automatic;
  }

  [[nodiscard]] std::optional<std::string> special_obstacle(const Job& job) const override {
    if (job.system.is_nonlinear() && job.system.nonlinear.term->has_enthalpy && job.tableau.c.back() != 1)
      return "needs a method whose last stage ends the step where the capacity depends on u, and gauss has none";
    return std::nullopt;
  }

  [[nodiscard]] std::vector<Offer> offers(const StepCosts& costs, WindowShape window) const override {
    return {{.strategy = this,
             .lanes = lane_group,
             .seconds = seconds(costs, window.steps),
             .bytes = bytes(costs, window.steps),
             .efficient_steps = std::numeric_limits<Index>::max()}};
  }

  void describe(const StepCosts& costs, Report::Solver& solver) const override {
    solver.schur = OuterSettings(costs).schur;
  }

  [[nodiscard]] std::unique_ptr<WindowSolver> make(const Offer& /*offer*/, const RunParts& parts) const override {
    return shorten_windows(std::make_unique<AllAtOnce>(parts), parts);
  }

 private:
  static double seconds(const StepCosts& costs, Index steps) {
    const OuterSettings settings(costs);
    // A dozen outer iterations, unless the inner ones are too few for that to add up to three whole solves.
    const double applications =
        std::max(3.0, costs.iterates() ? 12 * settings.inner_iterations / costs.step_iterations() : 0);
    const double on_lanes = costs.step_seconds(lane_group) / (lane_group * costs.job.threads * costs.job.ranks);
    const double each = settings.schur == Schur::mgrit ? 6 * on_lanes : 2 * on_lanes + costs.step_seconds(1);
    return costs.factorization_seconds(steps) + applications * static_cast<double>(steps) * each;
  }

  static double bytes(const StepCosts& costs, Index steps) {
    const OuterSettings settings(costs);
    const auto local = static_cast<double>(divide_up(steps, costs.job.ranks));
    const bool mgrit = settings.schur == Schur::mgrit;
    const auto vectors = static_cast<double>(Gmres::panels(settings.restart) + 2);
    const double history = vectors * Buffer::resident_bytes(local * costs.size * (costs.stages + 1)) +
                           local * costs.size * sizeof(double) * (mgrit ? 1.7 : 1);
    const double batch = lane_group * sizeof(double) * (costs.size * (3 * costs.stages + 3) + 2 * costs.load_rows);
    const double stepper = costs.stepper_bytes(lane_group, settings.inner_iterations);
    const double monitor = costs.monitor_steppers() * costs.stepper_bytes(lane_group, costs.spatial.restart);
    const double coarse = mgrit ? (Mgrit::count_levels(steps) - 1) * costs.system_bytes() : 0;
    const ScaledSystem& system = costs.job.system;
    const auto jacobians = static_cast<double>(StepWorkers::jacobians_in_a_step(system, costs.job.tableau.stages()) *
                                               system.extent.jacobian_entries);
    const double newton = jacobians == 0 ? 0
                                         : local * sizeof(double) * (jacobians + costs.size * (costs.stages + 1)) +
                                               2 * costs.job.threads * costs.newton_bytes(lane_group);
    return newton + history + costs.job.threads * (batch + stepper + monitor) +
           costs.stepper_bytes(1, settings.inner_iterations) + coarse;
  }
};

}  // namespace

const TimeStrategy& all_at_once_strategy() {
  static const AllAtOnceStrategy strategy;
  return strategy;
}

}  // namespace parakutta
