#include "integrate/steps_in_basis.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "algebra/blas.hpp"
#include "base/threads.hpp"
#include "integrate/integrator.hpp"
#include "integrate/modal_projection.hpp"
#include "problem/signal_skeleton.hpp"
#include "strategies/table.hpp"
#include "window/machine.hpp"

namespace parakutta {
namespace {

/// As observed: the steps of a run, and those that each corner adds.
constexpr Index steps_of_a_run = 1024;
constexpr Index steps_of_a_corner = 32;

/// The estimated error of the basis, in tolerances: on the pilot's steps, and on the chosen ones. That estimate is a
/// root of a sum of squares over hundreds of steps or more.
constexpr double pilot_share = 0.3;
constexpr double checked_share = 2;

constexpr double finest_accuracy = 1e-10;

Index expected_steps_of(const Problem& problem) {
  return steps_of_a_run + steps_of_a_corner * std::ssize(problem.corners);
}

/// What the run would take without a basis, if it may do without.
double rival_seconds_of(const Problem& problem, const Planner& planner) {
  if (planner.costs().job.options.solver.strategy == Strategy::reduced) return std::numeric_limits<double>::infinity();
  const Offer plain = plain_stepping().offers(planner.costs(), {steps_of_a_run, true}).front();
  return plain.seconds * static_cast<double>(expected_steps_of(problem)) / steps_of_a_run;
}

class StepEnds final : public Observer {
 public:
  explicit StepEnds(Stepping& stepping) : stepping_(stepping) {}
  void row(double t, std::span<const double> /*outputs*/) override { times.push_back(t); }
  void progress(double /*fraction*/) override { stepping_.progress(0); }  // It may end the run.

  std::vector<double> times;

 private:
  Stepping& stepping_;
};

/// The steps of an adaptive run of the projection, in the modes of its constant K.
std::vector<double> steps_of_projection(const Problem& problem, const Options& options, Stepping& stepping,
                                        const Galerkin& pilot, ConstPanel state, std::span<const double> allowed) {
  ModalProjection projection(problem, stepping, pilot, state, allowed);
  Problem& projected = projection.share();
  projected.output = {};
  projected.finish_outputs = {};
  projected.nonlinear_outputs = projected.error_norms = {};
  projected.corners.insert(projected.corners.end(), options.output.times.begin(), options.output.times.end());

  Options plain = ModalProjection::options_for(options);
  plain.time.start = pilot.small().grid.start;
  plain.time.euler_start.reset();
  return projection.solve([&](Problem& sum) {
    StepEnds ends(stepping);
    Integrator(sum, plain, ends, RankGrid()).run();
    return std::vector(ends.times.begin() + 1, ends.times.end());
  });
}

}  // namespace

bool favours_steps_in_basis(const Problem& problem, const Planner& planner) {
  constexpr Index most_signals = 256;  // The projection has a dense column for each.
  constexpr double passes = 3;         // The pilot, the check and the run itself, each of which may build a basis.
  constexpr double small_size = 100;
  const StepCosts& costs = planner.costs();
  const Job& job = costs.job;
  const SolverOptions& solver = job.options.solver;
  const Index signals = (job.system.extent.signals + job.system.extent.scaled_matrices) * job.system.space().size();
  const std::optional<double>& tolerance = job.options.time.tolerance;
  if (!tolerance || *tolerance < finest_accuracy || job.system.is_nonlinear() || job.reads_inside_steps ||
      galerkin_obstacle(job) || signals > most_signals || job.load_rank > largest_skeleton ||
      solver.stage != Stage::automatic || solver.max_iterations ||
      (solver.strategy != Strategy::automatic && solver.strategy != Strategy::reduced))
    return false;
  if (solver.strategy == Strategy::reduced) return true;
  const Index steps = expected_steps_of(problem);
  const GalerkinCosts model(costs, steps, 5);
  const double small_entries = small_size * (job.system.symmetric && !job.system.varies() ? 1 : small_size);
  const double small_step =
      2 * costs.step_iterations() *
      (StepCosts::pass_seconds(6 * costs.stages * small_entries, 1) + 10 * machine::step_overhead);
  return passes * (model.setup_seconds() + model.seconds(0, model.usual_rounds(*tolerance)) +
                   static_cast<double>(steps) * small_step) <
         rival_seconds_of(problem, planner);
}

std::optional<ChosenSteps> choose_steps_in_basis(const Problem& problem, const Planner& planner, Stepping& stepping,
                                                 double start, ConstPanel state) {
  constexpr int most_passes = 4;
  const SerialBlas serial;
  const ScaledSystem& system = stepping.system;
  const Communicator& space = system.space();
  const Options& options = planner.costs().job.options;
  const double end = options.time.end;
  Budget budget{rival_seconds_of(problem, planner), planner.spare_bytes()};
  std::vector<double> points = pilot_points(problem, system, start, end);
  std::unique_ptr<Galerkin> solution;
  double decay = 1;
  try {
    for (int pass = 0; pass <= most_passes; ++pass) {
      const Index earlier_size = solution ? solution->basis().size() : -1;
      const TimeGrid grid{start, end, std::ssize(points), points};
      solution = std::make_unique<Galerkin>(stepping, planner.costs(), grid, Range{0, grid.steps}, state,
                                            Galerkin::take_basis(std::move(solution)));
      std::vector<double> allowed;
      solution->refine(
          [&](const Magnitudes& sizes) {
            const double largest = space.max(std::ranges::max(sizes.state));
            // A solution that has decayed by the end is held to its size there.
            decay = largest > 0 ? max_abs(as_const_panel(solution->end_state()), space)[0] / largest : 1;
            allowed = allowed_errors(system, options.time, sizes.state, decay);
            return ErrorBounds(system, sizes, grid.mean_length(), allowed, pass == 0 ? pilot_share : checked_share);
          },
          budget);
      if (solution->basis().size() == 0) return std::nullopt;
      if (solution->basis().size() == earlier_size) {
        solution->require_stability();
        const double largest = space.max(std::ranges::max(solution->sizes().state));
        const double accuracy =
            std::min(*options.time.tolerance, space.min(std::ranges::min(allowed)) / largest / safety_share);
        if (accuracy < finest_accuracy) return std::nullopt;
        return ChosenSteps{std::move(points), std::min(accuracy, options.solver.accuracy.value_or(1))};
      }
      points = steps_of_projection(problem, options, stepping, *solution, state, allowed);
    }
  } catch (const NumericalError&) {  // The run's own steps will name the cause, if it holds for them too.
  }
  return std::nullopt;
}

}  // namespace parakutta
