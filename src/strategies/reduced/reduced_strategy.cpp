// Where the reduced strategy applies, and what it costs.
#include <fmt/format.h>
#include <cmath>

#include "problem/signal_skeleton.hpp"
#include "strategies/reduced/galerkin/galerkin_costs.hpp"
#include "strategies/reduced/lifter.hpp"
#include "strategies/reduced/reduced.hpp"

namespace parakutta {

namespace {

/// The applications of S to each input are about the first plus the second times the fourth root of the count of steps.
constexpr double least_degree = 12;
constexpr double degree_growth = 4;

/// Unequal steps reach down to shorter times.
constexpr double unequal_ratio = 1.4;

/// All trials together, over the last.
constexpr double trials = 2;

/// A longer window needs hardly a larger basis, so it is cut only where its signals and outputs come to this many.
constexpr double most_numbers = 16e6;

bool has_krylov_space(const Job& job) { return !job.system.is_nonlinear() && !job.system.varies(); }

class ReducedStrategy final : public TimeStrategy {
 public:
  ReducedStrategy()
      : TimeStrategy({.id = Strategy::reduced,
                      .shortest_stretch = std::numeric_limits<Index>::max(),
                      .keys = {"tolerance", "max_iterations"},
                      .reads_load_rank = true}) {}

  [[nodiscard]] std::optional<std::string> special_obstacle(const Job& job) const override {
    if (!has_krylov_space(job)) {
      if (auto obstacle = galerkin_obstacle(job)) return obstacle;
      // Adaptive steps that are chosen beforehand come here as given ones.
      if (job.options.time.tolerance && job.system.is_nonlinear())
        return "needs given steps, since the problem is nonlinear";
      if (job.options.time.tolerance && job.options.solver.strategy != traits.id)
        return "needs its steps beforehand, since K depends on time";
    }
    if (job.load_rank > largest_skeleton) {
      return fmt::format("needs a load of at most {} independent signals, but this one has more", largest_skeleton);
    }
    const SolverOptions& solver = job.options.solver;
    if (solver.strategy != traits.id && solver.stage != Stage::automatic && !stage_solver(solver.stage).is_inverse)
      return "solves no stage systems, but solver.stage is set";
    return std::nullopt;
  }

  [[nodiscard]] std::vector<Offer> offers(const StepCosts& costs, WindowShape window) const override {
    return {has_krylov_space(costs.job) ? krylov_offer(costs, window) : galerkin_offer(costs, window)};
  }

  [[nodiscard]] std::unique_ptr<WindowSolver> make(const Offer& offer, const RunParts& parts) const override {
    return has_krylov_space(parts.costs.job) ? make_reduced(offer, parts) : make_galerkin_windows(parts);
  }

 private:
  [[nodiscard]] Offer galerkin_offer(const StepCosts& costs, WindowShape window) const {
    constexpr Index most_stages = 60'000;  // Each is a row of several dense matrices.
    const Job& job = costs.job;
    const GalerkinCosts model(
        costs, window.steps,
        shifts_for_residuals(job.system, {0, 1, window.steps}, {0, window.steps}).size() + (window.equal ? 0 : 1));
    const double rounds = model.usual_rounds(safety_share * promised_error(job.options.solver));
    const double size = std::min(static_cast<double>(job.system.total_size()), rounds * model.new_vectors());
    const auto states = static_cast<double>(Lifter::needs_all_states(job) ? window.steps : 0);
    const double risk = has_costly_term(job.system) ? 1.25 : 1;  // A narrow gain is lost with one round more.
    return {
        .strategy = this,
        .lanes = lane_group,
        .seconds = model.setup_seconds() + risk * model.seconds(0, rounds) + rounds / 4 * model.modes_seconds(size) +
                   ReducedCosts(costs, window.steps, 1, true).lift_seconds(size, states) / (job.ranks * job.threads),
        .bytes = model.bytes(size),
        .efficient_steps = most_stages / job.tableau.stages(),
        .factorizes_steps = false};
  }

  [[nodiscard]] Offer krylov_offer(const StepCosts& costs, WindowShape window) const {
    const Job& job = costs.job;
    const auto steps = static_cast<double>(window.steps);
    const Index inputs = job.load_rank + 1;
    const ReducedCosts model(costs, window.steps, inputs, job.system.symmetric && costs.spatial.exact);
    const double degree = (least_degree + degree_growth * std::pow(steps, 0.25)) * (window.equal ? 1 : unequal_ratio);
    const double size = std::min(static_cast<double>(job.system.total_size()), degree * static_cast<double>(inputs));

    // Rows inside steps and the error estimate of adaptive steps each take a full step on lanes.
    const double share = steps / static_cast<double>(std::max(window.steps, job.shape.steps));
    const double rows =
        job.reads_inside_steps ? steps : std::min(steps, share * static_cast<double>(job.options.output.times.size()));
    const double full_steps = rows + (job.options.time.tolerance ? steps / 2 : 0);
    const double states = Lifter::needs_all_states(job) ? steps + rows : 2 * rows;
    const double recording = model.lift_seconds(size, states) +
                             std::ceil(full_steps / lane_group) * costs.step_seconds(lane_group, window.equal);
    const double monitor =
        costs.monitor_steppers() * 3 * costs.stepper_bytes(lane_group) + 4 * lane_group * costs.size * sizeof(double);
    const double loader = 3 * lane_group * costs.load_rows * sizeof(double);
    return {.strategy = this,
            .lanes = model.width(),
            .seconds = model.setup_seconds() + model.growth_seconds(0, size) + trials * model.trial_seconds(size) +
                       recording / (job.ranks * job.threads) +
                       (full_steps > 0 ? costs.factorization_seconds(window.steps) : 0),
            .bytes = model.bytes(size) + job.threads * (loader + (states > 0 ? monitor : 0)),
            .efficient_steps = static_cast<Index>(
                most_numbers / static_cast<double>(job.system.extent.outputs + job.tableau.stages() * inputs)),
            .factorizes_steps = full_steps > 0};
  }
};

}  // namespace

const TimeStrategy& reduced_strategy() {
  static const ReducedStrategy strategy;
  return strategy;
}

}  // namespace parakutta
