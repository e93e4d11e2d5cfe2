#pragma once

#include <cstdint>
#include <optional>
#include <vector>

namespace parakutta {

enum class Method { radau_iia, gauss, lobatto_iiic };
enum class Strategy { automatic, sequential, all_at_once, chunked, reduced };
enum class Stage { automatic, svd, block_jacobi, ld, diagonalize };
enum class Schur { automatic, forward, mgrit };
enum class Spatial { automatic, direct, amg };

/// The `[time]` table of a case file. Exactly one of `steps`, `points` and `tolerance` is set.
struct TimeOptions {
  double start = 0;
  double end = 0;
  std::int64_t steps = 0;                    ///< Equal steps.
  std::vector<double> points;                ///< The times to step to, ascending. The last is `end`.
  std::optional<double> tolerance;           ///< Adaptive steps. Relative, and also absolute unless the next is set.
  std::optional<double> absolute_tolerance;  ///< In the units of the state.
  Method method = Method::radau_iia;
  int stages = 3;
  std::optional<double> euler_start;  ///< The length of one backward Euler step taken first.
  /// Starts from the steady state of the data at `start`. If `end` is `start` and no steps are asked for, that state is
  /// the whole result.
  bool from_steady = false;
  std::optional<double> max_step = {};    ///< No adaptive step is longer.
  std::optional<double> first_step = {};  ///< The length at which adaptive steps are first tried.
};

/// The `[solver]` table of a case file. What is left unset is chosen by the planner; what is set is used or refused.
struct SolverOptions {
  Strategy strategy = Strategy::automatic;
  Stage stage = Stage::automatic;
  Schur schur = Schur::automatic;
  Spatial spatial = Spatial::automatic;
  std::optional<double> tolerance;      ///< A bound on the relative residual.
  std::optional<int> restart;           ///< The length of a GMRES or FGMRES cycle.
  std::optional<int> inner_iterations;  ///< GMRES iterations on a stage system inside the all-at-once preconditioner.
  std::optional<int> max_iterations;
  std::optional<std::int64_t> memory;  ///< Bytes for each process.
  std::optional<int> space_ranks;  ///< How many ranks share the unknowns. It divides their count; the rest is for time.
  /// Under given steps, each output is within this share of its largest magnitude of the exact solution of the
  /// Runge–Kutta equations (1e-6).
  std::optional<double> accuracy = {};
};

/// The `[output]` table of a case file, as far as it does not concern files.
struct OutputOptions {
  std::vector<double> times;  ///< Outputs at these times, ascending, in place of those after every step.
  bool dense = false;         ///< Whether to keep the outputs at all times, as `Result::sol`.
};

struct Options {
  TimeOptions time;
  SolverOptions solver;
  OutputOptions output;
  std::optional<int> threads;  ///< For each rank. By default OMP_NUM_THREADS, else this rank's share of the cores.
};

}  // namespace parakutta
