#pragma once

#include <exception>
#include <functional>
#include <memory>
#include <vector>

#include "stage/stage_equations.hpp"
#include "window/partition.hpp"
#include "window/stepping.hpp"

namespace parakutta {

/// Up to eight independent steps that share a preconditioner.
struct StepGroup {
  const StageSystem* stages = nullptr;
  LaneSteps steps{};
  int count = 0;
};

/// The threads of a rank, which take independent steps in groups, on lanes. The vectors of the steps lie apart in
/// memory, so a group gathers them into panels and scatters its results.
class StepWorkers {
 public:
  /// The work space for one group.
  struct Worker {
    Worker(Stepping& stepping, const StageSettings& inner, int width, int thread);

    /// Interleaves the vectors that `where` gives for the steps of a group, or zeros for null; and the reverse.
    static void gather(const StepGroup& group, const std::function<const double*(Index step)>& where, Panel panel);
    static void scatter(const StepGroup& group, ConstPanel panel, const std::function<double*(Index step)>& where);

    StepLoader loader;
    Stepper stepper;
    PanelStore state;
    PanelStore other;
    std::optional<StageEquations> equations;  ///< These two are for a nonlinear problem.
    PanelStore jacobians;
  };

  /// `inner` is for the rough stage solves. What it is given must outlive it.
  StepWorkers(Stepping& shared, const StageSettings& inner, const Communicator& ranks);

  Stepping& stepping;
  const Communicator& communicator;

  /// For a nonlinear problem: where each step keeps its `StepData::term_jacobians`, and then those of H.
  std::function<double*(Index step)> jacobians;

  /// What sets the matrices of these steps apart, without their loads. It lives until the worker's next group.
  [[nodiscard]] StepData operator_data(Worker& worker, const TimeGrid& grid, const StepGroup& group) const;
  /// The numbers that those Jacobians take for one step.
  static Index jacobians_in_a_step(const ScaledSystem& system, int stages);
  static Index jacobian_rows(const ScaledSystem& system, int stages) {
    return jacobians_in_a_step(system, stages) * system.nonlinear.pattern.entries();
  }

  /// Each group is as full as the preconditioners allow.
  [[nodiscard]] std::vector<StepGroup> group(std::vector<Index> steps,
                                             const std::function<const StageSystem&(Index)>& system_for) const;

  /// Runs the body for each group. It does not throw, since other ranks may be waiting for a message; after a
  /// failure it does nothing, until `rethrow`.
  void run(std::span<const StepGroup> groups, const std::function<void(Worker&, const StepGroup&)>& body);

  /// Collective.
  void rethrow();

  /// The share of the window that is done, which `run` reports as it goes.
  double progress = 0;

 private:
  std::vector<std::unique_ptr<Worker>> wide_;
  std::unique_ptr<Worker> narrow_;  // For a step that is alone.
  std::exception_ptr failure_;
};

}  // namespace parakutta
