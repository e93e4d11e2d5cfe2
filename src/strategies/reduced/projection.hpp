#pragma once

#include <memory>
#include <optional>

#include "strategies/reduced/reduced_costs.hpp"
#include "strategies/reduced/trial.hpp"
#include "window/strategy.hpp"

namespace parakutta {

/// What the steps of a projection are held to.
struct Requirements {
  Tolerances tolerances;
  Magnitudes sizes;  ///< Those that are known from other steps.
  Growth growth;
  StageSettings settings;  ///< Of the solves, where they iterate.
  /// Whether the inner product is the system's own. Then later solves may be rougher, since their results have small
  /// weights.
  bool is_natural = false;

  /// Whether no bound vouches for a tiny output. Adaptive steps promise it no digits of its own.
  [[nodiscard]] bool watches_outputs() const { return !is_natural && !tolerances.absolute; }
};

/// The solution of some steps in a Krylov space that is grown until it meets its requirements, or until growing no
/// longer helps.
class Projection {
 public:
  /// `euler` is the backward Euler step of length γ. What it is given must outlive it. The recorder must be open. It
  /// throws NotConverged if the budget or `solver.max_iterations` runs out. It may go on with an earlier basis for the
  /// same inputs.
  Projection(const RunParts& parts, SharedStages euler, const Inputs& inputs, ConstPanel start,
             const InnerProduct& product, const Requirements& required, Budget& budget,
             std::unique_ptr<KrylovBasis> earlier = nullptr);

  [[nodiscard]] const KrylovBasis& basis() const { return *basis_; }
  [[nodiscard]] std::unique_ptr<KrylovBasis> release_basis() { return std::move(basis_); }
  [[nodiscard]] const Trial& trial() const { return *trial_; }

  /// C x₀, which the trial's outputs lack.
  [[nodiscard]] const std::vector<double>& start_outputs() const { return start_outputs_; }

  /// The state after the last step.
  void write_end(Panel state) const;

  /// Of the states, as far as they have been sampled, and of the outputs.
  [[nodiscard]] const Magnitudes& sizes() const { return sizes_; }

  /// The estimated error of each unknown: the larger of what the basis lacks and of what the true residual shows.
  [[nodiscard]] const std::vector<double>& errors() const { return errors_; }

  /// The true residual times (M + γK)⁻¹, over the state. Before it, those that the earlier trials estimated.
  [[nodiscard]] const std::vector<double>& residuals() const { return residuals_; }

 private:
  /// A trial's size, its `relative_error`, and its largest error over the bound.
  struct Record {
    double size = 0;
    double error = 0;
    double error_ratio = 0;
  };

  void grow_to(double size);
  void relax_solves(double error, double allowed);
  void take_trial();
  void measure_sizes();
  [[nodiscard]] std::vector<double> moves_since(const Trial& earlier) const;
  [[nodiscard]] double estimate_errors(const ErrorBounds& bounds, const std::optional<Trial>& earlier);
  [[nodiscard]] double check_residual(const ErrorBounds& bounds);
  [[nodiscard]] bool has_stalled() const;
  [[nodiscard]] double next_size() const;

  const RunParts& parts_;
  const ScaledSystem& system_;
  const Inputs& inputs_;
  ConstPanel start_;
  const InnerProduct& product_;
  const Requirements& required_;
  Budget& budget_;
  ReducedCosts costs_;
  SharedStages euler_;
  StageSettings settings_;  // Of the solves before the first trial.
  Resolvent resolvent_;
  std::unique_ptr<KrylovBasis> basis_;
  std::vector<double> start_outputs_;
  std::optional<Trial> trial_;
  PanelStore changes_;  // δ for the trial's states.
  Magnitudes sizes_;
  std::vector<double> errors_;
  std::vector<double> residuals_;
  std::vector<Record> records_;
  bool is_settled_ = false;
};

}  // namespace parakutta
