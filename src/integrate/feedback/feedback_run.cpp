#include "integrate/feedback/feedback_run.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "base/setting_error.hpp"
#include "base/threads.hpp"
#include "integrate/feedback/closed_loop.hpp"
#include "integrate/feedback/loop_in_basis.hpp"
#include "problem/validate.hpp"

namespace parakutta {
namespace {

/// Keeps the last milestone of a side run, and passes its notices on.
struct LastMilestone final : Observer {
  explicit LastMilestone(Observer& of_run) : observer(of_run) {}
  void row(double /*t*/, std::span<const double> /*outputs*/) override {}
  void milestone(const Milestone& reached) override { last = reached; }
  void notice(std::string_view text) override { observer.notice(text); }

  Observer& observer;
  Milestone last;
};

/// A linear body runs in a basis where that pays. Any other, or one whose basis fails, takes steps of the closed loop.
class FeedbackRun final : public Simulation {
 public:
  FeedbackRun(const Problem& open, const Options& options, Observer& observer, const RankGrid& grid)
      : open_(open), options_(options), observer_(observer), grid_(grid) {
    const Lockstep lockstep(grid_.space);
    const auto is_lumped = [](const Controller::Variable& variable) {
      return variable.is_read || variable.kind != Controller::Variable::probe;
    };
    if (!std::ranges::any_of(open.controller->variables, is_lumped)) {
      close_loop();
      return;
    }
    plan_basis();
    if (grid.space.size() > 1 && (!basis_ || options.time.from_steady)) {
      throw SettingError(
          "solver.space_ranks",
          "is above 1, but feedback splits space only where the strategy reduced takes a linear body from "
          "its initial state");
    }
    if (!basis_) close_loop();
  }

  [[nodiscard]] const Report& report() const override { return report_; }

  [[nodiscard]] std::vector<std::string> reasons() const override {
    if (steps_) return steps_->reasons();
    return {basis_->planner().reasons().front(),
            "The body is linear, so the loop is closed around its projection on a small basis, which is then checked."};
  }

  [[nodiscard]] Index predicted_memory() const override {
    return steps_ ? steps_->predicted_memory() : basis_->planner().memory();
  }

 private:
  void plan_basis() {
    const SolverOptions& solver = options_.solver;
    const bool is_asked = solver.strategy == Strategy::reduced;
    const bool is_free = solver.strategy == Strategy::automatic && solver.stage == Stage::automatic &&
                         solver.schur == Schur::automatic && !solver.max_iterations;
    if (is_steady(options_.time) || !(is_asked || is_free)) return;
    try {
      if (open_.nonlinear || open_.constraint || !open_.bounds.empty()) {
        throw SettingError("solver.strategy",
                           "is reduced, which under feedback needs a linear body without a constraint or bounds\n"
                           "  set it to auto or sequential");
      }
      basis_.emplace(open_, options_, observer_, grid_, report_);
    } catch (const SettingError& error) {
      if (is_asked || error.key() != "solver.strategy") throw;
    }
    if (basis_ && !is_asked && grid_.space.size() == 1 && !basis_->pays()) basis_.reset();
    if (basis_) Notices(observer_, grid_.time).add_unused_settings(basis_->planner());
  }

  void close_loop() {
    grid_.time.together([&] { loop_.emplace(open_, options_.time); });
    view_.emplace(*loop_, observer_);
    steps_.emplace(loop_->problem(), options_, *view_, grid_);
    report_ = steps_->report();
  }

  [[nodiscard]] Milestone first_milestone() {
    const TimeOptions& time = options_.time;
    if (!time.from_steady) return {0, time.start, 0, open_.initial};
    Options steady = options_;
    steady.time = {};
    steady.time.start = steady.time.end = time.start;
    steady.time.from_steady = true;
    steady.solver.strategy = Strategy::automatic;
    steady.output = {};
    const ClosedLoop loop(open_, steady.time);
    LastMilestone keeper(observer_);
    OpenLoopView view(loop, keeper);
    Integrator(loop.problem(), steady, view, grid_).run();
    return keeper.last;
  }

  /// Returns whether it has reached the end. Either way `position` is the last milestone, if there is one.
  bool run_in_basis(std::optional<Milestone>& position) {
    const Communicator& ranks = grid_.time;
    Milestone reached = position ? *position : first_milestone();
    bool has_started = position.has_value();
    std::string failure;
    ranks.together([&] {
      const FlushDenormals flush;
      try {
        if (ranks.is_root()) basis_->run(reached, has_started);
      } catch (const NotConverged& error) {
        failure = error.what();
      }
    });
    std::array head{static_cast<double>(reached.steps), reached.time, reached.next_step_length};
    ranks.broadcast(head, 0);
    if (ranks.any(has_started)) {
      position = {std::llround(head[0]), head[1], head[2], ranks.share(std::move(reached.state), 0),
                  ranks.share(std::move(reached.feedback), 0)};
    }
    failure = first_text(ranks, failure);
    if (failure.empty()) return true;
    if (options_.solver.strategy == Strategy::reduced) throw NumericalError(failure);
    if (grid_.space.size() > 1)
      throw NumericalError(failure.substr(0, failure.find('\n')) + "\n  set solver.space_ranks to 1");
    return false;
  }

  std::vector<double> take_steps(std::optional<Milestone> from) {
    const bool had_basis = basis_.has_value();
    if (had_basis && run_in_basis(from)) {
      report_.converged = true;
      return from->state;
    }
    basis_.reset();
    if (!steps_) close_loop();
    const auto complete = [&] {
      report_ = steps_->report();
      if (had_basis) report_.solver.abandoned = Strategy::reduced;
    };
    try {
      std::vector<double> state = steps_->run(from ? std::optional(loop_->closed(*from)) : std::nullopt);
      complete();
      state.resize(open_.state_size());
      return state;
    } catch (const NumericalError&) {
      complete();
      throw;
    }
  }

  std::vector<double> run_from(const std::optional<Milestone>& from) override {
    const Lockstep lockstep(grid_.space);
    try {
      return take_steps(from);
    } catch (const NumericalError& error) {
      std::string names;
      for (const Controller::Variable& variable : open_.controller->variables) {
        if (variable.is_read && variable.kind != Controller::Variable::toggle)
          names += (names.empty() ? "" : ", ") + describe(variable);
      }
      if (names.empty()) throw;
      throw NumericalError(fmt::format("{}\n  the feedback loop runs through {}", error.what(), names));
    }
  }

  const Problem& open_;
  Options options_;
  Observer& observer_;
  RankGrid grid_;
  Report report_;
  std::optional<LoopInBasis> basis_;
  std::optional<ClosedLoop> loop_;
  std::optional<OpenLoopView> view_;
  std::optional<Integrator> steps_;
};

}  // namespace

std::unique_ptr<Simulation> plan_simulation(const Problem& problem, const Options& options, Observer& observer,
                                            const RankGrid& grid) {
  if (problem.controller) return std::make_unique<FeedbackRun>(problem, options, observer, grid);
  return std::make_unique<Integrator>(problem, options, observer, grid);
}

}  // namespace parakutta
