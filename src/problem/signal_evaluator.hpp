#pragma once

#include <span>
#include <vector>

#include "problem/system.hpp"
#include "problem/time_grid.hpp"

namespace parakutta {

/// Where the signals of all groups lie in one panel: signal j at stage i is row first + i · stride of entry j.
class SignalLayout {
 public:
  struct Entry {
    Index first = 0;
    Index stride = 0;
  };

  SignalLayout(const System& system, int stages);

  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] const Entry* entries() const { return entries_.data(); }
  [[nodiscard]] Index row(Index signal, int stage) const {
    return entries_[signal].first + stage * entries_[signal].stride;
  }

 private:
  std::vector<Entry> entries_;
  Index rows_ = 0;
};

/// Evaluates the signals of one step in each lane. Each thread needs its own.
class SignalEvaluator {
 public:
  /// The tableau must outlive it.
  SignalEvaluator(const System& system, const Tableau& tableau, TimeGrid grid, int width);

  /// Lanes beyond the given steps, and those whose step is negative, repeat the first step, which must be real.
  /// The result lives until the next call.
  ConstPanel evaluate(std::span<const Index> steps);

  /// The time spent in `evaluate` so far.
  [[nodiscard]] double seconds() const { return seconds_; }

 private:
  std::vector<System::SignalGroup> groups_;
  const Tableau& tableau_;
  TimeGrid grid_;
  PanelStore values_;
  std::vector<double> start_;
  std::vector<double> end_;
  double seconds_ = 0;
};

}  // namespace parakutta
