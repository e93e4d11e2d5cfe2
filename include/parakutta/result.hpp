#pragma once

#include <string>
#include <vector>

#include "parakutta/piecewise_polynomial.hpp"
#include "parakutta/report.hpp"

namespace parakutta {

struct Result {
  std::vector<double> t;               ///< The start and the end of every step, or `output.times`.
  std::vector<std::vector<double>> y;  ///< y[i] is C u at t[i].
  std::vector<double> final;           ///< u at the end.
  std::vector<double> final_pressure;  ///< p at the end. Empty without a constraint.
  Report report;
  /// What the caller should know, such as that `initial` was made consistent. Under MPI, on rank 0 alone.
  std::vector<std::string> notices;

  std::vector<std::vector<double>> t_events = {};               ///< For each event, the times at which it occurred.
  std::vector<std::vector<std::vector<double>>> y_events = {};  ///< Likewise, the outputs at those times.
  bool stopped = false;                                         ///< Whether a terminal event has ended the run.
  PiecewisePolynomial sol = {};                                 ///< With `output.dense`, sol(t) is C u at t.
};

}  // namespace parakutta
