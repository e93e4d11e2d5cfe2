#pragma once

#include <vector>

#include "window/stage_cache.hpp"
#include "window/stepping.hpp"

namespace parakutta {

/// Solves with M + γK on panels of one width, with all threads.
class Resolvent {
 public:
  /// The settings are those of GMRES, where the spatial solver needs it. They and the stepping must outlive it.
  Resolvent(Stepping& stepping, SharedStages euler, const StageSettings& settings, int width);

  [[nodiscard]] double gamma() const { return euler_->step_length(); }
  [[nodiscard]] int width() { return stepper_.rhs().width; }
  [[nodiscard]] bool iterates() const { return stepper_.iterates(*euler_, {}); }

  /// x ← (M + γK)⁻¹ x
  void solve(Panel x) { solve(x, false); }
  /// x ← (M + γK)⁻¹ M x, which is an unloaded step of backward Euler.
  void apply(Panel x) { solve(x, true); }

  /// Lets GMRES stop at this relative residual from now on.
  void relax_to(double tolerance);

 private:
  void solve(Panel x, bool of_mass);
  void solve_by(Stepper& stepper, Panel x, bool of_mass);
  bool solve_lanes_apart(Panel x, bool of_mass);

  const ScaledSystem& system_;
  SharedStages euler_;
  Stepper stepper_;
  std::vector<Stepper> single_;  // One for each thread, if a lane may be worth a solve to itself.
};

}  // namespace parakutta
