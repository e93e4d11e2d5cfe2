#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "api/callers_term.hpp"
#include "base/communicator.hpp"
#include "compact/reduce.hpp"
#include "integrate/integrator.hpp"
#include "parakutta/options.hpp"
#include "parakutta/result.hpp"
#include "problem/system_input.hpp"

namespace parakutta {

/// One term of a caller's load, under the name of its signal. A value that is not finite throws NumericalError.
struct CallersLoad {
  std::string name;
  std::optional<SystemInput::Matrix> matrix;
  Signal signal;
};

/// What a C++ or Python caller asks for. Without a C, the outputs are u.
struct SystemRequest {
  Options options;
  SystemInput system = {};  ///< Without loads and scales.
  std::vector<CallersLoad> loads = {};
  std::vector<CallersLoad> constraint_loads = {};
  std::vector<CallersLoad> scales = {};  ///< One signal for each term of K that varies.
  std::vector<Event> events = {};
  bool is_read_inside_steps = false;  ///< Whether to choose the steps as for a dense output, even without one.
  std::optional<CallersTerm> nonlinear = {};
  CustomSolver custom_solver = {};
  /// Whether the system is a block of rows, and not the whole. Rank r has block r mod `solver.space_ranks`, which by
  /// default is the count of ranks.
  bool is_row_block = false;
};

/// Entries at the same place add up. Throws InputError for one outside the matrix.
SystemInput::Matrix callers_matrix(std::string name, Index rows, Index columns, std::span<const Triplet> entries);

/// Integrates a system in memory, once or many times. All of it is collective. No two of the caller's functions run at
/// once.
class SystemSolver {
 public:
  /// For `many_runs` it keeps the system and what it has prepared for that, unless space is split.
  SystemSolver(Communicator ranks, bool many_runs);
  ~SystemSolver();

  /// If so, a request's M, K, C, J, N and own solver are not read, and its solver options must be those of the first.
  [[nodiscard]] bool has_system() const;

  /// Gives every rank the result, or its block's rows of that. `gather` makes the request, with options that are valid;
  /// if it throws on one rank, every rank throws. `poll` is called often by the calling thread of the root, and may end
  /// the run by throwing. A NumericalError from the steps carries the result so far.
  Result integrate(const std::function<SystemRequest()>& gather, const std::function<void()>& poll = {});

 private:
  struct Posed;

  [[nodiscard]] std::unique_ptr<Simulation> plan(const Options& options, Observer& observer);

  Communicator ranks_;
  bool many_runs_;
  std::optional<int> threads_;
  std::unique_ptr<Posed> posed_;
};

/// For the loads of a problem that is given by matrices, and its C. It names the inputs u1, u2, …
Plant plant_of_system(const Problem& problem, Reduction& result);

/// The compact model of a request, whose signals are not read, and whose time options are not.
Reduction reduce_system(SystemRequest request, double tolerance, const std::function<void()>& poll = {});

}  // namespace parakutta
