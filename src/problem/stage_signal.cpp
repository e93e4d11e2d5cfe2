#include "problem/stage_signal.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

#include "algebra/kernels.hpp"
#include "parakutta/errors.hpp"
#include "problem/step_loader.hpp"

namespace parakutta {

Signal at_stage_times(std::function<void(double, std::span<double>)> function) {
  return
      [function = std::move(function), vector = std::vector<double>()](const StepBatch& steps, Panel values) mutable {
        const int stages = steps.tableau.stages();
        vector.resize(values.rows / stages);
        for (int stage = 0; stage < stages; ++stage) {
          const Panel target = values.part(stage, stages);
          for (int lane = 0; lane < steps.lanes(); ++lane) {
            const double t = steps.stage_time(stage, lane);
            if (lane == 0 || t != steps.stage_time(stage, lane - 1)) {  // Spare lanes repeat a step.
              std::ranges::fill(vector, 0);
              function(t, vector);
            }
            for (Index j = 0; j < target.rows; ++j) target(j, lane) = vector[j];
          }
        }
      };
}

Signal with_finite_values(Signal signal, std::function<std::string(Index)> describe) {
  return [signal = std::move(signal), describe = std::move(describe)](const StepBatch& steps, Panel values) {
    signal(steps, values);
    if (std::all_of(values.data, values.data + values.size(), [](double value) { return std::isfinite(value); }))
      return;
    const Index count = values.rows / steps.tableau.stages();
    for (int lane = 0; lane < steps.lanes(); ++lane) {
      for (Index row = 0; row < values.rows; ++row) {
        const double value = values(row, lane);
        if (std::isfinite(value)) continue;
        throw NumericalError(fmt::format("{} is {} at t = {}\n  it must be finite at every stage time of the run",
                                         describe(row % count), std::isnan(value) ? "not a number" : "infinite",
                                         steps.stage_time(static_cast<int>(row / count), lane)));
      }
    }
  };
}

void sample_signal(const Signal& signal, Index count, std::span<const double> times,
                   const std::function<void(Index, std::span<const double>)>& visit) {
  PanelStore store(count, lane_group);
  std::vector<double> values(count);
  for (Index first = 0; first < std::ssize(times); first += lane_group) {
    const int lanes = static_cast<int>(std::min<Index>(lane_group, std::ssize(times) - first));
    std::array<double, lane_group> batch{};
    for (int lane = 0; lane < lane_group; ++lane) batch[lane] = times[first + std::min(lane, lanes - 1)];
    signal({batch, batch, euler_tableau()}, store);
    for (int lane = 0; lane < lanes; ++lane) {
      for (Index j = 0; j < count; ++j) values[j] = store.view()(j, lane);
      visit(first + lane, values);
    }
  }
}

std::vector<double> sample_at_rest(const Signal& signal, Index count, double t) {
  PanelStore lanes(count, lane_group);
  Signal{signal}(StepTimes::at_rest(t).batch(euler_tableau(), lane_group), lanes);
  std::vector<double> values(count);
  copy_lane(lanes, 0, as_panel(values), 0);
  return values;
}

std::vector<double> scattered_times(double start, double end, int count) {
  std::vector<double> times(count);
  for (int i = 0; i < count; ++i) times[i] = std::lerp(start, end, std::fmod((i + 1) * std::numbers::phi, 1));
  std::ranges::sort(times);
  return times;
}

}  // namespace parakutta
