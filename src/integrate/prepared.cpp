#include "integrate/prepared.hpp"

#include <fmt/core.h>

#include "base/assert.hpp"
#include "base/memory.hpp"
#include "base/setting_error.hpp"
#include "base/threads.hpp"
#include "integrate/method_checks.hpp"
#include "integrate/spatial_choice.hpp"
#include "integrate/step_source.hpp"
#include "problem/option_names.hpp"
#include "problem/signal_skeleton.hpp"
#include "problem/validate.hpp"
#include "spatial/redundancy.hpp"
#include "strategies/table.hpp"

namespace parakutta {

Options complete_options(const Problem& problem, Options options, const RankGrid& grid, Notices* notices) {
  validate(options);
  if (const auto least = least_absolute_tolerance(problem)) options.time.absolute_tolerance = least;
  const int threads = choose_threads(options.threads, grid.all);
  options.threads = grid.space.size() == 1 || grid.space.lets_threads_talk() ? threads : 1;
  if (options.threads != threads && notices != nullptr) {
    notices->add(
        fmt::format("space is split, but MPI does not let threads call it, so each rank has 1 thread in place of {}. "
                    "Start it with MPI_THREAD_MULTIPLE.",
                    threads));
  }
  return options;
}

Prepared::Prepared(const Problem& problem, const Options& given, const RankGrid& ranks, std::optional<Redundancy> known,
                   Index expected_steps)
    : grid(ranks),
      options(complete_options(problem, given, grid)),
      tableau(make_tableau(given.time.method, given.time.stages)) {
  PARAKUTTA_ASSERT(!is_steady(options.time));
  const Lockstep lockstep(grid.space);
  const double room = free_memory(options, grid.all);
  grid.time.together([&] {
    redundancy = known ? *std::move(known) : find_redundancy(problem);
    take_in_run(problem, [&](double length, double time) { system.emplace(problem, length, redundancy, time); });
    shape_.steps = std::max(shape_.steps, expected_steps);
    shape_.longest_stretch = std::max(shape_.longest_stretch, expected_steps);
    spatial = choose_spatial_solver(problem, job(), room);
    if (!spatial.order.empty()) system->reorder(spatial.order);
  });
  release_free_memory();
  if (!system->is_constant()) return;
  system->seal();
  factors = std::make_shared<FactorStore>();
}

Prepared::Prepared(Prepared shared, const Problem& problem, const Options& given) : Prepared(std::move(shared)) {
  PARAKUTTA_ASSERT(!is_steady(given.time) && given.time.method == options.time.method &&
                   given.time.stages == options.time.stages);
  const Lockstep lockstep(grid.space);
  options.time = given.time;
  options.output = given.output;
  options = complete_options(problem, options, grid);
  grid.time.together(
      [&] { take_in_run(problem, [&](double /*length*/, double time) { system->pose(problem, redundancy, time); }); });
}

Job Prepared::job() const {
  return {*system,
          tableau,
          options,
          shape_,
          *options.threads,
          grid.time.size(),
          load_rank_,
          reads_every_state_,
          reads_inside_steps_};
}

bool Prepared::has_hidden_equations(const Problem& problem) const {
  std::optional<bool>& known = *has_hidden_equations_;
  if (!known) known = has_hidden_algebraic_equations(problem, spatial.exact);
  return *known;
}

/// What depends on the loads, the initial state and the steps.
void Prepared::take_in_run(const Problem& problem, const std::function<void(double length, double time)>& set_system) {
  constexpr Index least_steps = 256;  // A shorter run cannot spare samples of its load, nor gain from a low rank.
  const TimeOptions& time = options.time;
  const std::unique_ptr<StepSource> steps = make_steps(problem, options);
  shape_ = steps->shape();
  set_system(steps->usual_length(), time.start + (problem.nonlinear ? 0 : steps->usual_length() / 2));
  system->absolute_tolerance.follows_state =
      problem.nonlinear && !time.absolute_tolerance && max_abs(as_const_panel(problem.initial), grid.space)[0] > 0;
  require_suitable_method(problem, *system, tableau, time);
  reads_every_state_ = problem.error_norms.count + problem.nonlinear_outputs.count > 0 || !system->bounds.empty();
  reads_inside_steps_ = problem.is_read_inside_steps();

  const TimeStrategy* requested = requested_strategy(options.solver);
  load_rank_ = system->extent.signals;
  if (!problem.nonlinear && (requested != nullptr ? requested->traits.reads_load_rank : shape_.steps >= least_steps))
    load_rank_ = estimate_load_rank(*system, tableau,
                                    time.tolerance ? TimeGrid{time.start, time.end, shape_.steps} : given_grid(time));
  if (const auto obstacle = requested != nullptr ? requested->obstacle(job()) : std::nullopt) {
    throw SettingError("solver.strategy", fmt::format("is {}, which {}\n  set it to auto or sequential",
                                                      name(requested->traits.id), *obstacle));
  }
}

}  // namespace parakutta
