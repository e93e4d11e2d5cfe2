#include "strategies/reduced/inputs.hpp"

#include <fmt/format.h>
#include <algorithm>
#include <cmath>
#include <mutex>
#include <utility>

#include "algebra/rounding.hpp"
#include "base/lists.hpp"
#include "base/threads.hpp"
#include "problem/signal_skeleton.hpp"
#include "window/strategy.hpp"

namespace parakutta {

namespace {

/// How often a skeleton may be found anew, with some of the steps that it failed on.
constexpr int most_skeletons = 6;

/// Calls visit(first step, samples) for groups of consecutive steps, on all threads.
void for_all_samples(Stepping& stepping, const Inputs& inputs, const std::function<void(Index, DenseMatrix&)>& visit) {
  constexpr Index values_in_a_group = 4096;
  const int stages = stepping.tableau.stages();
  const Index group = round_up(divide_up(values_in_a_group, stages * (stepping.system.extent.signals + 1)), lane_group);
  std::vector<std::optional<StepLoader>> loaders(stepping.threads);
  parallel_for(stepping.threads, divide_up(inputs.steps.size(), group), [&](Index item, int thread) {
    if (!loaders[thread]) loaders[thread].emplace(stepping.loader(lane_group, thread));
    const Index first = inputs.steps.first + item * group;
    const auto steps = listed<Index>({first, std::min(inputs.steps.last, first + group)});
    DenseMatrix samples = sample_signals(stepping.system, stages, *loaders[thread], inputs.grid, steps);
    visit(first, samples);
    if (thread == 0) stepping.progress(0);
  });
}

/// Fills in the chosen signals, and returns the steps in which they do not give the others.
std::vector<Index> sample_skeleton(Stepping& stepping, const SignalSkeleton& skeleton, Inputs& inputs) {
  const int stages = stepping.tableau.stages();
  const Index count = std::ssize(skeleton.chosen);
  inputs.signals = DenseMatrix(inputs.steps.size() * stages, count);
  std::vector<Index> missed;
  std::mutex turn;
  for_all_samples(stepping, inputs, [&](Index first, DenseMatrix& samples) {
    const Panel values{inputs.signals.row((first - inputs.steps.first) * stages), samples.rows() * count};
    for (Index k = 0; k < count; ++k) {
      for (Index i = 0; i < samples.rows() && skeleton.chosen[k] != SignalSkeleton::elsewhere; ++i)
        values(i * count + k, 0) = samples(i, skeleton.chosen[k]);
    }
    const Communicator& space = stepping.system.space();
    space.sum({values.data, values.row(values.rows)});
    if (skeleton.sizes.empty()) return;  // It has all signals.
    std::vector<double> misses(samples.rows() / stages);
    for (Index i = 0; i < samples.rows(); ++i) {
      if (!skeleton.reproduces({values.row(i * count), values.row((i + 1) * count)},
                               {samples.row(i), samples.row(i + 1)}))
        misses[i / stages] = 1;
    }
    space.max(misses);
    const std::lock_guard lock(turn);
    for (Index k = 0; k < std::ssize(misses); ++k) {
      if (misses[k] > 0) missed.push_back(first + k);
    }
  });
  std::ranges::sort(missed);
  return missed;
}

/// Fills in the signals, and returns Uᵀ.
DenseMatrix sample_independent_signals(Stepping& stepping, Inputs& inputs) {
  const ScaledSystem& system = stepping.system;
  const std::vector<Index> offsets = system.space().offsets(system.load.columns);
  const Index count = offsets.back();
  const bool may_repeat = count > (system.is_split() ? 0 : few_enough_signals);  // Ranks often have the same signals.
  const int stages = stepping.tableau.stages();
  std::vector<Index> steps = scattered_steps(inputs.steps, stages);
  for (int round = 0; round < most_skeletons && may_repeat; ++round) {
    StepLoader loader = stepping.loader(lane_group, 0);
    auto skeleton = find_skeleton(sample_signals(system, stages, loader, inputs.grid, steps), system.space());
    if (!skeleton) break;
    const std::vector<Index> missed = sample_skeleton(stepping, *skeleton, inputs);
    if (missed.empty()) return std::move(skeleton->combinations);
    for (const Index k : scattered_steps({0, std::ssize(missed)}, stages)) steps.push_back(missed[k]);
  }
  if (count > largest_skeleton) {
    throw NotConverged(
        fmt::format("between t = {} and {}, the load has more than {} independent signals, too many for the "
                    "strategy reduced\n  set solver.strategy to auto",
                    inputs.grid.time(inputs.steps.first), inputs.grid.time(inputs.steps.last), largest_skeleton));
  }
  SignalSkeleton all{std::vector(count, SignalSkeleton::elsewhere), DenseMatrix(count, system.load.columns), {}};
  for (Index j = 0, k = offsets[system.space().rank()]; j < system.load.columns; ++j, ++k)
    all.combinations(k, all.chosen[k] = j) = 1;
  sample_skeleton(stepping, all, inputs);
  return all.combinations;
}

}  // namespace

Inputs gather_inputs(Stepping& stepping, const TimeGrid& grid, Range steps, const SparseMatrix& stiffness,
                     ConstPanel start) {
  const ScaledSystem& system = stepping.system;
  Inputs raw{grid, steps, {}, {}};
  const DenseMatrix combinations = sample_independent_signals(stepping, raw);
  const bool starts_at_zero = max_abs(start, system.space())[0] == 0;

  std::vector<double> constant(system.size());
  std::vector<double> vector(system.size());
  std::vector<std::vector<double>> vectors;
  std::vector<std::pair<Index, double>> sources;  // The raw signal of each, and the offset that is taken from it.
  multiply(stiffness, start, as_panel(constant), -1);
  for (Index j = 0; j < combinations.rows(); ++j) {
    double least = raw.signals(0, j);
    double most = least;
    for (Index i = 0; i < raw.signals.rows(); ++i) {
      if (!std::isfinite(raw.signals(i, j))) throw NumericalError("the load is not finite");
      least = std::min(least, raw.signals(i, j));
      most = std::max(most, raw.signals(i, j));
    }
    const double offset = starts_at_zero && least < most ? 0 : std::clamp(0.0, least, most);
    multiply(system.load, {combinations.row(j), combinations.columns()}, as_panel(vector));
    combine(offset, as_const_panel(vector), 1, as_panel(constant));
    if (least == most || max_abs(as_const_panel(vector), system.space())[0] == 0) continue;
    vectors.push_back(vector);
    sources.emplace_back(j, offset);
  }
  if (max_abs(as_const_panel(constant), system.space())[0] > 0) vectors.push_back(std::move(constant));

  const Index count = std::ssize(vectors);
  Inputs inputs{grid, steps, DenseMatrix(count, system.size()), DenseMatrix(raw.signals.rows(), count)};
  for (Index j = 0; j < count; ++j) std::ranges::copy(vectors[j], inputs.vectors.row(j));
  for (Index i = 0; i < raw.signals.rows(); ++i) {
    for (Index j = 0; j < count; ++j) {
      inputs.signals(i, j) = j < std::ssize(sources) ? raw.signals(i, sources[j].first) - sources[j].second : 1;
    }
  }
  return inputs;
}

// A polynomial in S has to follow exp(−λt), to an accuracy ε, for t from one step τ to the span T. The slow end takes a
// degree of √(T/γ) ln(1/ε). The fast end takes √(γ/τ) ln(α/ε), where α is the share of a signal that a cubic through
// the earlier steps does not foresee. The two are made equal. Signals that are smooth over many steps make τ longer.
double shift_for(const Inputs& inputs, const Tableau& tableau) {
  constexpr double accuracy = 1e-6;
  constexpr double factor = 0.2;       // These two are the best on heat, flow and convection, with and without jumps.
  constexpr double longest_ratio = 2;  // Of the two logarithms.
  constexpr int orders = 4;
  constexpr double resolved = 1e-4;    // An α under this is that of signals which longer steps would resolve too,
  constexpr double smoothest = 1e-10;  // down to where it is rounding.
  const double span = inputs.grid.length(inputs.steps);
  const double mean_length = span / static_cast<double>(inputs.steps.size());
  std::vector<double> sizes(inputs.count());
  for (Index i = 0; i < inputs.signals.rows(); ++i) cover_rows({inputs.signals.row(i), inputs.count()}, 1, sizes);
  DenseMatrix differences(orders, inputs.count());  // Backward ones, of each order, at the last stage of a step.
  double shortest = span;
  std::pair last(span, 0.0);  // The scale and the α that were last looked into.
  for (Index k = 0; k < inputs.steps.size(); ++k) {
    double roughness = 0;
    for (Index j = 0; j < inputs.count(); ++j) {
      double difference = inputs.signals((k + 1) * tableau.stages() - 1, j);
      for (int order = 0; order < orders; ++order) difference -= std::exchange(differences(order, j), difference);
      roughness = std::max(roughness, std::abs(difference) / sizes[j]);
    }
    // A mesh has no modes for the very shortest of graded steps.
    const double length = inputs.grid.length(inputs.steps.first + k);
    const double scale = std::sqrt(length * std::max(length, mean_length));
    if (scale >= shortest || (roughness < accuracy && length < mean_length / 2)) continue;
    if (scale >= last.first && roughness <= last.second) continue;
    last = {scale, roughness};
    const double ratio = std::log(accuracy) / std::log(accuracy / std::clamp(roughness, 2 * accuracy, 1.0));
    const double stretch = std::sqrt(std::sqrt(resolved / std::clamp(roughness, smoothest, resolved)));
    shortest = std::min(shortest, scale * stretch * std::pow(std::min(ratio, longest_ratio), 3));
  }
  return factor * std::sqrt(shortest * span);
}

}  // namespace parakutta
