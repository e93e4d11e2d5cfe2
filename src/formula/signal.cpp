#include "formula/signal.hpp"

namespace parakutta {

Signal make_signal(const std::vector<Formula>& formulas) {
  return [formulas](const StepBatch& steps, Panel values) {
    const Index count = std::ssize(formulas);
    for (int stage = 0; stage < steps.tableau.stages(); ++stage) {
      for (Index j = 0; j < count; ++j) {
        for (int lane = 0; lane < steps.lanes(); ++lane) {
          values(stage * count + j, lane) = formulas[j](steps.stage_time(stage, lane));
        }
      }
    }
  };
}

}  // namespace parakutta
