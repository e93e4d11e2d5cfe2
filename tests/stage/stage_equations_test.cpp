// One step and its preconditioners, against the stage equations as a full matrix.

#include <gtest/gtest.h>

#include "problem/option_names.hpp"
#include "support/sample_run.hpp"
#include "support/samples.hpp"

namespace parakutta {
namespace {

using samples::SampleRun;

/// The error of one step from a random state in each lane, where lane j takes step j.
double error_of_steps(SampleRun& run, const StageSystem& stages, int width, int threads = 1) {
  const LaneSteps steps = Partition({0, width}, width, 1).steps_at(0);
  PanelStore state = samples::panel(run.system.size(), width, 1);
  const DenseMatrix before = dense::of(state);
  StepLoader loader = run.stepping.loader(width, 0);
  Stepper(stages.rows(), width, run.stepping.settings, run.stepping.counts[0], threads)
      .advance(stages, loader.load(run.window.grid, steps), state, false);
  double error = 0;
  for (const int lane : {0, width / 2, width - 1}) {
    const DenseMatrix expected =
        run.reference.step(dense::column(before, lane), run.window.grid.time(lane), run.window.grid.length(lane));
    error = std::max(error, dense::relative_error(dense::column(dense::of(state), lane), expected));
  }
  return error;
}

void expect_exact_fused_steps(const Problem& problem, Method method, int stages) {
  SCOPED_TRACE(std::string(name(method)) + " with " + std::to_string(stages) + " stages");
  Options options = samples::equal_steps(64, method, stages);
  options.threads = 2;
  SampleRun run(problem, options);
  const StageSystem& system = *run.window.systems.front();
  ASSERT_NE(system.direct_step(), nullptr);
  samples::on_every_target_and_width([&](int width) {
    if (width == half_group) return;  // Only spatial solves have that width; a load has not.
    for (const int threads : {1, 2}) {
      const Index before = run.solves();
      EXPECT_LT(error_of_steps(run, system, width, threads), 1e-11);
      EXPECT_EQ(run.solves() - before, width * divide_up(stages, 2));
    }
  });
}

TEST(FusedStep, SolvesTheStageEquationsWithOneSolveForEachPairOfStages) {
  for (const double speed : {0.0, 8.0}) {
    const Problem problem = samples::plate({.columns = 7, .rows = 6, .speed = speed});
    for (const int stages : {1, 2, 3, 4}) expect_exact_fused_steps(problem, Method::radau_iia, stages);
    expect_exact_fused_steps(problem, Method::gauss, 3);
    expect_exact_fused_steps(problem, Method::lobatto_iiic, 2);
  }
}

TEST(FusedStep, SolvesThemUnderAConstraint) {
  Problem problem = samples::plate({.columns = 7, .rows = 6, .signals = 0});
  problem.constraint = Constraint{problem.output, false, {}};
  problem.output = zero_matrix(0, problem.state_size());
  expect_exact_fused_steps(problem, Method::radau_iia, 3);
}

TEST(StageSystem, GivesEachLaneItsOwnLengthOnBorrowedFactors) {
  Options options = samples::equal_steps(0);
  for (int n = 1; n <= lane_group; ++n) options.time.points.push_back(std::pow(1.0 * n / lane_group, 1.15));
  SampleRun run(samples::plate({.speed = 8}), options);
  EXPECT_LT(error_of_steps(run, *run.cache.near(run.window.step_length()), lane_group), 1e-7);
  EXPECT_LE(run.stepping.counts[0].iterations, 14 * lane_group);
}

/// Every row of `stage_solvers`, so that a new one is tested as soon as it is listed.
class StagePreconditioners : public testing::TestWithParam<const StageSolver*> {
 protected:
  static Options options_for(Method method, int stages) {
    Options options = samples::equal_steps(16, method, stages);
    options.solver.stage = GetParam()->stage;
    return options;
  }
};

TEST_P(StagePreconditioners, InvertTheMatrixThatTheyDeclare) {
  for (const auto& [method, stages] :
       {std::pair(Method::radau_iia, 3), {Method::gauss, 2}, {Method::lobatto_iiic, 4}}) {
    const SampleRun run(samples::plate({.columns = 12, .speed = 8}), options_for(method, stages));
    const StageSolver::Factors factors = GetParam()->factors(run.tableau);
    const DenseMatrix matrix =
        dense::sum(dense::kronecker(factors.mass, run.reference.mass),
                   dense::kronecker(factors.stiffness, run.reference.stiffness), run.window.step_length());
    const PanelStore residual = samples::panel(matrix.rows(), lane_group, 2);
    PanelStore result(matrix.rows(), lane_group);
    PanelStore scratch(matrix.rows(), lane_group);
    run.window.systems.front()->preconditioner().apply(residual, result, scratch, 1);
    EXPECT_LT(dense::relative_error(dense::of(result), dense::solve(matrix, dense::of(residual))), 1e-11);
  }
}

TEST_P(StagePreconditioners, TakeAboutTheIterationsThatThePlannerIsTold) {
  for (const int stages : {2, 3, 5}) {
    SampleRun run(samples::plate({}), options_for(Method::radau_iia, stages));
    run.stepping.settings.may_couple = false;
    EXPECT_LT(error_of_steps(run, *run.window.systems.front(), 1), 1e-7);
    EXPECT_LE(run.stepping.counts[0].iterations, 1.5 * GetParam()->iterations(stages)) << stages << " stages";
  }
}

INSTANTIATE_TEST_SUITE_P(Table, StagePreconditioners, testing::ValuesIn(stage_solvers().begin(), stage_solvers().end()),
                         [](const auto& row) {
                           std::string text(name(row.param->stage));
                           std::ranges::replace(text, '-', '_');
                           return text;
                         });

}  // namespace
}  // namespace parakutta
