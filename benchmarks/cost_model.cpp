// Times the operations that the cost model prices, on squares and cubes, for cost_model.py to fit its rates to.
// Usage: benchmark_cost_model SIZES REPEATS. Each line is one measurement, with the terms that should add up to it.

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <string>

#include "algebra/blas.hpp"
#include "algebra/kernels.hpp"
#include "base/stopwatch.hpp"
#include "base/threads.hpp"
#include "cube.hpp"
#include "formula/signal.hpp"
#include "spatial/amg/boomer_amg.hpp"
#include "spatial/amg/lazy_mpi.hpp"
#include "spatial/amg/multigrid_solver.hpp"
#include "spatial/analysis.hpp"
#include "spatial/direct_solver.hpp"
#include "strategies/chunked/chebyshev.hpp"
#include "strategies/chunked/propagation.hpp"
#include "window/machine.hpp"
#include "window/partition.hpp"

namespace parakutta {
namespace {

using Shift = std::array<std::complex<double>, 1>;
constexpr double step_length = 0.01;
constexpr Shift real_shift{step_length};
constexpr Shift complex_shift{std::complex(step_length, step_length)};

/// A rate of `machine.hpp`, and what the model multiplies it by.
struct Term {
  std::string name;
  double rate;
  double count;
};

void print_measurement(double measured, const std::vector<Term>& terms) {
  fmt::print("{}", measured);
  for (const Term& term : terms) fmt::print(" {} {} {}", term.name, term.rate, term.count);
  fmt::print("\n");
}

void print_pass(double seconds, const std::string& name, machine::Pass pass, double entries, double rows) {
  print_measurement(seconds, {{name + ".entry", pass.entry, entries}, {name + ".row", pass.row, rows}});
}

PanelStore panel_of_ones(Index rows, int width) {
  PanelStore panel(rows, width);
  std::fill_n(panel.view().data, rows * width, 1.0);
  return panel;
}

Problem heat_problem(int dimension, int cells) {
  Problem problem;
  std::tie(problem.mass, problem.stiffness) = cube(dimension, 1, cells);
  problem.output = zero_matrix(0, problem.mass.rows);
  return problem;
}

/// A system in the order of elimination, with its solver.
struct Factorized {
  Factorized(const Problem& problem, int parts)
      : system(problem, step_length), analysis(analyze(system.mass, Ordering::minimum_degree)) {
    system.reorder(analysis.order);
    solver.emplace(system.mass, system.stiffness, true, 1, parts);
  }
  ScaledSystem system;
  Analysis analysis;
  std::optional<DirectSolver> solver;
};

class Measurements {
 public:
  explicit Measurements(int repeats) : repeats_(repeats) {}

  void products(const SparseMatrix& matrix) const {
    const auto entries = static_cast<double>(matrix.entries());
    const auto product = [&](int width) {
      const PanelStore x = panel_of_ones(matrix.rows, width);
      PanelStore y(matrix.rows, width);
      return seconds([&] { multiply(matrix, x, y); });
    };
    print_measurement(product(1), {{"product_entry", machine::product_entry, entries}});
    print_measurement(product(lane_group), {{"product_lane_entry", machine::product_lane_entry, lane_group * entries}});
  }

  void factors(const Problem& problem) const {
    Factorized own(problem, 1);
    const Analysis& analysis = own.analysis;
    const auto rows = static_cast<double>(own.system.size());
    const double real = seconds([&] { own.solver->prepare(real_shift); });
    print_measurement(real, {{"factor_entry", machine::factor_entry, analysis.entries},
                             {"factor_multiply_add", machine::factor_multiply_add, analysis.multiply_adds}});
    print_measurement(seconds([&] { own.solver->prepare(complex_shift); }),
                      {{"complex_factor_ratio", machine::complex_factor_ratio, real}});
    solves(*own.solver, own.system.size(), "triangular_solves", machine::triangular_solves, analysis.entries, rows);
    print_pass(seconds([&] { analyze(problem.mass, Ordering::nested_dissection); }), "nested_dissection",
               machine::nested_dissection, static_cast<double>(problem.mass.entries()), rows);
  }

  /// The passes of a cycle, and the entries of its levels, are counted as the planner counts them.
  void multigrid(const Problem& problem) const {
    constexpr Cycling cycling{2, 1};
    constexpr double passes = cycling.cycles * (2 * cycling.sweeps + 1);
    constexpr double complexity = 1.5;
    const ScaledSystem system(problem, step_length);
    const auto entries = static_cast<double>(system.mass.entries());
    const auto rows = static_cast<double>(system.size());
    std::shared_ptr<const Hierarchy> hierarchy;
    print_measurement(seconds([&] { hierarchy = coarsen(system.mass, system.stiffness, system.unit, step_length); }),
                      {{"coarsening_entry", machine::coarsening_entry, entries}});
    MultigridSolver solver(hierarchy, cycling);
    print_measurement(seconds([&] { solver.prepare(real_shift); }), {{"smoother_row", machine::smoother_row, rows}});
    solves(solver, system.size(), "multigrid_passes", machine::multigrid_passes, passes * complexity * entries,
           passes * rows);
  }

  void two_threads(const Problem& problem) const {
    Factorized own(problem, 2);
    const auto gain = [&](Stage stage) { return step_seconds(own, stage, 1) / step_seconds(own, stage, 2) - 1; };
    print_measurement(gain(Stage::diagonalize), {{"subtree_efficiency", machine::subtree_efficiency, 1}});
    print_measurement(gain(Stage::svd), {{"shift_efficiency", machine::shift_efficiency, 1}});
  }

  /// The smallest factor for which a second thread gains a tenth. Nothing is printed if there is none.
  void break_even_of_threads() const {
    for (int cells = 8; cells < 128; cells += cells / 4) {
      Factorized own(heat_problem(2, cells), 2);
      if (step_seconds(own, Stage::diagonalize, 1) < 1.1 * step_seconds(own, Stage::diagonalize, 2)) continue;
      return print_measurement(own.analysis.entries, {{"entries_for_a_thread", machine::entries_for_a_thread, 2}});
    }
  }

  void dense_work() const {
    constexpr Index nodes = 256;
    const ChebyshevNodes chebyshev(nodes);
    std::vector<double> values(nodes, 1);
    std::vector<double> series;
    print_measurement(seconds([&] { series = chebyshev.series(values); }),
                      {{"dense_multiply_add", machine::dense_multiply_add, nodes * nodes}});
    const PanelStore x = panel_of_ones(nodes, max_lanes);
    PanelStore y(nodes, max_lanes);
    const DenseMatrix mix = DenseMatrix::identity(max_lanes);
    print_measurement(seconds([&] { add_mixed_lanes(x, mix, y); }),
                      {{"blocked_multiply_add", machine::blocked_multiply_add, nodes * max_lanes * max_lanes}});
    constexpr Index numbers = Index{1} << 22;
    print_measurement(seconds([&] { panel_of_ones(numbers, 1); }),
                      {{"first_touch_byte", machine::first_touch_byte, numbers * sizeof(double)}});
  }

  /// Signals that are polynomials in t, which stand for the cheap values of a load with many.
  void loads(int signals) const {
    Problem problem = heat_problem(1, signals + 1);
    std::vector<Formula> formulas;
    formulas.reserve(signals);
    for (int j = 0; j < signals; ++j) formulas.push_back(Formula(j + 2.0) * Formula::of_variable(variable::t) + 1);
    problem.loads.push_back({identity_matrix(signals), make_signal(formulas)});
    const ScaledSystem system(problem, step_length);
    double spent = 0;
    StepLoader loader(system, tableau_, lane_group, spent);
    const TimeGrid grid{0, 1, 100};
    const LaneSteps steps = Partition({0, grid.steps}, lane_group, 1).steps_at(0);
    const double times = lane_group * tableau_.stages();
    print_measurement(
        seconds([&] { loader.load(grid, steps); }),
        {{"signal_value", machine::signal_value, signals * times}, {"stage_time", machine::stage_time, times}});
  }

  /// On a single unknown, where nothing else takes time.
  void overheads() const {
    const Problem problem = heat_problem(1, 2);
    Factorized own(problem, 1);
    print_measurement(step_seconds(own, Stage::diagonalize, 1), {{"step_overhead", machine::step_overhead, 1}});
    print_measurement(
        seconds([&] { const StageSystem stages(own.system, tableau_, step_length, Stage::diagonalize, *own.solver); }),
        {{"factorization_overhead", machine::factorization_overhead, 1}});
    const SpatialPlan plan;
    StageCache cache(problem, own.system, tableau_, plan, {.systems = 2}, 1);
    Stepping stepping{own.system, tableau_, {}, 1, 1, std::vector<StageCounts>(1)};
    PanelStore gaps = panel_of_ones(1, lane_group);
    PanelStore ends(1, lane_group);
    const std::array sources{Placed{gaps, {0, 100, 200, 300, 400, 500, 600, 700}}};
    const std::array targets{Placed{ends, {100, 200, 300, 400, 500, 600, 700, 800}}};
    const Propagation task{stepping, cache, step_length, 1e-11, sources, targets};
    print_measurement(seconds([&] { propagate_by_polynomial(task); }),
                      {{"series_overhead", machine::series_overhead, 1}});
  }

 private:
  /// The least among the rounds, each of which is long enough for the clock.
  [[nodiscard]] double seconds(const std::function<void()>& action) const {
    constexpr double shortest_round = 0.005;
    const FlushDenormals flush;
    double best = INFINITY;
    for (int round = 0; round < repeats_; ++round) {
      const Stopwatch watch;
      double calls = 0;
      for (; calls == 0 || watch.seconds() < shortest_round; ++calls) action();
      best = std::min(best, watch.seconds() / calls);
    }
    return best;
  }

  void solves(SpatialSolver& solver, Index size, const std::string& name, const machine::Solves& rates, double entries,
              double rows) const {
    for (const bool is_complex : {false, true}) {
      const auto shifted = solver.prepare(is_complex ? complex_shift : real_shift).front();
      const auto solve = [&](int width) {
        const PanelStore b = panel_of_ones(2 * size, width);
        PanelStore x = b;
        const SplitPanel parts{x.view().part(0, 2), is_complex ? x.view().part(1, 2) : Panel{}};
        const double both = seconds([&] {
          copy(b, x);
          shifted->solve_in_place(parts);
        });
        return both - seconds([&] { copy(b, x); });
      };
      const std::string kind = name + (is_complex ? ".complex" : ".real");
      const double panel = solve(lane_group);
      print_pass(solve(1), kind + "_vector", is_complex ? rates.complex_vector : rates.real_vector, entries, rows);
      print_pass(panel, kind + "_panel", is_complex ? rates.complex_panel : rates.real_panel, entries, rows);
      print_measurement(solve(max_lanes), {{"wide_panel_ratio", machine::wide_panel_ratio, panel}});
    }
  }

  double step_seconds(Factorized& own, Stage stage, int threads) const {
    const StageSystem stages(own.system, tableau_, step_length, stage, *own.solver);
    const StageSettings settings{.restart = 5, .limits = {}};
    StageCounts counts;
    Stepper stepper(stages.rows(), 1, settings, counts, threads);
    const PanelStore start = panel_of_ones(own.system.size(), 1);
    PanelStore state = start;
    return seconds([&] {
      copy(start, state);
      stepper.advance_roughly(stages, {}, state);
    });
  }

  int repeats_;
  Tableau tableau_ = make_tableau(Method::radau_iia, 3);
};

}  // namespace
}  // namespace parakutta

int main(int count, char** words) {
  using namespace parakutta;
  if (count != 3) {
    fmt::print(stderr, "usage: benchmark_cost_model SIZES REPEATS\n");
    return 2;
  }
  const SerialBlas serial;
  const Measurements measure(std::stoi(words[2]));
  const Stopwatch watch;
  require_mpi();
  print_measurement(watch.seconds(), {{"mpi_start", machine::mpi_start, 1}});
  for (int size = 0; size < std::stoi(words[1]); ++size) {
    for (const Problem& problem : {heat_problem(2, 64 << size), heat_problem(3, 14 + 7 * size)}) {
      measure.products(problem.stiffness);
      measure.factors(problem);
      measure.multigrid(problem);
      measure.two_threads(problem);
    }
  }
  for (const int signals : {1, 8, 64}) measure.loads(signals);
  measure.break_even_of_threads();
  measure.dense_work();
  measure.overheads();
}
