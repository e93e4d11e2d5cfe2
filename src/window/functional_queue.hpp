#pragma once

#include <span>
#include <vector>

#include "problem/scaled_system.hpp"

namespace parakutta {

/// Holds states, in the problem's order and units, until they fill the lanes on which functionals are evaluated.
/// Without functionals it holds nothing. Each thread needs its own. The system must outlive it.
class FunctionalQueue {
 public:
  /// For states in panels of this width.
  FunctionalQueue(const ScaledSystem& system, Functionals functionals, int width);

  [[nodiscard]] bool is_used() const { return functionals_.count > 0; }

  /// Takes in the solver's states, with a time for each lane.
  void push(ConstPanel states, std::span<const double> times);
  /// The values for this lane of the last states are to go to `target`, at the latest in `flush`.
  void send(int lane, std::span<double> target);
  void flush();

 private:
  struct Delivery {
    int lane = 0;
    std::span<double> target;
  };

  void fill_idle_lanes();

  const ScaledSystem& system_;
  Functionals functionals_;
  PanelStore states_;
  PanelStore values_;
  std::vector<double> times_;
  int first_lane_ = 0;  // Of the last states.
  std::vector<Delivery> deliveries_;
};

}  // namespace parakutta
