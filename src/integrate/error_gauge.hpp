#pragma once

#include <vector>

#include "algebra/kernels.hpp"
#include "base/communicator.hpp"
#include "problem/scaled_system.hpp"

namespace parakutta {

/// Sets errors of states against the states themselves, in two ways: in norms, and output by output, since a small
/// output can be wrong where the state as a whole is right. Each thread adds to a gauge of its own.
class ErrorGauge {
 public:
  struct Verdict {
    double state = 0;    ///< The largest error over the size of the states until then.
    double outputs = 0;  ///< The largest error of an output over the size of that output, where it is not rounding.
  };

  /// The system must outlive it.
  explicit ErrorGauge(const ScaledSystem& system);

  /// Takes in the first `count` lanes. They follow each other, and those of earlier calls, in time.
  void add(ConstPanel errors, ConstPanel states, int count);
  /// Sets the errors that follow against this state too.
  void take_size_from(ConstPanel state);
  /// Takes in a gauge whose states come later.
  void add(const ErrorGauge& later);

  /// Collective. The ranks follow each other in time. What is not finite gives infinity.
  [[nodiscard]] Verdict judge(double step_length, const Communicator& communicator) const;

 private:
  /// The largest entries of an error and of its state.
  struct Sizes {
    double error = 0;
    double state = 0;
  };

  const ScaledSystem& system_;
  std::vector<Sizes> scaled_;  // In the solver's units, and in the problem's.
  std::vector<Sizes> plain_;
  std::vector<double> envelope_;
  std::vector<double> output_errors_;
  std::vector<double> output_sizes_;
};

}  // namespace parakutta
