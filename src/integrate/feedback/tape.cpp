#include "integrate/feedback/tape.hpp"

#include <cmath>

#include "problem/controller.hpp"

namespace parakutta {

void Tape::add(Kind kind, std::vector<double> head, std::span<const double> rest) {
  head.insert(head.end(), rest.begin(), rest.end());
  records_.push_back({kind, std::move(head)});
}

void Tape::milestone(const Milestone& milestone) {
  if (milestones_.size() == 2) {
    records_.erase(records_.begin() + static_cast<Index>(milestones_.back()));
    milestones_.pop_back();
  }
  milestones_.push_back(records_.size());
  std::vector<double> head = milestone.feedback;
  head.insert(head.end(), {milestone.time, static_cast<double>(milestone.steps), milestone.next_step_length});
  add(Kind::milestone, std::move(head), milestone.state);
  if (static_cast<Index>(outputs_.steps()) >= most_steps_ && !has_stopped_) throw Full();
}

void Tape::snapshot(double t, std::span<const double> state) {
  std::vector<double> head = FeedbackScope::read_all(slots_, t);
  head.push_back(t);
  add(Kind::snapshot, std::move(head), state);
}

void Tape::event(const Occurrence& occurrence) {
  has_stopped_ = occurrence.ends_run;
  add(Kind::event,
      {static_cast<double>(occurrence.event), occurrence.time, occurrence.ends_run ? 1.0 : 0.0, occurrence.toggled_to},
      occurrence.outputs);
}

void Tape::polynomials(const PiecewisePolynomial& steps) { outputs_.append(steps); }

std::vector<double> Tape::packed() const {
  std::vector<double> numbers;
  const auto pack = [&](Kind kind, const std::vector<double>& values) {
    numbers.insert(numbers.end(), {static_cast<double>(kind), static_cast<double>(values.size())});
    numbers.insert(numbers.end(), values.begin(), values.end());
  };
  for (const auto& [kind, values] : records_) pack(kind, values);
  pack(Kind::times, outputs_.times);
  pack(Kind::nodes, outputs_.nodes);
  pack(Kind::values, outputs_.values);
  return numbers;
}

void Tape::unpack(std::span<const double> numbers) {
  for (records_.clear(); !numbers.empty(); numbers = numbers.subspan(2 + records_.back().numbers.size()))
    add(static_cast<Kind>(numbers[0]), {}, numbers.subspan(2, static_cast<std::size_t>(numbers[1])));
  for (std::vector<double>* part : {&outputs_.values, &outputs_.nodes, &outputs_.times}) {
    *part = std::move(records_.back().numbers);
    records_.pop_back();
  }
  if (outputs_.steps() > 0) outputs_.outputs = outputs_.values.size() / (outputs_.steps() * outputs_.nodes.size());
}

Milestone Tape::play(const std::function<std::vector<double>(std::span<const double>)>& lift) const {
  for (const std::string& text : notices_) observer_->notice(text);
  Milestone last;
  for (const Record& record : records_) {
    const std::span<const double> all = record.numbers;
    if (record.kind == Kind::row) observer_->row(all[0], all.subspan(1));
    if (record.kind == Kind::error_norms) observer_->error_norms(all);
    if (record.kind == Kind::event)
      observer_->event({std::llround(all[0]), all[1], {all.begin() + 4, all.end()}, all[2] != 0, all[3]});
    if (record.kind != Kind::snapshot && record.kind != Kind::milestone) continue;
    const std::vector<double> slots(all.begin(), all.begin() + slots_);
    const std::span<const double> rest = all.subspan(slots_);
    const FeedbackScope scope(slots);
    if (record.kind == Kind::snapshot) {
      observer_->snapshot(rest[0], lift(rest.subspan(1)));
    } else {
      last = {std::llround(rest[1]), rest[0], rest[2], lift(rest.subspan(3)), slots};
      observer_->milestone(last);
    }
  }
  return last;
}

}  // namespace parakutta
