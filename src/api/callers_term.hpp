#pragma once

#include <mutex>

#include "base/communicator.hpp"
#include "problem/system_input.hpp"

namespace parakutta {

/// The N(t, u) of a C++ or Python caller.
struct CallersTerm {
  std::string prefix;  ///< What precedes "nonlinear", "jacobian" and "sparsity" in the caller's names for them.
  /// The values are handed over as zeros.
  std::function<void(double t, std::span<const double> u, std::span<double> values)> nonlinear;
  /// Appends the entries of ∂N/∂u, after checking that it has so many columns. Without it, differences are taken.
  std::function<void(double t, std::span<const double> u, Index columns, std::vector<Triplet>& entries)> jacobian;
  std::optional<SystemInput::Matrix> sparsity;
  /// For a block of rows: the first of them, and the ranks that have the others. The Jacobian and its pattern then have
  /// the columns of all ranks, and with a Jacobian all those ranks make each call together.
  Index first_row = 0;
  Communicator space = {};
};

/// The term for a problem that starts at this time. The caller's functions run only within its bounds, and while `turn`
/// is held. Without `sparsity`, the pattern is that of the Jacobian around the initial state, or dense. Entries that
/// later fall outside it are left out, which slows Newton's method and does not change its result; `notice` then says
/// so. Both must outlive the term.
NonlinearTerm make_callers_term(CallersTerm caller, const Problem& problem, double start, std::mutex& turn,
                                std::string& notice);

}  // namespace parakutta
