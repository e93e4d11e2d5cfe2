#pragma once

#include <cstdint>
#include <functional>
#include <limits>

#include "algebra/kernels.hpp"
#include "base/communicator.hpp"

namespace parakutta {

class Anderson;

/// A Newton correction d, which is subtracted from the iterate, and its size in each lane.
struct Correction {
  ConstPanel d = {};  ///< It lives until the next correction.
  /// The largest ratio of an unknown's change to the error that it may keep. Infinity if there is no correction.
  LaneValues error_ratio{std::numeric_limits<double>::infinity()};
  LaneValues share{};  ///< The largest change over the largest unknown.
  /// θ: its size over that of the correction before, in the norm that the latter was measured in.
  double contraction = 1;
  bool is_clipped = false;  ///< Whether d stops some unknowns short. It need not lower the residual then.
};

/// Equations G(x) = 0, independent in each lane.
struct NonlinearEquations {
  /// Overwrites g with G(x), which is not finite where x is out of range.
  std::function<void(ConstPanel x, Panel g)> residual;
  /// Solves with G′(x), or with what stands in for it, for the x and g of the last residual. Iterations count from 1.
  /// It may go over to equations with the same roots, for the sake of the line search, and then overwrites g.
  std::function<Correction(ConstPanel x, Panel g, int iteration)> correct;
  /// Whether the last correction could be the noise of rounding.
  std::function<bool()> is_noise;
  /// Whether the last correction may be small only because the stand-in for G′ is far too large. It may be empty.
  std::function<bool(int iteration)> is_doubtful = {};
  Communicator space = {};  ///< The ranks that share the rows.
};

/// How much of a correction is taken, and what counts as progress.
enum class Damping : std::uint8_t {
  /// All of it, and the corrections must shrink fast enough to converge within the limit. For a frozen Jacobian.
  none,
  /// As much as stays in range, and the corrections must get smaller than ever now and then. At a melting front that
  /// takes about a dozen, where a line search passes one quadrature point at a time.
  into_range,
  /// As much as lowers the residual, which must get smaller than ever now and then.
  line_search,
};

struct NewtonRule {
  Damping damping = Damping::line_search;
  int most_iterations = 0;
  int patience = 12;         ///< Iterations in a row without progress.
  double contraction = 0.5;  ///< The θ that is assumed for the first correction.
  /// For a single lane without damping. The corrections then need not shrink steadily.
  Anderson* acceleration = nullptr;
  int most_trials = 50;        ///< Of a line search. Latent heat alone can make a correction a thousand times too long.
  double least_remainder = 0;  ///< θ / (1 − θ) for a slow error, which faster ones may hide.
};

struct NewtonOutcome {
  enum Status : std::uint8_t {
    converged,
    stalled,   ///< The iterate is worth going on from, and g is its residual.
    diverged,  ///< It is not.
  };
  Status status = diverged;
  double contraction = 1;  ///< The last θ that was measured above the noise, or else the one assumed.
  double remainder = 0;    ///< After convergence: the error that is left, over the last correction.
};

/// A correction under this share of the state is not damped, since the residual may hold little but rounding.
inline constexpr double undamped_share = 1e-7;

/// Newton's method from x, whose residual is g. Steps, steady states, consistent starts and whole windows all use it.
///
/// Hairer and Wanner, IV.8: with θ = ‖Δₖ‖ / ‖Δₖ₋₁‖, the error left after Δₖ is at most θ / (1 − θ) ‖Δₖ‖. The iteration
/// has converged when that is within the error allowed, in every lane, or when θ > ½ and Δₖ is noise.
NewtonOutcome solve_by_newton(const NonlinearEquations& equations, const NewtonRule& rule, Panel x, Panel g);

}  // namespace parakutta
