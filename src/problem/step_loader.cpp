#include "problem/step_loader.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "base/stopwatch.hpp"
#include "base/threads.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

/// Below this many signals, threads cost more than they gain.
constexpr Index few_signals = 256;
/// Above this many, the memory of a batch for each thread matters more than their time.
constexpr Index very_many_signals = Index{1} << 20;

Index step_in_lane(std::span<const Index> steps, int lane) {
  if (lane < std::ssize(steps) && steps[lane] >= 0) return steps[lane];
  return *std::ranges::find_if(steps, [](Index step) { return step >= 0; });
}

}  // namespace

SignalLayout::SignalLayout(const ScaledSystem& system, int stages) {
  const auto widest = std::ranges::max_element(system.signals, {}, &ScaledSystem::SignalGroup::count);
  Index first = 0;
  for (auto group = system.signals.begin(); group != system.signals.end(); ++group) {
    if (group == widest) {
      widest_ = {first, first + group->count};
      widest_row_ = stages * first;
    } else {
      for (Index j = 0; j < group->count; ++j) others_.push_back({stages * first + j, group->count});
    }
    first += group->count;
  }
}

StepData lengths_of(const TimeGrid& grid, std::span<const Index> steps) {
  StepData data;
  for (int lane = 0; lane < max_lanes; ++lane) data.lengths[lane] = grid.length(step_in_lane(steps, lane));
  data.slack = grid.length_slack();
  return data;
}

Index StepLoader::rows(const ScaledSystem& system, int stages) {
  return stages * (system.load.columns + system.variation.pattern.entries());
}

int StepLoader::batches(Index rows, int threads) {
  return rows > few_signals && rows <= very_many_signals ? threads : 1;
}

StepLoader::StepLoader(const ScaledSystem& system, const Tableau& tableau, int width, double& seconds, int threads)
    : system_(system),
      tableau_(tableau),
      width_(width),
      seconds_(seconds),
      signal_rows_(tableau.stages() * system.load.columns) {
  const Index all_rows = rows(system, tableau.stages());
  const int lanes = std::max(width, lane_group);
  batches_.resize(width == 1 ? batches(all_rows, threads) : 1);
  for (Batch& batch : batches_) {
    Index most_factors = 0;
    for (const Load& term : system.variation.terms) {
      batch.variation.push_back(term.signal);
      most_factors = std::max(most_factors, term.matrix->columns);
    }
    batch.groups = system.signals;
    batch.values = PanelStore(all_rows, lanes);
    batch.factors = PanelStore(tableau.stages() * most_factors, lanes);
  }
  if (width == 1) ahead_ = PanelStore(all_rows * lane_group * std::ssize(batches_), 1);
}

void StepLoader::evaluate_variation(Batch& batch, const StepBatch& steps) const {
  const ScaledSystem::Variation& variation = system_.variation;
  const int stages = tableau_.stages();
  const Panel values = batch.values.view().slice(signal_rows_, stages * variation.pattern.entries());
  for (Index k = 0; k < values.rows; ++k) {
    std::fill_n(values.row(k), values.width, -variation.pattern.value[k % variation.pattern.entries()]);
  }
  for (std::size_t term = 0; term < variation.terms.size(); ++term) {
    const SparseMatrix& weights = *variation.terms[term].matrix;
    const Panel factors = batch.factors.view().slice(0, stages * weights.columns);
    batch.variation[term](steps, factors);
    for (int i = 0; i < stages; ++i) multiply(weights, factors.part(i, stages), values.part(i, stages), 1, 1);
  }
}

void StepLoader::check_constraint(ConstPanel signals, const StepBatch& steps) const {
  constexpr double tolerance = 1e-6;
  for (int stage = 0; stage < tableau_.stages(); ++stage) {
    for (int lane = 0; lane < signals.width; ++lane) {
      double sum = 0;
      double size = 0;
      Index first = 0;
      Index signal = 0;
      for (const ScaledSystem::SignalGroup& group : system_.signals) {
        for (Index j = 0; j < group.count; ++j, ++signal) {
          const double value = signals(first + stage * group.count + j, lane);
          sum += system_.solvability[signal].weight * value;
          size += system_.solvability[signal].size * std::abs(value);
        }
        first += tableau_.stages() * group.count;
      }
      if (!(std::abs(sum) > tolerance * size)) continue;
      throw InputError(fmt::format(
          "system.constraint has rows that depend on each other, and at t = {} their right-hand sides "
          "contradict each other\n  make g orthogonal to the null space of Jᵀ; for a flow, remove its net flux",
          steps.stage_time(stage, lane)));
    }
  }
}

void StepLoader::evaluate(Batch& batch, const TimeGrid& grid, std::span<const Index> steps, bool with_signals) const {
  const Panel values = batch.values;
  LaneValues start;
  LaneValues end;
  for (int lane = 0; lane < values.width; ++lane) {
    start[lane] = grid.time(step_in_lane(steps, lane));
    end[lane] = grid.time(step_in_lane(steps, lane) + 1);
  }
  const StepBatch times{std::span(start).first(values.width), std::span(end).first(values.width), tableau_};
  if (system_.varies()) evaluate_variation(batch, times);
  if (!with_signals) return;
  Index first = 0;
  for (const ScaledSystem::SignalGroup& group : batch.groups) {
    const Index rows = tableau_.stages() * group.count;
    group.signal(times, values.slice(first, rows));
    first += rows;
  }
  if (!system_.solvability.empty()) check_constraint(values, times);
}

void StepLoader::look_ahead(const TimeGrid& grid, Range steps) {
  ahead_steps_ = {};
  const Index all_rows = rows(system_, tableau_.stages());
  const Index count = divide_up(steps.size(), lane_group);
  parallel_for(static_cast<int>(count), count, [&](Index batch, int) {
    std::array<Index, lane_group> own{};
    std::array<double*, lane_group> targets{};
    for (int lane = 0; lane < lane_group; ++lane) {
      const Index place = batch * lane_group + lane;
      own[lane] = place < steps.size() ? steps.first + place : -1;
      targets[lane] = ahead_.view().row(place * all_rows);
    }
    evaluate(batches_[batch], grid, own, true);
    scatter_lanes(batches_[batch].values, targets);
  });
  ahead_steps_ = steps;
  ahead_grid_ = grid;
  ahead_frozen_at_ = system_.variation.frozen_at;
}

StepData StepLoader::load(const TimeGrid& grid, std::span<const Index> steps, bool with_signals) {
  const Index all_rows = rows(system_, tableau_.stages());
  ConstPanel values = batches_.front().values;
  const Index step = steps.front();
  if (width_ > 1) {
    const ScopedTimer timer(seconds_);
    evaluate(batches_.front(), grid, steps, with_signals);
  } else {
    if (!ahead_steps_.contains(step) || ahead_grid_ != grid || ahead_frozen_at_ != system_.variation.frozen_at) {
      const ScopedTimer timer(seconds_);
      try {
        look_ahead(grid, {step, std::min(grid.steps, step + lane_group * std::ssize(batches_))});
      } catch (const NumericalError&) {  // It may belong to a later step, and the steps before that one count.
        look_ahead(grid, {step, step + 1});
      }
    }
    values = ahead_.view().slice((step - ahead_steps_.first) * all_rows, all_rows);
  }
  StepData data = lengths_of(grid, steps);
  if (with_signals && signal_rows_ > 0) data.signals = values.slice(0, signal_rows_);
  if (system_.varies()) data.variation = values.slice(signal_rows_, all_rows - signal_rows_);
  return data;
}

}  // namespace parakutta
