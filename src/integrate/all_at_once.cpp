// The paper's strategy: FGMRES on the equations of all steps of a window.

#include <fmt/core.h>

#include <cmath>

#include "base/threads.hpp"
#include "integrate/error_gauge.hpp"
#include "integrate/space_time_system.hpp"
#include "integrate/tracker.hpp"

namespace parakutta {
namespace {

class AllAtOnce final : public WindowSolver {
 public:
  explicit AllAtOnce(const Context& context) : context_(context), communicator_(context.communicator), team_(context) {}

  void solve(const Window& window, Panel state) override {
    const Partition ranks(window.steps, communicator_.size(), window.grain);
    const Range own = ranks[communicator_.rank()];
    team_.progress = 0;
    SpaceTimeSystem system(context_, team_, window, ranks);
    communicator_.together([&] { reserve(system.rows()); });
    system.right_hand_side(state, rhs_);
    iterate(window, own, system);

    const ConstPanel before = system.state_before(solution_, state);
    communicator_.together([&] { record(window, own, before, system.states(solution_)); });
    if (own.contains(window.steps.last - 1)) copy({system.states(solution_)(own.last - 1), state.rows, 1}, state);
    communicator_.broadcast({state.data, static_cast<std::size_t>(state.rows)}, ranks.count() - 1);
  }

 private:
  void reserve(Index rows) {
    if (gmres_ && solution_.view().rows == rows) return;
    gmres_.reset();
    solution_ = rhs_ = PanelStore();
    rhs_ = PanelStore(rows, 1);
    solution_ = PanelStore(rows, 1);
    gmres_.emplace(rows, 1, context_.plan.outer_restart, context_.plan.threads, &communicator_).claim_memory();
  }

  void iterate(const Window& window, Range own, SpaceTimeSystem& system) {
    const Plan& plan = context_.plan;
    const Operator matrix = [&](ConstPanel x, Panel y) { system.apply(x, y); };
    const Operator preconditioner = [&](ConstPanel x, Panel y) { system.precondition(x, y); };
    std::vector<double> history;
    const auto monitor = [&](double residual) {
      history.push_back(residual);
      team_.progress = std::clamp(std::log(residual) / std::log(plan.outer.tolerance), team_.progress, 1.0);
    };
    GmresLimits limits = plan.outer;
    fill_zero(solution_);
    for (bool first = true;; first = false) {
      limits.max_iterations = plan.outer.max_iterations - static_cast<int>(history.size());
      const GmresResult result = gmres_->solve(matrix, preconditioner, rhs_, solution_, first, limits, monitor);
      team_.rethrow();
      context_.note_iterations(history);
      if (!std::isfinite(result.residual)) {
        throw NumericalError("the all-at-once iteration does not stay finite\n  set solver.strategy to sequential");
      }
      bool converged = result.converged;
      if (plan.error_tolerance) {
        const double rounding = rounding_residual(window, own, system);
        converged = result.residual <= rounding;
        if (!converged && result.converged) {
          const double excess = estimate_error(window, own, system) / *plan.error_tolerance;
          converged = excess <= 1;
          limits.tolerance = std::max(rounding, result.residual * std::min(0.1, 0.3 / excess));
          if (!converged) continue;
        }
      }
      context_.report.residual = std::max(context_.report.residual, result.residual);
      if (converged) return;
      throw NotConverged(
          fmt::format("FGMRES on the steps from t = {} to {} did not converge: the relative residual is {:.2e} after "
                      "{} iterations, "
                      "and should be {:.2e}\n  try solver.strategy = \"auto\", {}or a larger solver.restart, "
                      "solver.inner_iterations "
                      "or solver.max_iterations",
                      window.start(), window.end(), result.residual, history.size(), limits.tolerance,
                      plan.schur == Schur::mgrit ? "solver.schur = \"forward\", " : ""));
    }
  }

  /// The relative residual that rounding alone leaves. The rows are of the size of k and of u / τ. A solution that has
  /// grown so large that this is no longer small gets no allowance.
  double rounding_residual(const Window& window, Range own, const SpaceTimeSystem& system) const {
    constexpr double largest = 1e-8;
    const Index size = context_.system.size();
    std::array<double, 2> squares{0, dot(rhs_, rhs_)[0]};
    for (Index step = own.first; step < own.last; ++step) {
      const ConstPanel slopes{system.slopes(solution_)(step), context_.tableau.stages() * size, 1};
      const ConstPanel state{system.states(solution_)(step), size, 1};
      squares[0] += dot(slopes, slopes)[0] + dot(state, state)[0] / std::pow(window.grid.length(step), 2);
    }
    communicator_.sum(squares);
    const double ratio = squares[0] / squares[1];
    return std::min(largest, rounding_floor * (std::isnormal(ratio) ? std::sqrt(ratio) : 1));
  }

  /// The preconditioned residual stands for the error.
  double estimate_error(const Window& window, Range own, SpaceTimeSystem& system) {
    system.precondition(gmres_->residual(), gmres_->spare());
    const Partition threads(own, context_.plan.threads, 1);
    std::vector<ErrorGauge> gauges(std::max(threads.count(), 1), ErrorGauge(context_.system));
    // The iteration treats all times alike, so errors are set against the largest state, which comes first here.
    std::vector<double> envelope(context_.system.size());
    for (Index step = own.first; step < own.last; ++step) {
      const double* state = system.states(solution_)(step);
      for (std::size_t i = 0; i < envelope.size(); ++i) envelope[i] = std::max(envelope[i], std::abs(state[i]));
    }
    communicator_.max(envelope);
    gauges.front().take_size_from(as_const_panel(envelope));
    parallel_for(context_.plan.threads, threads.count(), [&](Index thread, int) {
      for (Index step = threads[thread].first; step < threads[thread].last; ++step) {
        gauges[thread].add({system.states(gmres_->spare())(step), context_.system.size(), 1},
                           {system.states(solution_)(step), context_.system.size(), 1}, 1);
      }
    });
    for (int thread = 1; thread < threads.count(); ++thread) gauges.front().add(gauges[thread]);
    const ErrorGauge::Verdict errors = gauges.front().judge(window.step_length(), communicator_);
    return std::max(errors.state, errors.outputs / 5);
  }

  void record(const Window& window, Range own, ConstPanel before, History states) {
    context_.recorder.open(window, own);
    const Partition threads(own, context_.plan.threads, window.grain);
    parallel_for(context_.plan.threads, threads.count(), [&](Index part, int thread) {
      const Partition chunks(threads[part], lane_group, window.grain);
      Tracker tracker(context_, lane_group, thread);
      PanelStore state(before.rows, lane_group);
      StepGroup group{nullptr, chunks.steps_at(0), chunks.count()};
      StepTeam::Worker::gather(
          group, [&](Index step) { return step == own.first ? before.data : states(step - 1); }, state);
      for (Index k = 0; k < chunks.longest(); ++k) {
        group.steps = chunks.steps_at(k);
        tracker.before(window, group.steps, state);
        StepTeam::Worker::gather(
            group, [&](Index step) { return step < 0 ? nullptr : states(step); }, state);
        tracker.after(window, group.steps, state);
      }
      tracker.finish();
    });
  }

  const Context& context_;
  const Communicator& communicator_;
  StepTeam team_;
  PanelStore rhs_;
  PanelStore solution_;
  std::optional<Gmres> gmres_;
};

}  // namespace

std::unique_ptr<WindowSolver> make_all_at_once(const Context& context) { return std::make_unique<AllAtOnce>(context); }

}  // namespace parakutta
