#pragma once

#include <limits>
#include <span>
#include <string_view>
#include <vector>

#include "parakutta/piecewise_polynomial.hpp"
#include "problem/event.hpp"

namespace parakutta {

/// A point between two windows, from which a run can go on with any ranks and any solver settings.
struct Milestone {
  Index steps = 0;  ///< Taken so far, not counting an Euler start.
  double time = 0;
  double next_step_length = 0;  ///< Of an adaptive run; otherwise zero.
  std::vector<double> state;
  std::vector<double> feedback = {};  ///< The slots of the problem's `Controller`, if it has one.
};

/// Receives results in the order of time, once they are checked. It is called on the root rank alone, by the thread
/// that started the run. Where space is split, it is called alike on all ranks that share space with the root, each
/// with its own rows of a state, and all but `progress` may communicate among those. An exception that it throws ends
/// the run on every rank.
class Observer {
 public:
  virtual ~Observer() = default;

  /// When the whole state is wanted, ascending. It comes from the first end of a step that is not earlier, once for
  /// each step; a time before the first step gives the state from which that starts. Asked on every rank.
  [[nodiscard]] virtual std::vector<double> snapshot_times() const { return {}; }

  /// Whether it is wanted at the start and after every step instead. Asked on every rank.
  [[nodiscard]] virtual bool wants_every_state() const { return false; }
  /// The most wall time that should pass between milestones. Asked on every rank.
  [[nodiscard]] virtual double milestone_seconds() const { return std::numeric_limits<double>::infinity(); }

  /// The outputs at the start, after an Euler start and after every step; or at `output.times`.
  virtual void row(double t, std::span<const double> outputs) = 0;

  /// The largest error norms over the ends of some steps. The start and the Euler state do not count.
  virtual void error_norms(std::span<const double> /*largest*/) {}

  /// Everything up to this point has been delivered, and nothing later. The first comes before the first step, and
  /// the last after the last.
  virtual void milestone(const Milestone& /*milestone*/) {}

  virtual void snapshot(double /*t*/, std::span<const double> /*state*/) {}

  /// It comes after the rows of its window. A run that it ends has a last row at that instant, unless `output.times` is
  /// set.
  virtual void event(const Occurrence& /*occurrence*/) {}

  /// With `output.dense`, the outputs throughout the next steps.
  virtual void polynomials(const PiecewisePolynomial& /*steps*/) {}

  /// An estimate of the share of the work that is done. It may be called thousands of times a second.
  virtual void progress(double /*fraction*/) {}

  /// Something that the user should know, such as that the initial state was made consistent.
  virtual void notice(std::string_view /*text*/) {}
};

}  // namespace parakutta
