#pragma once

#include <string>
#include <vector>

#include "base/communicator.hpp"
#include "parakutta/options.hpp"
#include "problem/problem.hpp"

namespace parakutta {

/// What the ranks of a run must agree on. They share the time steps, so ranks with different input would blend it into
/// one wrong answer, or wait for each other.
class RankAgreement {
 public:
  /// `what` is a plural, as "the matrices". The numbers must agree to this relative tolerance.
  void add(std::string what, std::vector<double> digests, double tolerance = 0);
  /// Each that the option table does not let differ.
  void add_options(const Options& options);
  /// Its sizes, matrices, initial state and corners, to the rounding of an assembly in another order.
  void add_problem(const Problem& problem);
  /// The values of its loads at a few times. The signals must depend on the stage's time alone.
  void add_signals(const Problem& problem, const TimeOptions& time);
  /// The values of a caller's N, at a few times, near the initial state.
  void add_callers_term(const Problem& problem, const TimeOptions& time);

  /// Collective; every rank must have added the same parts. Throws InputError on all, naming the first part that
  /// differs and a rank on which it does.
  void require(const Communicator& communicator) const;

 private:
  struct Part {
    std::string what;
    std::vector<double> digests;
    double tolerance;
  };
  std::vector<Part> parts_;
};

}  // namespace parakutta
