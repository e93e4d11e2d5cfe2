#include "integrate/events/event_control.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

namespace parakutta {

void EventControl::start(Recorder& recorder, double t, Panel state) {
  if (std::exchange(has_started_, true) || problem_.events.empty()) return;
  recorder.tell([&](Observer& observer) {
    act_on(watch_.start_from(t, recorder.outputs_of(t, state)), recorder, observer, t, state);
  });
  share(recorder, state);
}

// Plain steps lose nothing in short windows. Those of other strategies grow with the time since the last split.
Index EventControl::longest_window(bool is_plain) const {
  constexpr Index block = 16;  // Of adaptive steps.
  constexpr Index worthwhile_steps = 1024;
  if (!watch_.may_interrupt())
    return problem_.has_dense_output && is_plain ? 4 * worthwhile_steps : std::numeric_limits<Index>::max();
  return is_plain ? block : round_up(std::max(worthwhile_steps, 2 * steps_since_split_), block);
}

bool EventControl::accepts(Recorder& recorder, Index last, StepSource& source, bool has_state) {
  if (!problem_.is_read_inside_steps()) return true;
  steps_ = recorder.polynomials(last);
  enum { split, end, interrupts, steps, length };
  std::array<double, 5> verdict{NAN, NAN};
  recorder.tell([&](Observer& /*observer*/) {
    EventWatch::Findings findings = watch_.scan(steps_, has_state);
    occurrences_ = std::move(findings.occurrences);
    const Occurrence* latest = occurrences_.empty() ? nullptr : &occurrences_.back();
    verdict = {findings.split.value_or(NAN), latest != nullptr && latest->ends_run ? latest->time : NAN,
               latest != nullptr && watch_.interrupts(*latest) ? 1.0 : 0.0, static_cast<double>(steps_.steps()),
               steps_.times.back() - steps_.times.front()};
  });
  recorder.communicator().broadcast(verdict, 0);
  if (!std::isnan(verdict[split])) {
    source.end_step_at(verdict[split]);
    steps_since_split_ = 0;
    return false;
  }
  if (!std::isnan(verdict[end])) end_ = verdict[end];
  is_interrupted_ = verdict[interrupts] > 0;
  steps_since_split_ += std::llround(verdict[steps]);
  window_length_ = verdict[length];
  return true;
}

void EventControl::apply(Recorder& recorder, StepSource& source, Panel state) {
  if (!problem_.is_read_inside_steps()) return;
  const double t = source.position().time;
  recorder.tell([&](Observer& observer) {
    if (recorder.options().output.dense && steps_.steps() > 0) observer.polynomials(steps_);
    if (end_ && recorder.options().output.times.empty() &&
        !std::binary_search(steps_.times.begin(), steps_.times.end() - 1, *end_))
      observer.row(*end_, occurrences_.back().outputs);
    for (Occurrence& occurrence : occurrences_) act_on(std::move(occurrence), recorder, observer, t, state);
  });
  if (!is_interrupted_) return;
  share(recorder, state);
  // Unknowns without mass jump with a switch. A step of next to no length lets them.
  if (!end_ && recorder.system().extent.massless_rows > problem_.auxiliary_unknowns)
    source.end_step_at(t + EventWatch::least_margin(t, std::max(window_length_, source.usual_length())));
}

void EventControl::act_on(std::optional<Occurrence> occurrence, Recorder& recorder, Observer& observer, double t,
                          Panel state) {
  const ScaledSystem& system = recorder.system();
  for (; occurrence; occurrence = watch_.start_from(t, recorder.outputs_of(t, state))) {
    const std::optional<Index>& entry = problem_.events[occurrence->event].toggles;
    if (entry) {
      watch_.note_toggle(*occurrence);
      const Index i = std::ranges::find(system.origin, *entry) - system.origin.begin();
      occurrence->toggled_to = 1 - std::round(state(i, 0) * system.unit[i]);
      state(i, 0) = occurrence->toggled_to / system.unit[i];
    }
    observer.event(*occurrence);
    if (occurrence->ends_run) end_ = occurrence->time;
    if (!entry) return;
  }
}

void EventControl::share(const Recorder& recorder, Panel state) {
  double end = end_.value_or(NAN);
  recorder.communicator().broadcast({&end, 1}, 0);
  if (!std::isnan(end)) end_ = end;
  recorder.communicator().broadcast({state.data, static_cast<std::size_t>(state.rows)}, 0);
}

}  // namespace parakutta
