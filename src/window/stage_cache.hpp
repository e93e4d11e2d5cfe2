#pragma once

#include <any>
#include <list>
#include <memory>

#include "base/communicator.hpp"
#include "spatial/relaxation_solver.hpp"
#include "stage/stage_system.hpp"
#include "window/spatial_plan.hpp"

namespace parakutta {

using SharedStages = std::shared_ptr<const StageSystem>;

/// What has been computed from one pair M, K. It may outlive a run, and then serves the next, one at a time.
struct FactorStore {
  struct Entry {
    std::shared_ptr<const StageFactors> factors;
    SharedStages stages;  ///< With the loads of the present run. Null until that asks for them.
  };
  /// The last used first.
  using Shelf = std::list<Entry>;

  std::unique_ptr<SpatialSolver> solver;
  Shelf steps;
  Shelf resolvents;
  bool serves_many_runs = false;
  std::any basis;  ///< If so, what the strategy `reduced` keeps for them.
};

/// A run's access to factors: it keeps those of the step lengths that were used last, so that they are made once and
/// used for long. It is for the thread that runs the integrator. What it is given must outlive it.
class StageCache {
 public:
  struct Limits {
    int systems = 1;                ///< Those that may be kept at once.
    Index factorization_steps = 1;  ///< Steps on a nearby length's factors that cost as much as new factors.
  };

  /// A store that is given must be for the same tableau and plan, and for matrices that the system shares.
  StageCache(const Problem& problem, ScaledSystem& system, const Tableau& tableau, const SpatialPlan& plan,
             Limits limits, int threads, std::shared_ptr<FactorStore> store = nullptr);
  StageCache(const StageCache&) = delete;
  StageCache& operator=(const StageCache&) = delete;
  ~StageCache();

  /// For this many steps of one length. They borrow the factors of a nearby length until that has cost as much as
  /// new ones would.
  SharedStages for_steps(double length, double slack, Index steps);

  /// For a length within a factor of √2, on a ladder of powers of two.
  SharedStages near(double length);
  [[nodiscard]] double rung_near(double length) const;

  /// One step of backward Euler, which applies (M + γK)⁻¹M, for a γ within a factor of √2.
  SharedStages resolvent_near(double gamma);

  /// Among all that it holds, the one with the longest step. Null if it holds none.
  [[nodiscard]] SharedStages longest() const;
  [[nodiscard]] const ScaledSystem& system() const { return system_; }
  [[nodiscard]] const SpatialPlan& plan() const { return plan_; }
  [[nodiscard]] FactorStore& store() { return *store_; }
  [[nodiscard]] int capacity() const { return limits_.systems; }

  /// Freezes the K of the run's system at this time, and drops all factors.
  void freeze(double time);
  /// Likewise with the Jacobians of a nonlinear problem.
  void linearize(const ScaledSystem::Jacobians& jacobians);
  /// Gives every rank the root's frozen Jacobian, so that they judge and plan alike. Collective.
  void share_linearization(const Communicator& communicator);

  /// Newton's method tells of its work: applications of a preconditioner, and the end of a step.
  void note_applications(Index count) { ageing_.in_step += static_cast<double>(count); }
  void note_step();
  /// Makes the frozen Jacobian stale.
  void distrust() { ageing_.is_distrusted = true; }
  /// Whether the frozen Jacobian has served more than a few steps.
  [[nodiscard]] bool serves_long() const { return ageing_.steps > 3; }
  /// The applications that cost as much as factors for a new Jacobian.
  [[nodiscard]] double renewal_cost() const;
  /// Whether a new Jacobian would pay: there are no factors, or a step now costs more than the mean of those on this
  /// Jacobian, with the factors counted in. That is when the mean is least.
  [[nodiscard]] bool is_stale() const;

  /// Those that it has made itself.
  [[nodiscard]] Index factorizations() const;
  [[nodiscard]] double seconds() const { return seconds_; }

 private:
  using Shelf = FactorStore::Shelf;

  /// The work on the frozen Jacobian, in applications of a preconditioner.
  struct Ageing {
    double steps = 0;
    double spent = 0;
    double recent = 0;  ///< In a step, smoothed.
    double in_step = 0;
    bool is_distrusted = false;
  };

  [[nodiscard]] const Tableau& tableau_of(const Shelf& shelf) const {
    return &shelf == &store_->steps ? tableau_ : euler_tableau();
  }
  void drop_factors();
  SharedStages stages_of(const Shelf& shelf, FactorStore::Entry& entry) const;
  SharedStages find(Shelf& shelf, double shortest, double longest) const;
  SpatialSolver& solver_for(const Shelf& shelf, double length);
  SharedStages make(Shelf& shelf, Index capacity, double length);

  const Problem& problem_;
  ScaledSystem& system_;
  const Tableau& tableau_;
  const SpatialPlan& plan_;
  Limits limits_;
  int threads_;
  std::shared_ptr<FactorStore> store_;
  std::unique_ptr<RelaxationSolver> relaxation_;
  Ageing ageing_;
  double borrower_ = 0;
  Index borrowed_steps_ = 0;
  Index earlier_factorizations_ = 0;  // Those of dropped solvers, less those of earlier runs.
  double seconds_ = 0;
};

}  // namespace parakutta
