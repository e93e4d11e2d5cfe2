#pragma once

#include <vector>

#include "problem/scaled_system.hpp"
#include "stage/newton_iteration.hpp"

namespace parakutta {

/// What is tried once full Newton has failed.
enum class Effort : std::uint8_t {
  slight,   ///< Nothing, and full Newton itself hardly searches along its corrections, since a shorter step is cheaper.
  usual,    ///< Nothing, since a shorter window is cheaper.
  careful,  ///< One careful iteration.
  after_corner,  ///< That if M is not plainly regular, since an algebraic unknown may jump with the data; else
                 ///< `slight`.
  utmost,        ///< Everything, since a failure ends the run.
};

/// The error that Newton's method may leave in unknown i: `relative` times its size, plus `overall` times the largest
/// unknown so far, plus `absolute` in the problem's units.
struct NewtonTolerance {
  double relative = 0;
  double overall = 0;
  double absolute = 0;      ///< For the unknowns with the least absolute tolerance. Others have more, in proportion.
  int most_iterations = 0;  ///< Of full Newton.
  /// Whether `overall` is dropped for a problem in which a small unknown may grow up, and its error with it.
  bool resolves_small_unknowns = false;
  Effort effort = Effort::usual;
  double looseness = 1;  ///< How many times the usual one it is, for a caller that keeps account of the errors.
};

/// Of an unknown's `local_scale`: corrections under these that no longer shrink are noise. Only full Newton may take
/// the second, for a term that cancels within itself, as eᵘ − 1 does.
inline constexpr double sure_noise = 1e-12;
inline constexpr double possible_noise = 1e-8;

/// Measures Newton's corrections against a `NewtonTolerance`, unknown by unknown. Its panels of values and changes have
/// one part for each stage. It is collective in space, and the system must outlive it.
class NewtonNorm {
 public:
  NewtonNorm(const ScaledSystem& system, int width);

  /// Turns to steps of these lengths from these states, which must live as long as they are worked on.
  void start_step(const NewtonTolerance& tolerance, ConstPanel state, const LaneValues& lengths, int lanes);
  /// The next correction is the first of an iteration.
  void restart() {
    weights_are_ = Weights::absent;
    weighs_solves_ = false;
  }
  /// Takes in the states at the end of the steps.
  void finish_step(ConstPanel end);
  /// The states so far were mere trials, and are no measure for the next.
  void forget_sizes() { largest_ = {}; }

  /// For a correction d that lowers the values by `change`. Both must live until the next call.
  Correction measure(ConstPanel d, ConstPanel values, ConstPanel change);

  /// Whether every unknown's last change is within its tolerance, or within this share of the terms that determine it.
  /// Those that need the latter keep it as a floor for the next few dozen steps.
  bool is_noise(double share);
  /// The same for the tolerance with its `overall` part. An iteration that has stalled there can do no better: N hides
  /// a cancellation, as eᵘ − 1 does.
  bool is_noise_of_largest();

  /// Divides a change by the sizes of the unknowns, for a line search that does not depend on their units.
  void relate_to_sizes(ConstPanel change, Panel result) const;

  /// Whether each unknown is judged against itself alone.
  [[nodiscard]] bool is_componentwise() const { return is_componentwise_; }
  /// The inverse of the error that each unknown may keep.
  [[nodiscard]] ConstPanel weights() const { return weights_; }
  /// Those, once the iteration is near its root or the large unknowns have converged, and until then none. Without
  /// them, GMRES leaves errors in small unknowns that no correction shows.
  [[nodiscard]] ConstPanel weights_for_solves() const { return weighs_solves_ ? weights() : ConstPanel(); }
  /// The error ratio of the correction before the last.
  [[nodiscard]] double earlier_ratio() const { return earlier_ratio_; }
  /// The largest unknown so far, in the solver's units.
  [[nodiscard]] double largest() const { return largest_[0]; }
  [[nodiscard]] bool is_flow() const { return system_.properties.is_diffusive_field && has_algebraic_; }
  [[nodiscard]] bool is_differential(Index i) const { return differential_[i] != 0; }

 private:
  enum class Weights : std::uint8_t { absent, provisional, settled };

  void find_sizes(Panel sizes) const;
  void set_weights();
  [[nodiscard]] double overall_size(Index i) const;
  [[nodiscard]] LaneValues weigh();
  bool accepts_as_noise(const std::function<bool(Index i, int lane, double change)>& is_small);

  const ScaledSystem& system_;
  std::vector<char> differential_;
  std::vector<char> keeps_sign_;
  bool has_algebraic_;
  std::array<double, 2> largest_{};  // Unknown so far, in the solver's units and in the problem's.
  std::vector<double> floors_;       // Of the noise in each unknown. Empty until some is found.

  NewtonTolerance tolerance_;  // These are of the step in hand.
  bool is_componentwise_ = false;
  bool weighs_solves_ = false;
  ConstPanel state_;
  LaneValues lengths_{};
  int lanes_ = 1;
  ConstPanel values_;
  ConstPanel change_;
  std::array<double, 2> largest_in_step_{};
  LaneValues sizes_{};  // The largest unknown of each lane.
  Weights weights_are_ = Weights::absent;
  PanelStore weights_;
  PanelStore scratch_;
  double last_ratio_ = 0;
  double earlier_ratio_ = 0;
};

}  // namespace parakutta
