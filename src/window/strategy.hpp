#pragma once

#include <limits>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "parakutta/report.hpp"
#include "window/accuracy_control.hpp"
#include "window/step_costs.hpp"

namespace parakutta {

class TimeStrategy;

/// A window as the planner sees it.
struct WindowShape {
  Index steps = 0;
  bool equal = true;
};

/// One way in which a strategy could solve a window, and what that would cost each rank.
struct Offer {
  const TimeStrategy* strategy = nullptr;
  int lanes = 1;
  int variant = 0;               ///< It has a meaning only to the strategy.
  std::string_view manner = {};  ///< Words for the variant, as "from the load's modes".
  double seconds = 0;            ///< Nominal, with the factorisations.
  double bytes = 0;              ///< The work space, and the factors that only this strategy needs.
  /// A window of up to this many steps is not cut merely so that its results reach the disk sooner.
  Index efficient_steps = 0;
  bool factorizes_steps = true;  ///< Whether it needs the stage systems of the steps.
  /// The planner's note of the seconds that the best offer of another strategy would take. An iteration that is not on
  /// course to beat that should give up.
  double rival_seconds = std::numeric_limits<double>::infinity();
  double spare_bytes = std::numeric_limits<double>::infinity();  ///< Likewise, the memory that is left beyond `bytes`.

  [[nodiscard]] bool is_alike(const Offer& other) const {
    return strategy == other.strategy && lanes == other.lanes && variant == other.variant;
  }
};

/// An iteration over a whole window gave up. It is thrown on every rank, and no single step is to blame.
class NotConverged : public NumericalError {
 public:
  using NumericalError::NumericalError;
};

/// A strategy at work. It keeps its work space from one window to the next.
class WindowSolver {
 public:
  virtual ~WindowSolver() = default;
  /// Carries the state from the start of the window to its end, and leaves the results of the steps in the recorder.
  /// Collective: every rank gives and gets the state, and every rank throws if one does.
  virtual void solve(Window& window, Panel state) = 0;

  /// Hears the offer under which the next window is solved. It is alike to the one that it was made for.
  virtual void expect(const Offer& /*offer*/) {}
};

/// The parts of a run, from which a new `WindowSolver` takes those that it needs. They outlive it.
struct RunParts {
  const StepCosts& costs;
  const Communicator& communicator;  ///< The ranks that share time. The system knows those that share space.
  Stepping& stepping;
  StageCache& cache;
  Recorder& recorder;
  AccuracyControl& accuracy;
  Report& report;  ///< For its own times, residual and iterations.
  const Communicator& all_ranks = communicator;
  /// A strategy that can end a window early does so after this wall time.
  double window_seconds = std::numeric_limits<double>::infinity();
};

/// Keeps the residuals of a window's outer iterations, if no window has taken more.
inline void note_iterations(Report& report, const std::vector<double>& history) {
  if (std::ssize(history) < report.iterations.outer) return;
  report.iterations.outer = static_cast<int>(history.size());
  report.iterations.history = history;
}

/// One value of `solver.strategy`. Each has a folder in `strategies/`, and a row in `strategy_table`.
class TimeStrategy {
 public:
  struct Traits {
    Strategy id;
    bool competes = true;  ///< Whether `auto` may take it.
    /// Under `time.points`, a stretch of this many equal steps gets windows of its own.
    Index shortest_stretch;
    /// The keys of `[solver]` that it reads itself. Those of GMRES go to the steps too, unless it has a GMRES of its
    /// own.
    std::vector<std::string_view> keys = {};
    bool has_outer_gmres = false;
    bool needs_a_step_on_each_rank = false;
    bool reads_load_rank = false;
  };

  explicit TimeStrategy(Traits declared) : traits(std::move(declared)) {}
  virtual ~TimeStrategy() = default;

  const Traits traits;

  /// Whether settings that name no strategy ask for this one all the same.
  [[nodiscard]] virtual bool is_implied_by(const SolverOptions& /*solver*/) const { return false; }
  /// Why it cannot solve this job, as "needs the same K in every step, but K depends on time".
  [[nodiscard]] std::optional<std::string> obstacle(const Job& job) const {
    if (traits.id != Strategy::sequential && job.system.is_nonlinear() && job.system.nonlinear.term->remote_scale)
      return "needs the whole Jacobian as a sparse matrix, which a cavity or a large flow does not have";
    return special_obstacle(job);
  }
  /// The part of that which is not true of all parallel strategies.
  [[nodiscard]] virtual std::optional<std::string> special_obstacle(const Job& /*job*/) const { return std::nullopt; }
  /// The leanest first. It may have none for unequal steps, unless its `shortest_stretch` is 1.
  [[nodiscard]] virtual std::vector<Offer> offers(const StepCosts& costs, WindowShape window) const = 0;
  /// Adds what it has chosen for itself to the report.
  virtual void describe(const StepCosts& /*costs*/, Report::Solver& /*solver*/) const {}
  /// It does not communicate in time.
  [[nodiscard]] virtual std::unique_ptr<WindowSolver> make(const Offer& offer, const RunParts& parts) const = 0;
};

}  // namespace parakutta
