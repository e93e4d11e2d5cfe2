#include "problem/controller.hpp"

#include <utility>

#include "parakutta/errors.hpp"
#include "problem/instant.hpp"

namespace parakutta {
namespace {

thread_local const FeedbackScope* innermost_scope = nullptr;

}  // namespace

FeedbackScope::FeedbackScope(Source source)
    : source_(std::move(source)), outer_(std::exchange(innermost_scope, this)) {}

FeedbackScope::FeedbackScope(const std::vector<double>& slots)
    : FeedbackScope([&slots](Index slot, double /*t*/) { return slots[slot]; }) {}

FeedbackScope::~FeedbackScope() { innermost_scope = outer_; }

double FeedbackScope::read(Index slot, double t, double otherwise) {
  return innermost_scope != nullptr ? innermost_scope->source_(slot, t) : otherwise;
}

std::vector<double> FeedbackScope::read_all(Index slots, double t) {
  std::vector<double> values(slots);
  for (Index slot = 0; slot < slots; ++slot) values[slot] = read(slot, t);
  return values;
}

bool reads_feedback(const std::function<void()>& action) {
  bool has_read = false;
  const FeedbackScope scope([&](Index /*slot*/, double /*t*/) {
    has_read = true;
    return 1.0;
  });
  try {
    action();
  } catch (const NumericalError&) {  // Values are judged after they have been computed.
  }
  return has_read;
}

void mark_feedback(Problem& problem, double t) {
  const auto mark = [&](std::vector<Load>& terms, Index rows) {
    for (Load& term : terms) {
      PanelStore values(term.matrix ? term.matrix->columns : rows, lane_group);
      term.reads_feedback = reads_feedback([&] { term.signal(Instant(t).batch(), values); });
    }
  };
  mark(problem.loads, problem.state_size());
  if (auto& varying = problem.varying_stiffness) mark(varying->values, varying->pattern.entries());
}

}  // namespace parakutta
