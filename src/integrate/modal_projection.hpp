#pragma once

#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "strategies/reduced/galerkin/galerkin.hpp"

namespace parakutta {

/// Equal steps, with steps that grow from the fastest time of the system after the start and after some of the corners.
/// A basis for adaptive steps is first grown on these.
std::vector<double> pilot_points(const Problem& problem, const ScaledSystem& system, double start, double end);

/// The error that the tolerance allows each unknown, in the solver's units, if the states are as large as `decay` times
/// these sizes.
std::vector<double> allowed_errors(const ScaledSystem& system, const TimeOptions& time, std::span<const double> sizes,
                                   double decay);

/// A linear problem projected on the basis of a `Galerkin` solution, in the modes of its constant K, about a state. All
/// members are collective in space. The problem must outlive it.
class ModalProjection {
 public:
  /// For adaptive steps, `allowed` has the errors of the full unknowns, from which those of the modes follow.
  ModalProjection(const Problem& problem, const Stepping& stepping, const Galerkin& solution, ConstPanel state,
                  std::span<const double> allowed);

  /// Those of a run of the projection: plain steps by one thread.
  static Options options_for(Options options);

  /// This rank's share of the projection, until it is solved.
  [[nodiscard]] Problem& share() { return share_; }
  /// As `solve_sum_on_root`. It may be called once.
  std::vector<double> solve(const std::function<std::vector<double>(Problem& projection)>& solve);
  /// The full state, in the problem's order and units.
  [[nodiscard]] std::vector<double> lift(std::span<const double> modes) const;

 private:
  Communicator space_;
  std::vector<double> start_;
  std::shared_ptr<DenseMatrix> basis_;
  bool is_diagonal_ = false;
  Problem share_;
};

}  // namespace parakutta
