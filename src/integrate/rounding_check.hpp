#pragma once

#include <string>

#include "window/error_bounds.hpp"
#include "window/stage_cache.hpp"
#include "window/stepping.hpp"

namespace parakutta {

/// What a run has come to.
struct FinishedRun {
  const Problem& problem;
  const Options& options;
  const Magnitudes& sizes;
  ConstPanel state;
  Index steps = 0;
};

/// Estimates the error that rounding has left, and throws NumericalError if it breaks the promise. Returns a notice for
/// an output that is hardly more than rounding, or nothing. It does not communicate in time.
///
/// Each row of K u is off by a share of |K||u|, and each step rounds the state. These errors are a load g, and
/// M e′ + K e = g gives their effect. That is large where a mode decays far more slowly than the entries of K suggest,
/// as the mean temperature of an insulated body does, or where an output is a small difference.
std::string check_rounding(const FinishedRun& run, const Stepping& stepping, StageCache& cache);

}  // namespace parakutta
