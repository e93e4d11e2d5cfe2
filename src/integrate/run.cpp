#include "integrate/run.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "base/stopwatch.hpp"
#include "integrate/rounding_check.hpp"
#include "strategies/table.hpp"
#include "window/newton/newton.hpp"
#include "window/window_factors.hpp"

namespace parakutta {

namespace {

Stepping stepping_for(const StepCosts& costs) {
  const Job& job = costs.job;
  const TimeStrategy* requested = requested_strategy(job.options.solver);
  return {job.system,
          job.tableau,
          step_settings(job.options, costs.spatial, requested == nullptr || !requested->traits.has_outer_gmres),
          job.threads,
          costs.spatial.sharing > 1 ? job.threads : 1,
          std::vector<StageCounts>(job.threads)};
}

}  // namespace

Run::Run(const Problem& problem, Prepared& prepared, Planner& planner, StepSource& source, Observer& observer,
         Report& report)
    : job_(planner.costs().job),
      planner_(planner),
      source_(source),
      all_ranks_(prepared.grid.all),
      communicator_(prepared.grid.time),
      report_(report),
      stepping_(stepping_for(planner.costs())),
      cache_(problem, *prepared.system, job_.tableau, planner.costs().spatial, planner.cache_limits(), job_.threads,
             prepared.factors),
      recorder_(problem, job_.system, job_.options, observer, communicator_),
      accuracy_(job_.options, stepping_, recorder_),
      window_start_(job_.system.size(), 1) {
  stepping_.cache = &cache_;
  if (problem.nonlinear)
    adapt_to_newton(job_.options.solver, planner.costs().spatial, stepping_.system, stepping_.settings);
  stepping_.progress = [this, &observer](double share) {
    progress_ = std::max(progress_, std::lerp(shares_[0], shares_[1], share));
    if (communicator_.is_root()) observer.progress(progress_);
  };
}

void Run::solve(Window& window, const Offer& offer, Panel state) {
  communicator_.together([&] {
    if (solver_ && offer.is_alike(offer_)) return;
    solver_.reset();
    solver_ = offer.strategy->make(offer, {planner_.costs(), communicator_, stepping_, cache_, recorder_, accuracy_,
                                           report_, all_ranks_, planner_.longest_window_seconds()});
    offer_ = offer;
  });
  solver_->expect(offer);
  do {
    for (StageCounts& counts : stepping_.counts) std::tie(counts.residual, counts.stalled) = std::pair(0, false);
    copy(window_start_, state);
    solver_->solve(window, state);
  } while (!accuracy_.accepts_steps(window));
  note_residuals();
}

void Run::note_residuals() {
  for (const StageCounts& counts : stepping_.counts) report_.residual = std::max(report_.residual, counts.residual);
}

void Run::blame_spatial_solver(const NumericalError& error, bool has_stalled) {
  if (!planner_.costs().spatial.has_fallback) return;
  if (communicator_.any(has_stalled || std::ranges::any_of(stepping_.counts, &StageCounts::stalled)))
    throw SpatialSolverFailed(error.what());
}

/// Delivers the steps that plain stepping has completed, and passes its error on; unless an event interrupts them, so
/// that the run never comes to the step that has failed.
void Run::fail_plainly(const Window& window, const NumericalError& error) {
  note_residuals();
  const Index done = communicator_.max_count(recorder_.completed());
  const Index last = done - (done - window.steps.first) % std::min<Index>(window.grain, 2);
  if (done == window.steps.last) throw NumericalError(error.what());
  if (!events_->accepts(recorder_, last, source_, false)) return;
  recorder_.deliver(last);
  events_->apply(recorder_, source_, window_start_);
  throw NumericalError(error.what());
}

/// Under `auto`, a strategy that has failed is left out from now on. Otherwise the run ends. A parallel strategy cannot
/// tell which step failed, and has no results from before it, so plain stepping first takes the window again.
void Run::give_up(Window& window, const Offer& offer, const NumericalError& error, bool of_whole_window, Panel state) {
  copy(window_start_, state);
  if (offer.strategy != &plain_stepping() && requested_strategy(job_.options.solver) == nullptr) {
    planner_.give_up(*offer.strategy);
    report_.solver.abandoned = offer.strategy->traits.id;
    return;
  }
  blame_spatial_solver(error, of_whole_window);
  if (offer.strategy == &plain_stepping()) return fail_plainly(window, error);
  note_residuals();
  if (of_whole_window) throw NumericalError(error.what());
  try {
    solve(window, plain_offer(window), state);
  } catch (const NumericalError& exact_error) {
    fail_plainly(window, exact_error);
    return copy(window_start_, state);
  }
  throw NumericalError(fmt::format("between t = {} and {}: {}", window.start(), window.end(), error.what()));
}

Offer Run::plain_offer(const Window& window) const {
  return plain_stepping().offers(planner_.costs(), {window.steps.size(), window.equal}).front();
}

std::optional<Offer> Run::solve_or_give_up(Window& window, Panel state) {
  copy(state, window_start_);
  const Offer offer = window.is_part ? plain_offer(window) : planner_.choose({window.steps.size(), window.equal});
  try {
    solve(window, offer, state);
    return offer;
  } catch (const NotConverged& error) {
    give_up(window, offer, error, true, state);
  } catch (const NumericalError& error) {
    give_up(window, offer, error, false, state);
  }
  return std::nullopt;
}

Outcome Run::judge(const Window& window, Panel state) {
  if (!job_.options.time.tolerance) return {window.steps.last, 0};
  const std::optional<Rejection>& rejection = recorder_.rejection();
  const Index last = communicator_.min_count(rejection ? rejection->step : window.steps.last);
  if (last == window.steps.last) return {last, communicator_.max(recorder_.largest_error_ratio(window.steps))};
  const bool holds = rejection && rejection->step == last;
  if (holds) copy(as_const_panel(rejection->state), state);
  const auto holder = static_cast<int>(communicator_.max(holds ? communicator_.rank() : 0));
  communicator_.broadcast({state.data, static_cast<std::size_t>(state.rows)}, holder);
  return {last, communicator_.max(holds ? rejection->error_ratio : 0)};
}

Index Run::take_hard_systems() {
  Index count = 0;
  for (StageCounts& counts : stepping_.counts) count += std::exchange(counts.hard_systems, 0);
  return all_ranks_.max_count(count);
}

void Run::tell_milestone(ConstPanel state) {
  recorder_.tell([&](Observer& observer) {
    Milestone milestone = source_.position();
    milestone.state = job_.system.to_problem(state);
    observer.milestone(milestone);
  });
}

void Run::judge_rounding(ConstPanel state) {
  if (job_.system.is_nonlinear()) return;  // One frozen Jacobian does not tell how errors last through a whole run.
  const Magnitudes sizes = recorder_.magnitudes();
  std::string notice;
  communicator_.together([&] {
    if (communicator_.is_root())
      notice = check_rounding({recorder_.problem(), job_.options, sizes, state, source_.position().steps}, stepping_,
                              cache_);
  });
  recorder_.tell([&](Observer& observer) {
    if (!notice.empty()) observer.notice(notice);
  });
}

/// Returns false, with the state back at the start of the window, if an event has split one of its steps.
bool Run::deliver(const Window& window, const Outcome& outcome, Panel state) {
  if (!events_->accepts(recorder_, outcome.last, source_)) {
    copy(window_start_, state);
    return false;
  }
  recorder_.deliver(outcome.last, events_->end());
  communicator_.together([&] { source_.advance(window, outcome); });
  events_->apply(recorder_, source_, state);
  const bool is_last = outcome.last == window.grid.steps && window.grid.end == job_.options.time.end;
  if (is_last || events_->end()) judge_rounding(state);
  if (outcome.last > window.steps.first) tell_milestone(state);
  return true;
}

void Run::finish(Panel state, EventControl& events) {
  const TimeOptions& time = job_.options.time;
  const bool is_plain = planner_.first_choice().strategy == &plain_stepping();
  events_ = &events;
  events.start(recorder_, source_.position().time, state);
  tell_milestone(state);
  for (std::optional<Window> window; !events.end() && (window = source_.propose(planner_));) {
    window->steps.last = window->steps.first + std::min(window->steps.size(), events.longest_window(is_plain));
    if (window->is_part || planner_.choose({window->steps.size(), window->equal}).factorizes_steps)
      fit_to_factors(cache_, *window, communicator_);
    shares_ = {(window->start() - time.start) / (time.end - time.start),
               (window->end() - time.start) / (time.end - time.start)};
    const Stopwatch watch;
    const double setup = cache_.seconds();
    const Index planned_steps = window->steps.size();
    const std::optional<Offer> offer = solve_or_give_up(*window, state);
    if (!offer) continue;  // Another strategy may want another window.
    // Factors serve later windows too, unless they are those of a Jacobian.
    const double lasting = job_.system.is_nonlinear() ? 0 : cache_.seconds() - setup;
    planner_.learn(offer->seconds * static_cast<double>(window->steps.size()) / static_cast<double>(planned_steps),
                   all_ranks_.max(watch.seconds() - lasting));

    Outcome outcome = judge(*window, state);
    if (time.tolerance && job_.system.is_nonlinear()) outcome.hard_systems = take_hard_systems();
    if (!deliver(*window, outcome, state) || window->is_part) continue;
    steps_by_strategy_[{offer->strategy, offer->lanes}] += outcome.last - window->steps.first;
    ++windows_;
  }
}

std::vector<const TimeStrategy*> Run::strategies() const {
  std::vector<const TimeStrategy*> result;
  result.reserve(steps_by_strategy_.size());
  for (const auto& [key, steps] : steps_by_strategy_) result.push_back(key.first);
  return result;
}

void Run::complete_report(double seconds) {
  StageCounts sum;
  for (const StageCounts& counts : stepping_.counts) add_counts(sum, counts);
  const auto number = [](Index count) { return static_cast<double>(count); };
  std::array sums{number(sum.coupled + cache_.factorizations()),
                  number(sum.solves),
                  number(communicator_.messages()),
                  number(sum.systems),
                  number(sum.iterations),
                  number(sum.newton_systems),
                  number(sum.newton_iterations)};
  std::array largest{sums[1], sums[2], report_.residual, sum.load_seconds};
  sums[2] = job_.system.space().sum(sums[2]);  // A solve that ranks share counts once, but its messages count on each.
  communicator_.sum(sums);
  all_ranks_.max(largest);

  Report::Work& work = report_.work;
  work = {work.factorizations + std::llround(sums[0]), work.spatial_solves + std::llround(sums[1]),
          std::llround(sums[2]), work.most_solves_on_a_rank + std::llround(largest[0]), std::llround(largest[1])};
  report_.iterations.stage_mean = sums[3] > 0 ? sums[4] / sums[3] : 0;
  if (sums[5] > 0) report_.iterations.newton_mean = sums[6] / sums[5];
  report_.residual = largest[2];
  report_.seconds.load += largest[3];
  report_.seconds.setup += cache_.seconds();
  report_.seconds.write += recorder_.seconds();
  report_.seconds.solve += std::max(0.0, seconds - cache_.seconds() - recorder_.seconds());
  if (steps_by_strategy_.empty()) return;

  const auto most = std::ranges::max_element(steps_by_strategy_, {}, [](const auto& entry) { return entry.second; });
  report_.solver.strategy = most->first.first->traits.id;
  report_.solver.lanes = most->first.second;
  report_.solver.windows = windows_;
}

}  // namespace parakutta
