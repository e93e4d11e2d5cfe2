#pragma once

#include <functional>

#include "algebra/kernels.hpp"
#include "base/communicator.hpp"

namespace parakutta {

/// How large a Newton correction is, in each lane.
struct Correction {
  LaneValues excess{};  ///< The largest ratio of a row to its bound. Infinity if there is no correction.
  LaneValues share{};   ///< The largest row over the largest unknown.
};

/// Equations G(x) = 0, independent in each lane.
struct NonlinearEquations {
  /// Overwrites g with G(x), which is not finite where x is out of range.
  std::function<void(ConstPanel x, Panel g)> residual;
  /// Overwrites d with G′(x)⁻¹ g, for the x and g of the last residual. For `iterate`, see `TrialStates`.
  std::function<Correction(ConstPanel x, ConstPanel g, Panel d, int iterate)> correct;
  /// Whether the last correction could be the noise of rounding.
  std::function<bool()> is_noise;
  Communicator space = {};  ///< The ranks that share the rows.
};

struct IterationLimits {
  int most = 0;
  int patience = 0;  ///< Iterations in a row that hardly lower the residual.
};

/// Newton's method from the x that is given, with each correction shortened until the residual falls. Returns whether
/// every lane has converged: its last correction is within its bounds, or is noise and no longer shrinks. If not,
/// `residual` holds that of the last iterate.
bool solve_by_damped_newton(const NonlinearEquations& equations, IterationLimits limits, Panel x, Panel residual);

/// Brings x near the solution by corrections that are numbered, and are shortened only to stay in range. At a melting
/// front those take about a dozen, where damped ones pass one quadrature point at a time, but the residual rises on the
/// way. If they do not settle, x is left as it was.
void approach_undamped(const NonlinearEquations& equations, int most_iterations, Panel x, Panel residual);

}  // namespace parakutta
