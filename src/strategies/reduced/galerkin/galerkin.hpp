#pragma once

#include <functional>
#include <optional>
#include <random>

#include "strategies/reduced/galerkin/galerkin_costs.hpp"
#include "strategies/reduced/galerkin/term_sweep.hpp"
#include "strategies/reduced/inputs.hpp"
#include "strategies/reduced/resolvent.hpp"
#include "window/error_bounds.hpp"

namespace parakutta {

/// The solution x₀ + V y of some steps of
///
///     d/dt (M x + H(x)) + (K + Σ gⱼ(t) Kⱼ) x + N(t, x) = B s(t)
///
/// in a basis V that is grown from its own residuals. Each round corrects y at all stages by the projected equations,
/// estimates the error from the full residual, and adds the largest directions of that estimate to V.
/// `docs/reduced.md` derives it.
class Galerkin {
 public:
  /// Gives the error that each unknown may have, from the sizes of the states and of the outputs.
  using BoundsFor = std::function<ErrorBounds(const Magnitudes& sizes)>;

  /// It samples the data and factorises. It may start from an earlier basis. All else that it is given must
  /// outlive it.
  Galerkin(Stepping& stepping, const StepCosts& costs, const TimeGrid& grid, Range steps, ConstPanel start,
           std::optional<DenseBasis> earlier = {});
  /// The basis, if there is a solution. The rest of its memory is then free for the next.
  static std::optional<DenseBasis> take_basis(std::unique_ptr<Galerkin> solution) {
    return solution ? std::optional(std::move(solution->basis_)) : std::nullopt;
  }

  /// Adds a few Krylov vectors for each shift and each column of the load, whatever its signal, and for the forces of
  /// the start. So the basis is roughly right for signals that are not known yet.
  void seed();

  /// Takes rounds until the errors are within the bounds. Throws NotConverged if that would overrun the budget or
  /// `solver.max_iterations`, or if the rounds no longer gain.
  void refine(const BoundsFor& bounds_for, Budget& budget);

  /// Throws NotConverged unless the system is dissipative at its softest, so that no error can grow outside the basis.
  void require_stability() const;

  [[nodiscard]] const DenseBasis& basis() const { return basis_; }
  /// The projected system, without the nonlinear term.
  [[nodiscard]] const SmallSystem& small() const { return small_; }
  [[nodiscard]] const StageValues& values() const { return y_; }
  [[nodiscard]] std::vector<double> end_state() const;
  /// The outputs after each step. It has no columns if there are too many.
  [[nodiscard]] const DenseMatrix& outputs() const { return outputs_; }
  /// Of the outputs, and of the states as far as they have been sampled.
  [[nodiscard]] const Magnitudes& sizes() const { return sizes_; }
  /// The estimated error of each unknown.
  [[nodiscard]] const std::vector<double>& errors() const { return errors_; }
  /// For each round, the largest error that the residual showed, over the state.
  [[nodiscard]] const std::vector<double>& residuals() const { return residuals_; }

 private:
  /// One of M, K and the Kⱼ, with the weights of the rows.
  struct Term {
    SparseMatrix matrix;
    std::optional<SparseMatrix> transposed;  ///< Unless it is symmetric.
  };

  /// The largest change that a round has made in each unknown and in each output.
  struct Change {
    std::vector<double> state;
    std::vector<double> outputs;
  };

  void add_term(SparseMatrix matrix);
  void project();
  [[nodiscard]] DenseMatrix draw_mix();
  [[nodiscard]] std::vector<DenseMatrix> operands() const;
  [[nodiscard]] StageValues correct(const DenseMatrix& mix);
  [[nodiscard]] std::vector<double> estimate(const DenseMatrix& mix, const StageValues& change);
  [[nodiscard]] DenseMatrix lift_peaks(const StageValues& values) const;
  [[nodiscard]] DenseMatrix observe_ends(const StageValues& values) const;
  [[nodiscard]] Change measure(const StageValues& change);
  [[nodiscard]] double take_round(const BoundsFor& bounds_for);
  void take_linear_rounds(const BoundsFor& bounds_for);
  void require_hope(const Budget& budget) const;
  [[noreturn]] void give_up(std::string_view reason) const;

  Stepping& stepping_;
  const ScaledSystem& system_;
  const Options& options_;
  GalerkinCosts costs_;
  ConstPanel start_;
  std::vector<double> weights_;  // Of the rows. They undo the difference between the scales of rows and of columns.
  std::vector<Term> terms_;
  Inputs inputs_;
  std::vector<Resolvent> resolvents_;
  DenseBasis basis_;
  SmallSystem small_;
  std::optional<TermSweep> sweep_;
  StageValues y_;
  DenseMatrix outputs_;
  PanelStore error_samples_;  // Of the last round: the candidates for the basis.
  PanelStore lifted_;         // Work space of that shape.
  std::mt19937 random_;       // NOLINT(cert-msc*): a run is to be repeatable.
  Magnitudes sizes_;
  std::vector<double> errors_;
  std::vector<double> residuals_;
  std::vector<double> error_ratios_;  // For each round.
  double residual_ratio_ = 0;         // Of the last round, by the residual alone.
  double last_change_ = 0;
  double unlinearized_change_ = 1;  // Since the term was linearised, over the state.
  int repeats_;                     // Of the mixtures of each shift, and of the vectors of a round.
  bool is_linear_round_ = false;
  bool has_grown_ = false;  // In the last round.
  Index decompositions_ = 0;
};

}  // namespace parakutta
