#include "integrate/backward_euler.hpp"

#include "window/accuracy_control.hpp"
#include "window/newton/newton.hpp"

namespace parakutta {

ScaledSystem Discretization::system_for(double length, double time) const {
  ScaledSystem system(problem, length, redundancy, time, initial);
  if (!spatial.order.empty()) system.reorder(spatial.order);
  return system;
}

// Nothing judges these few steps, so GMRES goes on until every row is rounding. A mesh has no rows of wildly
// different sizes.
BackwardEuler::BackwardEuler(const Discretization& source, ScaledSystem& scaled)
    : system(scaled),
      cache(source.problem, scaled, euler_tableau(), source.spatial, {.systems = 1, .factorization_steps = 2},
            source.threads),
      stepping{.system = system,
               .tableau = euler_tableau(),
               .settings = {30, {1e-10, rounding_floor, 2000, system.properties.is_diffusive_field ? 0 : 1e-30}},
               .threads = source.threads,
               .threads_in_a_step = source.spatial.sharing,
               .counts = std::vector<StageCounts>(1),
               .cache = &cache},
      stepper(stepping.stepper(1, 0)),
      state(system.size(), 1),
      total_(source.counts) {
  system.from_problem(source.initial, state);
}

// For the same reason, small unknowns get a tight bound at once.
NewtonTolerance BackwardEuler::set_for_newton(const SolverOptions& solver) {
  Options options;
  options.solver = solver;
  stepping.settings = step_settings(options, cache.plan(), true);
  adapt_to_newton(solver, cache.plan(), stepping.system, stepping.settings);
  const double relative = solver.tolerance.value_or(1e-10);
  return {relative, 1e-4 * relative, 0, 200, true, Effort::careful};
}

StageCounts BackwardEuler::work() const {
  StageCounts counts = stepping.counts.front();
  counts.coupled += cache.factorizations();
  return counts;
}

}  // namespace parakutta
