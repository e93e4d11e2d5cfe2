#include "integrate/notices.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "problem/option_table.hpp"

namespace parakutta {

bool Notices::add(const std::string& text) {
  if (text.empty() || std::ranges::count(given_, text) > 0) return !text.empty();
  given_.push_back(text);
  if (is_root_) observer_.notice(text);
  return true;
}

void Notices::add_unused_settings(const Planner& planner) {
  const StepCosts& costs = planner.costs();
  const SolverOptions& solver = costs.job.options.solver;
  const Offer& first = planner.first_choice();
  if (!stage_solver(costs.spatial.stage).is_inverse && solver.stage != Stage::automatic && !first.factorizes_steps)
    add("solver.stage has no effect, since the strategy solves no stage systems");
  add_unused_settings(
      solver, std::array{first.strategy},
      costs.iterates() || costs.job.shape.lengths > 1 || solver.tolerance || costs.job.system.is_nonlinear());
}

void Notices::add_unused_settings(const SolverOptions& solver, std::span<const TimeStrategy* const> strategies,
                                  bool steps_iterate) {
  struct Key {
    std::string_view name;
    bool is_set;
    bool is_for_steps;
    std::string_view reason;
  };
  const std::array keys{
      Key{"restart", solver.restart.has_value(), true, "the steps are solved directly, without GMRES"},
      Key{"max_iterations", solver.max_iterations.has_value(), true, "the steps are solved directly, without GMRES"},
      Key{"inner_iterations", solver.inner_iterations.has_value(), false, "the strategy has no inner iteration"}};
  for (const Key& key : keys) {
    const auto reads = [&](const TimeStrategy* strategy) {
      return std::ranges::count(strategy->traits.keys, key.name) > 0;
    };
    if (!key.is_set || (key.is_for_steps && steps_iterate) || std::ranges::any_of(strategies, reads)) continue;
    add(fmt::format("solver.{} has no effect, since {}", key.name, key.reason));
  }
}

void Notices::add_unused_in_steady_state(const Options& options) {
  constexpr auto used =
      std::to_array<std::string_view>({"spatial", "tolerance", "restart", "max_iterations", "memory", "space_ranks"});
  for (const Option& option : option_table()) {
    if (option.table() != "solver" || !option.is_given(options) || std::ranges::count(used, option.name()) > 0)
      continue;
    add(fmt::format("{} has no effect, since a steady state takes no steps", option.key));
  }
}

void Notices::add_uncontrolled_state(const ScaledSystem& system, const Magnitudes& sizes, const TimeOptions& time) {
  if (!time.tolerance || system.absolute_tolerance.follows_state) return;
  const double least = time.absolute_tolerance.value_or(*time.tolerance);
  bool is_under = true;
  for (Index i = 0; i < system.size() && is_under; ++i)
    is_under = system.is_multiplier(i) || sizes.state[i] < least * system.absolute_tolerance.factors[i];
  const double largest = system.largest_in_units(as_const_panel(sizes.state));
  if (!system.space().all(is_under) || largest == 0) return;
  add(fmt::format(
      "every unknown stays under its absolute tolerance, the largest at {:.2g}, so the steps may have missed all that "
      "happens. Set time.absolute_tolerance to {:.1g} or less.",
      largest, *time.tolerance * largest));
}

// A step of s stages leaves about exp(−2s(s + 1) / τλ) of a fast decay. The rate is that of the last frozen Jacobian,
// whose sign may be that of an amount which has rung through zero.
void Notices::add_undamped_decay(const ScaledSystem& system, const TimeOptions& time) {
  if (!system.is_nonlinear() || system.properties.is_diffusive_field || time.tolerance ||
      make_tableau(time.method, time.stages).l_stable)
    return;
  const std::vector<double> mass = diagonal(system.mass);
  const std::vector<double> slopes = diagonal(weighted_sum(1, system.stiffness, -1, system.nonlinear.stiffness));
  const double length = time.points.size() > 1
                            ? time.points.back() - time.points[time.points.size() - 2]
                            : (time.end - time.start) / static_cast<double>(std::max<Index>(time.steps, 1));
  double stiffest = 0;
  for (Index i = 0; i < system.size(); ++i)
    stiffest = std::max(stiffest, mass[i] != 0 ? length * std::abs(slopes[i] / mass[i]) : 0);
  stiffest = system.space().max(stiffest);
  if (stiffest <= time.stages * (time.stages + 1)) return;
  add(fmt::format(
      "the nonlinear term has a decay that is {:.2g} times as fast as a step, which gauss hardly damps: an amount may "
      "ring "
      "through zero, and the run may then follow a false solution. Use radau-iia or lobatto-iiic, or shorter steps",
      stiffest));
}

}  // namespace parakutta
