#pragma once

#include <complex>
#include <limits>
#include <memory>
#include <optional>

#include "integrate/planner.hpp"
#include "window/window.hpp"

namespace parakutta {

inline constexpr double no_split = std::numeric_limits<double>::infinity();

/// What became of a window.
struct Outcome {
  Index last = 0;  ///< The steps before this one were accepted.
  /// Of adaptive steps: the estimated error over the one allowed, the largest among the accepted steps or that of
  /// the rejected pair.
  double error_ratio = 0;
  Index hard_systems = 0;  ///< The stage systems of adaptive steps on which simplified Newton has failed.
};

/// Proposes the windows of a run, one after another. It decides alike on every rank.
class StepSource {
 public:
  virtual ~StepSource() = default;

  /// The length that the system is scaled for.
  [[nodiscard]] virtual double usual_length() const = 0;
  [[nodiscard]] virtual RunShape shape() const = 0;
  /// Takes in the λ of a mode that grows as exp(λt).
  virtual void expect_growth(std::complex<double> /*rate*/) {}

  /// Goes to a milestone. Throws InputError if it does not lie on these steps, or inside one that an event may split.
  virtual void resume(const Milestone& milestone) = 0;

  /// The next window, or nothing at the end. The caller may shorten it.
  [[nodiscard]] virtual std::optional<Window> propose(const Planner& planner) const = 0;
  /// Throws NumericalError if no step is short enough.
  virtual void advance(const Window& window, const Outcome& outcome) = 0;

  /// Lets a step end at this time, which lies ahead, in place of an earlier such request. A given step is split there.
  virtual void end_step_at(double t) = 0;

  /// Where the run stands, without its state.
  [[nodiscard]] virtual Milestone position() const = 0;
};

/// The steps of `time.steps` or `time.points`. The options must outlive it.
TimeGrid given_grid(const TimeOptions& time);

/// For `time.steps`, `time.points` or `time.tolerance`; and for the last alone. What they are given must outlive them.
std::unique_ptr<StepSource> make_steps(const Problem& problem, const Options& options);
std::unique_ptr<StepSource> make_adaptive_steps(const Problem& problem, const Options& options);

/// For `time.points` that are adaptive steps, chosen from a milestone on. The options must outlive it.
std::unique_ptr<StepSource> make_chosen_steps(const Options& options, const Milestone& from);

}  // namespace parakutta
