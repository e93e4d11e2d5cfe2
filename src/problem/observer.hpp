#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "base/index.hpp"

namespace parakutta {

/// Receives results in the order of time, once they are checked. It is called on the root rank alone, by the thread
/// that started the run. An exception that it throws ends the run on every rank.
class Observer {
 public:
  virtual ~Observer() = default;

  /// The steps after which the whole state is wanted, ascending; 0 is the state from which the first step starts.
  /// Unlike the rest it is asked on every rank, and must answer alike.
  [[nodiscard]] virtual std::vector<Index> snapshot_steps() const { return {}; }

  /// The initial state, the state after an Euler start, and the state after every step.
  /// `gauges` is empty for the first two, which no error norm counts.
  virtual void row(double t, std::span<const double> outputs, std::span<const double> gauges) = 0;

  virtual void snapshot(double /*t*/, std::span<const double> /*state*/) {}

  /// An estimate of the share of the work that is done. It may be called thousands of times a second.
  virtual void progress(double /*fraction*/) {}

  /// Something that the user should know, such as that the initial state was made consistent.
  virtual void notice(std::string_view /*text*/) {}
};

}  // namespace parakutta
