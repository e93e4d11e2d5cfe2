#include "formula/signal.hpp"

#include <algorithm>

#include "formula/program.hpp"

namespace parakutta {

Signal make_signal(const std::vector<Formula>& formulas) {
  Program program(formulas, std::array{Formula::of_variable(variable::t)}, 1, Program::Arithmetic::scalar);
  return [program, count = std::ssize(formulas), times = std::vector<double>()](const StepBatch& steps,
                                                                                Panel values) mutable {
    collect_stage_times(steps, times);
    for (Index first = 0; first < std::ssize(times); first += lane_group) {
      const Index stage = first / steps.lanes();
      const int lane = static_cast<int>(first % steps.lanes());
      program.run(std::array{Rows{&times[first]}}, 1);
      for (Index j = 0; j < count; ++j)
        std::copy_n(program.output(j).data, lane_group, &values(stage * count + j, lane));
    }
  };
}

void collect_stage_times(const StepBatch& steps, std::vector<double>& times) {
  times.clear();
  for (int stage = 0; stage < steps.tableau.stages(); ++stage) {
    for (int lane = 0; lane < steps.lanes(); ++lane) times.push_back(steps.stage_time(stage, lane));
  }
}

}  // namespace parakutta
