#pragma once

#include "integrate/plan.hpp"

namespace parakutta {

/// The time and the memory that a window takes on one rank. Seconds are nominal, and serve for their ratios.
/// The system and the plan must outlive it.
class CostModel {
 public:
  CostModel(const ScaledSystem& system, const Tableau& tableau, const Options& options, const Plan& plan, int ranks);

  [[nodiscard]] double seconds(Choice choice, Index steps) const;
  [[nodiscard]] double factorization_seconds() const;
  /// Of one step in each lane, on one thread.
  [[nodiscard]] double step_seconds(int lanes) const;

  /// The work space of the strategy, and the factors that only it needs.
  [[nodiscard]] double work_bytes(Choice choice, Index steps) const;
  /// The factors of one step length, and what is held only while they are made.
  [[nodiscard]] double system_bytes() const;
  [[nodiscard]] double factorization_bytes() const;

 private:
  [[nodiscard]] double over_shifts(const SpatialPlan::Cost& cost) const {
    return real_ * cost.real + complex_ * cost.complex;
  }
  [[nodiscard]] double pass_seconds(double entries, int lanes) const;
  [[nodiscard]] double solve_seconds(double vector, double group, int lanes) const;
  [[nodiscard]] double load_seconds(int lanes) const;
  [[nodiscard]] double step_iterations() const;
  [[nodiscard]] double jump_seconds(int lanes, double chunks) const;
  [[nodiscard]] double resolvent_seconds(int lanes) const;
  [[nodiscard]] double modal_seconds(int lanes, Index steps) const;
  [[nodiscard]] double moment_seconds(int lanes, Index length) const;
  [[nodiscard]] Index chunk_length(int lanes, Index steps) const;
  [[nodiscard]] double chunked_seconds(Choice choice, Index steps) const;
  [[nodiscard]] double stepper_bytes(int lanes, int restart, double stages) const;
  [[nodiscard]] double chunked_bytes(Choice choice, Index steps) const;
  [[nodiscard]] double all_at_once_bytes(Index steps) const;

  const ScaledSystem& system_;
  const Plan& plan_;
  int ranks_;
  double size_;
  double stages_;
  double real_ = 0;
  double complex_ = 0;
  double load_rows_;
  bool iterates_;
  bool polynomial_jump_;
  int extra_steppers_;  // For dense output and error estimates.
};

}  // namespace parakutta
