#pragma once

#include <functional>
#include <string>
#include <vector>

#include "problem/observer.hpp"

namespace parakutta {

/// Keeps the results of a run until they have been checked. Of the milestones it keeps the first and the last.
class Tape final : public Observer {
 public:
  /// Thrown at the first milestone after `most_steps`, to end the run there.
  struct Full : std::exception {};

  /// The observer is asked for the times of snapshots, and hears the progress. It must outlive the tape.
  Tape(Observer& observer, Index slots, Index most_steps)
      : observer_(&observer), slots_(slots), most_steps_(most_steps) {}

  [[nodiscard]] std::vector<double> snapshot_times() const override { return observer_->snapshot_times(); }
  [[nodiscard]] bool wants_every_state() const override { return observer_->wants_every_state(); }
  void row(double t, std::span<const double> outputs) override { add(Kind::row, {t}, outputs); }
  void error_norms(std::span<const double> largest) override { add(Kind::error_norms, {}, largest); }
  void milestone(const Milestone& milestone) override;
  void snapshot(double t, std::span<const double> state) override;
  void event(const Occurrence& occurrence) override;
  void polynomials(const PiecewisePolynomial& steps) override;
  void progress(double /*fraction*/) override { observer_->progress(0); }
  void notice(std::string_view text) override { notices_.emplace_back(text); }

  /// All but the notices as numbers, for other ranks; and the reverse.
  [[nodiscard]] std::vector<double> packed() const;
  void unpack(std::span<const double> numbers);

  [[nodiscard]] const PiecewisePolynomial& outputs() const { return outputs_; }

  /// Delivers the results, with each state passed through `lift`, and returns the last milestone.
  Milestone play(const std::function<std::vector<double>(std::span<const double>)>& lift) const;

 private:
  enum class Kind { row, error_norms, milestone, snapshot, event, times, nodes, values };
  struct Record {
    Kind kind;
    std::vector<double> numbers;
  };

  void add(Kind kind, std::vector<double> head, std::span<const double> rest);

  Observer* observer_;
  Index slots_;
  Index most_steps_;
  bool has_stopped_ = false;
  std::vector<Record> records_;
  std::vector<std::size_t> milestones_;  // Among the records.
  PiecewisePolynomial outputs_;
  std::vector<std::string> notices_;
};

}  // namespace parakutta
