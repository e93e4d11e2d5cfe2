#pragma once

#include <optional>
#include <vector>

#include "problem/step_loader.hpp"

namespace parakutta {

/// A few of the load's signals, of which all others are linear combinations: s(t) = U s_chosen(t). A callback that
/// fills the whole vector has a signal for each unknown, but mostly a skeleton of two or three.
struct SignalSkeleton {
  static constexpr Index elsewhere = -1;  ///< Stands for a signal of another rank that shares space.

  std::vector<Index> chosen;
  DenseMatrix combinations;   ///< Uᵀ: a row for each chosen signal.
  std::vector<double> sizes;  ///< The largest magnitude of each signal among the samples.
  std::vector<double> chosen_sizes = {};

  /// Whether the values of the chosen signals give those of all to nearly all their digits. It spoils the latter.
  [[nodiscard]] bool reproduces(std::span<const double> values, std::span<double> signals) const;
};

/// No skeleton has more signals.
inline constexpr Index largest_skeleton = 48;

/// Up to this many signals fit in one panel, so that a skeleton would gain nothing.
inline constexpr Index few_enough_signals = lane_group;

/// Steps that are spread over a range at irregular distances, with enough stages to show any skeleton.
std::vector<Index> scattered_steps(Range steps, int stages);

/// The signals at the stages of these steps, a row for each stage. The loader has one group of lanes.
DenseMatrix sample_signals(const ScaledSystem& system, int stages, StepLoader& loader, const TimeGrid& grid,
                           std::span<const Index> steps);

/// By Gauss–Jordan elimination with complete pivoting, with each signal set against its own size. Nothing if it would
/// be larger than `largest_skeleton`. Each rank that shares space gives its own signals.
std::optional<SignalSkeleton> find_skeleton(DenseMatrix samples, const Communicator& space = {});

/// The size of the skeleton over a whole grid, estimated from samples. It is the count of signals where that is small,
/// or where there is no skeleton.
Index estimate_load_rank(const ScaledSystem& system, const Tableau& tableau, const TimeGrid& grid);

}  // namespace parakutta
