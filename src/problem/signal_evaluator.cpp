#include "problem/signal_evaluator.hpp"

#include "base/stopwatch.hpp"

namespace parakutta {

SignalLayout::SignalLayout(const System& system, int stages) {
  entries_.reserve(system.load.columns);
  for (const System::SignalGroup& group : system.signals) {
    for (Index j = 0; j < group.count; ++j) entries_.push_back({rows_ + j, group.count});
    rows_ += stages * group.count;
  }
}

SignalEvaluator::SignalEvaluator(const System& system, const Tableau& tableau, TimeGrid grid, int width)
    : groups_(system.signals),
      tableau_(tableau),
      grid_(grid),
      values_(tableau.stages() * system.load.columns, width),
      start_(width),
      end_(width) {}

ConstPanel SignalEvaluator::evaluate(std::span<const Index> steps) {
  const ScopedTimer timer(seconds_);
  for (std::size_t lane = 0; lane < start_.size(); ++lane) {
    const Index step = lane < steps.size() && steps[lane] >= 0 ? steps[lane] : steps.front();
    start_[lane] = grid_.time(step);
    end_[lane] = grid_.time(step + 1);
  }
  Index first = 0;
  for (const System::SignalGroup& group : groups_) {
    const Index rows = tableau_.stages() * group.count;
    group.signal({start_, end_, tableau_}, values_.view().slice(first, rows));
    first += rows;
  }
  return values_;
}

}  // namespace parakutta
