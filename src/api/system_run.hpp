#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "api/callers_term.hpp"
#include "base/communicator.hpp"
#include "parakutta/options.hpp"
#include "parakutta/result.hpp"
#include "problem/system_input.hpp"

namespace parakutta {

/// What a C++ or Python caller asks for.
struct SystemRequest {
  SystemInput system;
  Options options;
  CustomSolver custom_solver = {};
  std::optional<CallersTerm> nonlinear = {};
  bool has_own_rows = false;  ///< Whether the system is this rank's block of rows, and not the whole.
};

/// One term of a caller's load, under the name of its signal.
struct CallersLoad {
  std::string name;
  std::optional<SystemInput::Matrix> matrix;
  Signal signal;
};

/// Entries at the same place add up. Throws InputError for one outside the matrix.
SystemInput::Matrix callers_matrix(std::string name, Index rows, Index columns, std::span<const Triplet> entries);

/// A system with this K and these terms of f and g, whose outputs are u unless C is added. A signal that is not finite
/// throws NumericalError.
SystemInput callers_system(SystemInput::Matrix stiffness, std::vector<CallersLoad> loads,
                           std::vector<CallersLoad> constraint_loads, const SystemInput::Vector& corners);

/// Integrates a system in memory, and gives every rank the result, or its own rows of that. Collective. No two of the
/// caller's signals and nonlinear functions run at once. `gather` makes the request, with options that are valid; if it
/// throws on one rank, every rank throws. `poll` is called often by the calling thread of the root, and may end the run
/// by throwing.
Result run_system(const std::function<SystemRequest()>& gather, const Communicator& communicator,
                  const std::function<void()>& poll = {});

}  // namespace parakutta
