#pragma once

#include <string>
#include <vector>

#include "base/communicator.hpp"
#include "integrate/cost_model.hpp"
#include "problem/observer.hpp"

namespace parakutta {

/// The bytes that a rank may hold at its peak. Collective.
double memory_budget(const Options& options, const Communicator& communicator);

/// Chooses the strategy, the lanes and the length of each window, by the cost model and within the memory budget.
/// It decides alike on every rank. The system must outlive it.
class Planner {
 public:
  /// The steps that a run is expected to take: the stretch of equal ones that it plans for, and all of them.
  struct Extent {
    Index equal_steps = 0;
    Index steps = 0;
    int lengths = 1;  ///< Those that differ by a factor of two or more.
  };

  /// Collective. Throws InputError if not even the shortest window fits in memory.
  Planner(const ScaledSystem& system, const Tableau& tableau, const Options& options, Plan plan, Extent extent,
          const Observer& observer, const Communicator& communicator);
  Planner(const Planner&) = delete;
  Planner& operator=(const Planner&) = delete;

  [[nodiscard]] const Plan& plan() const { return plan_; }

  [[nodiscard]] Choice choose(Index steps, bool equal) const;
  /// The length of the first of some equal windows that cover these steps.
  [[nodiscard]] Index window_steps(Index steps, bool equal) const;

  /// Takes in the time that a window really took, so that later ones keep to the interval between milestones.
  void learn(Choice choice, Index steps, double seconds);
  /// Makes `auto` choose plain stepping from now on.
  void give_up_chunks() { chunks_work_ = false; }

  [[nodiscard]] Choice first_choice() const { return first_choice_; }
  [[nodiscard]] Index windows() const { return windows_; }
  [[nodiscard]] Index memory() const { return memory_; }
  [[nodiscard]] const std::vector<std::string>& reasons() const { return reasons_; }

 private:
  [[nodiscard]] std::vector<Choice> candidates(bool equal) const;
  [[nodiscard]] double peak_bytes(Choice choice, Index steps) const;
  [[nodiscard]] bool is_allowed(Index steps, bool equal) const;
  void fit_in_memory(const Options& options, Extent extent);
  void explain(Index steps, bool equal);

  Plan plan_;
  CostModel model_;
  int ranks_;
  double budget_ = 0;
  double resident_ = 0;
  double step_bytes_ = 0;  // The results of a step, until they are delivered.
  double milestone_seconds_;
  double slowdown_ = 1;  // Real seconds over nominal ones.
  bool chunks_work_;
  std::vector<Guess> guesses_;

  Choice first_choice_;
  Index windows_ = 1;
  Index memory_ = 0;
  std::vector<std::string> reasons_;
};

}  // namespace parakutta
