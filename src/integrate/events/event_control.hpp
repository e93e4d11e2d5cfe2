#pragma once

#include "integrate/events/event_watch.hpp"
#include "integrate/step_source.hpp"
#include "window/recorder.hpp"

namespace parakutta {

/// Acts on the events of a run: it has steps split, toggles switches, and ends the run. All members are collective. The
/// problem must outlive it.
class EventControl {
 public:
  EventControl(const Problem& problem, const TimeOptions& time)
      : problem_(problem), watch_(problem.events, time.end - time.start) {}

  /// Acts on the conditions that are true for the state, the first time that it is called.
  void start(Recorder& recorder, double t, Panel state);

  /// The most steps that a window should have, since those after an interruption are lost.
  [[nodiscard]] Index longest_window(bool is_plain) const;

  /// Searches the steps of the recorder's window before `last`. If one has to be split, it tells the source, and
  /// returns false: the window is then void. So it is if they are interrupted at their very end, but the state there is
  /// lost.
  [[nodiscard]] bool accepts(Recorder& recorder, Index last, StepSource& source, bool has_state = true);
  /// When the run ends, if it does in those steps.
  [[nodiscard]] std::optional<double> end() const { return end_; }
  /// Once they are delivered and the source has advanced: tells the observer of their events, and acts on the last.
  void apply(Recorder& recorder, StepSource& source, Panel state);

 private:
  /// On the root. It goes on with the conditions that are then true.
  void act_on(std::optional<Occurrence> occurrence, Recorder& recorder, Observer& observer, double t, Panel state);
  void share(const Recorder& recorder, Panel state);

  const Problem& problem_;
  EventWatch watch_;
  bool has_started_ = false;
  std::optional<double> end_;
  Index steps_since_split_ = 0;
  bool is_interrupted_ = false;  // These four are of the accepted window, and the last two on the root alone.
  double window_length_ = 0;
  PiecewisePolynomial steps_;
  std::vector<Occurrence> occurrences_;
};

}  // namespace parakutta
