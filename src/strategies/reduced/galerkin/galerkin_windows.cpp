// The reduced strategy where K depends on time, or the problem is nonlinear.

#include <algorithm>

#include "algebra/blas.hpp"
#include "algebra/kernels.hpp"
#include "base/threads.hpp"
#include "strategies/reduced/galerkin/galerkin.hpp"
#include "strategies/reduced/lifter.hpp"
#include "strategies/reduced/reduced.hpp"

namespace parakutta {
namespace {

/// x₀ + V y in each lane, for these rows of y. The lanes beyond them get x₀.
void form_states(const Galerkin& solution, std::span<const Index> rows, ConstPanel start, Panel states) {
  const StageValues& y = solution.values();
  DenseMatrix weights(states.width, y.columns());
  for (Index lane = 0; lane < std::ssize(rows); ++lane) std::copy_n(y.row(rows[lane]), y.columns(), weights.row(lane));
  fill_lanes(start, states);
  multiply_dense(solution.basis().vectors(), DenseView(weights).transpose(), states, 1, 1);
}

class GalerkinWindows final : public WindowSolver {
 public:
  explicit GalerkinWindows(const RunParts& parts)
      : parts_(parts), recorder_(parts.recorder), start_(parts.stepping.system.size(), 1) {}

  void expect(const Offer& offer) override { budget_ = {offer.rival_seconds, offer.bytes + offer.spare_bytes}; }

  // Only the recorder knows how large the outputs are in their rows, so it may ask for further rounds.
  void solve(Window& window, Panel state) override {
    if (recorder_.options().time.tolerance) {
      throw NotConverged(
          "K depends on time, so the strategy reduced needs its steps beforehand, but no basis could choose them\n"
          "  set solver.strategy to auto");
    }
    const SerialBlas serial;
    const Communicator& ranks = parts_.communicator;
    const Range local = Partition(window.steps, ranks.size(), 1)[ranks.rank()];
    ranks.together([&] { recorder_.open(window, local); });
    const Magnitudes known = recorder_.magnitudes();
    Tolerances tolerances = parts_.accuracy.tolerances_for(window);
    tolerances.relative *= share_of_the_run(window, recorder_.options().time);
    copy(state, start_);
    std::optional<Galerkin> solution;
    std::optional<ErrorBounds> recorded;
    const auto bounds_for = [&](Magnitudes sizes) {
      sizes.cover(known);
      return recorded ? *recorded : ErrorBounds(parts_.stepping.system, sizes, window.step_length(), tolerances);
    };
    std::vector<double> errors;
    do {
      converge_on_all_ranks(ranks, [&] {
        if (!solution) solution.emplace(parts_.stepping, parts_.costs, window.grid, window.steps, start_);
        solution->refine(bounds_for, budget_);
        solution->require_stability();
        recorder_.open(window, local);
        record(window, local, *solution);
      });
      recorded.emplace(parts_.accuracy.bounds(window));
      ranks.max(errors = solution->errors());
    } while (!is_acceptable(recorded->judge(errors), Progress::gaining));

    copy(as_const_panel(solution->end_state()), state);
    ranks.broadcast({state.data, static_cast<std::size_t>(state.rows)}, 0);
    Report& report = parts_.report;
    report.residual = std::max(report.residual, ranks.max(solution->residuals().back()));
    report.solver.basis = std::max(report.solver.basis, solution->basis().size());
    note_iterations(report, solution->residuals());
  }

 private:
  // The basis has the stages, so the rows inside a step take no solve.
  void record_inside(const Window& window, Index step, const Galerkin& solution, StepMonitor& monitor) {
    const Index stages = parts_.stepping.tableau.stages();
    const Index size = start_.view().rows;
    const Index first_row = (step - window.steps.first) * stages;
    StageValues values(stages + 1, solution.values().columns());
    std::copy(solution.values().row(first_row), solution.values().row(first_row + stages + 1), values.data());
    const DenseMatrix slopes =
        product_of(stage_slopes({parts_.stepping.tableau, window.grid, {step, step + 1}}, values),
                   solution.basis().vectors().transpose());
    PanelStore state(size, 1);
    form_states(solution, std::array{first_row}, start_, state);
    LaneSteps steps;
    steps.fill(-1);
    steps[0] = step;
    monitor.before(window, steps, state, {slopes.data(), stages * size});
  }

  void record_ends(const Window& window, std::span<const Index> chosen, const Galerkin& solution) {
    const Index groups = divide_up(std::ssize(chosen), lane_group);
    const Index parts = std::min<Index>(parts_.stepping.threads, groups);
    parallel_for(parts_.stepping.threads, parts, [&](Index part, int thread) {
      StepMonitor monitor(parts_.stepping, recorder_, lane_group, thread);
      PanelStore states(start_.view().rows, lane_group);
      for (Index first = part * lane_group; first < std::ssize(chosen); first += parts * lane_group) {
        LaneSteps steps;
        steps.fill(-1);
        std::vector<Index> rows;
        for (const Index step : chosen.subspan(first, std::min<Index>(lane_group, std::ssize(chosen) - first))) {
          steps[rows.size()] = step;
          rows.push_back((step + 1 - window.steps.first) * parts_.stepping.tableau.stages());
        }
        form_states(solution, rows, start_, states);
        monitor.after(window, steps, states);
      }
      monitor.finish();
    });
  }

  void record(const Window& window, Range local, const Galerkin& solution) {
    const bool needs_states = Lifter::needs_all_states(parts_.costs.job);
    std::optional<StepMonitor> monitor;
    std::vector<Index> chosen;
    for (Index step = local.first; step < local.last; ++step) {
      const Range rows = recorder_.rows_in({step, step + 1});
      if (!rows.empty() && !recorder_.is_at_end(rows.first))
        record_inside(window, step, solution, monitor ? *monitor : monitor.emplace(parts_.stepping, recorder_, 1, 0));
      if (needs_states || !recorder_.snapshot(step).empty()) chosen.push_back(step);
      for (Index row = rows.first; row < rows.last; ++row) {
        if (!recorder_.is_at_end(row)) continue;
        std::copy_n(solution.outputs().row(step - window.steps.first), solution.outputs().columns(),
                    recorder_.outputs(row).begin());
      }
    }
    if (monitor) monitor->finish();
    record_ends(window, chosen, solution);
    recorder_.note_magnitudes(solution.sizes());
  }

  RunParts parts_;
  Recorder& recorder_;
  PanelStore start_;
  Budget budget_;
};

}  // namespace

std::unique_ptr<WindowSolver> make_galerkin_windows(const RunParts& parts) {
  return std::make_unique<GalerkinWindows>(parts);
}

}  // namespace parakutta
