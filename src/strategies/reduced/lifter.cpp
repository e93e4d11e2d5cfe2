#include "strategies/reduced/lifter.hpp"

#include <algorithm>

#include "algebra/kernels.hpp"
#include "base/threads.hpp"
#include "window/window_factors.hpp"

namespace parakutta {

bool Lifter::needs_all_states(const Job& job) {
  return job.options.time.tolerance || job.reads_every_state || job.system.extent.outputs > most_projected_outputs;
}

// Whether the monitor needs the state before this step, and its stage system.
bool Lifter::looks_before(Index step) const {
  const Range rows = parts_.recorder.rows_in({step, step + 1});
  return parts_.costs.job.options.time.tolerance || (!rows.empty() && !parts_.recorder.is_at_end(rows.first));
}

// One block in each lane.
void Lifter::follow(const Window& window, std::span<const Block> blocks, const Projection& projection, ConstPanel start,
                    int thread) {
  std::unique_ptr<Worker>& worker = workers_[thread];
  if (!worker)
    worker.reset(new Worker{{parts_.stepping, parts_.recorder, lane_group, thread}, {start.rows, lane_group}});
  const Panel state = worker->state;
  const auto form_states = [&](Index k) {
    DenseMatrix weights(std::ssize(blocks), blocks[0].weights.columns());
    for (Index lane = 0; lane < weights.rows(); ++lane)
      std::copy_n(blocks[lane].weights.row(k), weights.columns(), weights.row(lane));
    fill_lanes(start, state);
    projection.basis().lift(projection.trial().model.for_sources(weights), state, 1);
  };
  const bool is_followed = std::ranges::any_of(blocks, [&](const Block& block) { return looks_before(block.first); });
  if (is_followed) form_states(0);
  for (Index k = 0; k < window.grain; ++k) {
    LaneSteps steps;
    steps.fill(-1);
    std::ranges::transform(blocks, steps.begin(), [&](const Block& block) { return block.first + k; });
    if (is_followed) worker->monitor.before(window, steps, state);
    form_states(k + 1);
    worker->monitor.after(window, steps, state);
  }
}

void Lifter::record(Window& window, Range local, const Projection& projection, const Inputs& inputs, ConstPanel start) {
  Recorder& recorder = parts_.recorder;
  const DenseMatrix& outputs = projection.trial().outputs;
  const bool needs_all = needs_all_states(parts_.costs.job);
  std::vector<Index> firsts;  // Of the blocks whose states are formed.
  for (Index step = local.first; step < local.last; step += window.grain) {
    if (looks_before(step)) attach_factors(parts_.cache, window);
    if (needs_all || looks_before(step) || !recorder.snapshot(step).empty()) {
      firsts.push_back(step);
      continue;
    }
    const Range rows = recorder.rows_in({step, step + 1});
    for (Index row = rows.first; row < rows.last; ++row) {
      std::ranges::transform(projection.start_outputs(),
                             std::span(outputs.row(step - inputs.steps.first), outputs.columns()),
                             recorder.outputs(row).begin(), std::plus());
    }
  }
  if (firsts.empty()) return;

  const int threads = parts_.stepping.threads;
  std::vector<Block> waiting;
  std::vector<double> before(projection.trial().states.columns());
  auto next = firsts.begin();
  const auto follow_waiting = [&] {
    parallel_for(threads, divide_up(std::ssize(waiting), lane_group), [&](Index group, int thread) {
      const auto rest = std::span(waiting).subspan(group * lane_group);
      follow(window, rest.first(std::min<std::size_t>(rest.size(), lane_group)), projection, start, thread);
    });
    waiting.clear();
    parts_.stepping.progress(0.5 +
                             0.5 * static_cast<double>(next - firsts.begin()) / static_cast<double>(firsts.size()));
  };
  projection.trial().model.run(inputs, [&](const ReducedModel::Steps& steps) {
    for (Index k = 0, step = steps.range.first; step < steps.range.last && next != firsts.end(); ++k, ++step) {
      if (step == *next) {
        waiting.push_back({step, DenseMatrix(window.grain + 1, std::ssize(before))});
        std::ranges::copy(before, waiting.back().weights.data());
      }
      std::copy_n(steps.ends.row(k), before.size(), before.begin());
      if (step >= *next) std::ranges::copy(before, waiting.back().weights.row(step + 1 - *next));
      if (step + 1 < *next + window.grain) continue;
      if (++next == firsts.end() || std::ssize(waiting) == Index{4} * threads * lane_group) follow_waiting();
    }
    return next != firsts.end() && !(waiting.empty() && recorder.rejection());
  });
  for (const auto& worker : workers_) {
    if (worker) worker->monitor.finish();
  }
}

}  // namespace parakutta
