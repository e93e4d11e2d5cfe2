// The parts of the reduced strategy, each alone against dense steps.

#include <gtest/gtest.h>

#include "problem/signal_skeleton.hpp"
#include "strategies/reduced/projection.hpp"
#include "support/sample_run.hpp"
#include "support/samples.hpp"

namespace parakutta {
namespace {

/// A basis for a whole sample run, which nothing has judged.
struct BareBasis {
  BareBasis(const samples::Plate& plate, const Options& options)
      : run(samples::plate(plate), options),
        start(dense::to_panel(run.initial, 1)),
        inputs(gather_inputs(run.stepping, run.window.grid, run.window.steps, run.system.stiffness, start)),
        product(run.system.symmetric ? InnerProduct{run.system.mass, true, true}
                                     : InnerProduct{identity_matrix(run.system.size())}),
        euler(run.cache.resolvent_near(shift_for(inputs, run.tableau))),
        resolvent(run.stepping, euler, run.stepping.settings, lane_group),
        basis(run.system, product, resolvent, inputs.vectors, 2) {}

  void grow_to(Index size) {
    while (basis.pending() > 0 && basis.size() < size) basis.grow();
  }

  [[nodiscard]] Trial trial() const {
    return {basis, basis.relation(), basis.schur(), inputs, run.stepping, product, resolvent.gamma(), {}};
  }

  [[nodiscard]] PanelStore changes(const Trial& taken) const {
    PanelStore result(run.system.size(), lane_group);
    basis.lift(taken.states, result, 2);
    return result;
  }

  /// The largest over the ends of the trial's stretches.
  [[nodiscard]] double error(const Trial& taken, const std::vector<DenseMatrix>& exact) const {
    const DenseMatrix lifted = dense::of(changes(taken));
    double largest = 0;
    for (Index k = 0; k < std::ssize(taken.ends); ++k) {
      const DenseMatrix state = dense::sum(run.initial, dense::column(lifted, k));
      largest = std::max(largest, dense::largest(dense::sum(state, exact[taken.ends[k]], -1)));
    }
    return largest;
  }

  samples::SampleRun run;
  PanelStore start;
  Inputs inputs;
  InnerProduct product;
  SharedStages euler;
  Resolvent resolvent;
  KrylovBasis basis;
};

TEST(ReducedModel, IsTheRungeKuttaMethodItselfOnTheWholeSpace) {
  for (const Method method : {Method::radau_iia, Method::gauss, Method::lobatto_iiic}) {
    for (const auto& [stages, speed] : {std::pair(2, 0.0), {3, 0.0}, {3, 40.0}, {4, 40.0}}) {
      Options options = samples::equal_steps(0, method, stages);
      for (int k = 1; k <= 40; ++k) options.time.points.push_back(k * k / 1600.0);
      BareBasis bare({.columns = 20, .speed = speed}, options);
      const std::vector<DenseMatrix> exact = bare.run.exact_states();
      bare.grow_to(1000);
      EXPECT_LE(bare.basis.size(), bare.run.system.size());
      for (const std::string& target : simd_targets()) {
        const ForceSimdTarget forced(target);
        EXPECT_LT(bare.error(bare.trial(), exact), 1e-10 * dense::largest(exact[0]))
            << target << ", " << stages << " stages, speed " << speed;
      }
    }
  }
}

TEST(KrylovBasis, BoundsTheErrorOfEveryTrialAndNotByFar) {
  for (const double speed : {0.0, 10.0}) {
    BareBasis bare({.columns = 14, .rows = 12, .speed = speed, .signals = 2},
                   samples::equal_steps(200, Method::radau_iia, 2));
    const std::vector<DenseMatrix> exact = bare.run.exact_states();
    for (const Index size : {15, 30, 45, 60}) {
      bare.grow_to(size);
      const Trial trial = bare.trial();
      const double bound = std::ranges::max(bare.basis.pending_sum(trial.amounts));
      const double error = bare.error(trial, exact);
      EXPECT_LT(error, bound) << size << " vectors, speed " << speed;
      EXPECT_GT(error, bound / 300) << size << " vectors, speed " << speed;
    }
  }
}

TEST(KrylovBasis, HasATrueResidualThatShowsAWrongWeight) {
  BareBasis bare({.columns = 20}, samples::equal_steps(100));
  bare.grow_to(1000);
  Trial trial = bare.trial();
  const auto residual = [&] {
    return std::ranges::max(
        max_abs(true_residual(trial, bare.basis, bare.inputs, bare.run.stepping, bare.changes(trial))));
  };
  const double size = dense::largest(bare.run.reference.mass * bare.run.initial);
  EXPECT_LT(residual(), 1e-11 * size);
  for (Index j = 0; j < trial.states.columns(); ++j) trial.states(3, j) *= 1 + 1e-6;
  EXPECT_GT(residual(), 1e-7 * size);
}

// The plate is large enough for the short recurrence and for both threads.
TEST(ReducedProjection, NeedsAFewDozenSolvesForEachInputWhateverTheSteps) {
  for (const Index steps : {1000, 16'000}) {
    Options options = samples::equal_steps(steps);
    options.threads = 2;
    BareBasis bare({.columns = 80, .rows = 60}, options);
    bare.run.recorder.open(bare.run.window, bare.run.window.steps);
    const Requirements required{{1e-7}, Magnitudes(bare.run.system), {}, bare.run.stepping.settings};
    Budget budget{1e9, 1e12};
    const Index solves = bare.run.solves();
    const RunParts parts = bare.run.parts();
    const Projection projection(parts, bare.euler, bare.inputs, bare.start, bare.product, required, budget);
    EXPECT_LT(projection.residuals().back(), 1e-7);
    EXPECT_LT(projection.basis().size(), (steps == 1000 ? 70 : 140) * bare.inputs.count());
    EXPECT_LT(bare.run.solves() - solves, (steps == 1000 ? 73 : 143) * lane_group);
  }
}

TEST(ReducedProjection, GivesUpWithinAQuarterOfARivalThatItCannotBeat) {
  BareBasis bare({.columns = 80, .rows = 60}, samples::equal_steps(1000));
  bare.run.recorder.open(bare.run.window, bare.run.window.steps);
  const RunParts parts = bare.run.parts();
  const Requirements impossible{{1e-7}, Magnitudes(bare.run.system), {30, 1}, bare.run.stepping.settings};
  Budget budget{0.2, 1e12};
  EXPECT_THROW(Projection(parts, bare.euler, bare.inputs, bare.start, bare.product, impossible, budget), NotConverged);
  EXPECT_LT(budget.spent, budget.rival_seconds / 4);
}

TEST(SignalSkeleton, HasTheRankOfTheSignalsHoweverSmallOneIs) {
  constexpr Index signals = 60;
  const auto at = [](double t) {
    DenseMatrix row(1, signals);
    for (Index j = 0; j < signals; ++j) row(0, j) = std::pow(10, j % 7) * std::sin(t + static_cast<double>(j));
    row(0, 17) = 1e-40 * t * t;
    return row;
  };
  DenseMatrix samples(20, signals);
  for (Index i = 0; i < samples.rows(); ++i)
    std::copy_n(at(0.37 * static_cast<double>(i)).data(), signals, samples.row(i));
  const SignalSkeleton skeleton = find_skeleton(samples).value_or(SignalSkeleton{});
  ASSERT_EQ(skeleton.chosen.size(), 3);
  const auto reproduces = [&](DenseMatrix row) {
    std::vector<double> values(skeleton.chosen.size());
    std::ranges::transform(skeleton.chosen, values.begin(), [&](Index j) { return row(0, j); });
    return skeleton.reproduces(values, {row.data(), signals});
  };
  DenseMatrix other = at(11);
  EXPECT_TRUE(reproduces(other));
  other(0, 40) *= 1 + 1e-9;
  EXPECT_FALSE(reproduces(other));
  EXPECT_FALSE(find_skeleton(DenseMatrix::identity(largest_skeleton + 1)));
}

}  // namespace
}  // namespace parakutta
