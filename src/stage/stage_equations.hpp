#pragma once

#include "problem/nonlinear_evaluator.hpp"
#include "stage/step_kernels.hpp"

namespace parakutta {

/// One step of a nonlinear problem in each of the first `lanes` lanes.
struct NonlinearStep {
  StepData data;
  StepTimes times;
  ConstPanel state;  ///< At the start.
  int lanes = 1;
};

/// The stage equations G(k) = 0 of a nonlinear problem. With the stage values Uᵢ = u + τ Σ aᵢⱼ kⱼ,
///
///     Gᵢ = M kᵢ + Σ (A⁻¹)ᵢⱼ (H(Uⱼ) − H(u)) / τ + K(tᵢ) Uᵢ + N(tᵢ, Uᵢ) − f(tᵢ).
///
/// They are the method applied to M u + H(u). Spare lanes repeat lane 0. Each thread needs its own. The system and the
/// tableau must outlive it.
class StageEquations {
 public:
  StageEquations(const ScaledSystem& system, const Tableau& tableau, int width, int threads);

  /// The step's data must live as long as it is worked on.
  void pose(const NonlinearStep& step);
  /// Changes τ alone: the data stay those of the step that was posed.
  void set_lengths(const LaneValues& lengths) { data_.lengths = lengths; }
  /// The data of the step without its load, which is all that a solve with the frozen Jacobian needs.
  [[nodiscard]] const StepData& frozen() const { return data_; }
  [[nodiscard]] ConstPanel start() const { return values_.view().part(stages_, stages_ + 1); }

  /// Overwrites `result` with G(slopes). It is not finite in a lane whose stage values are out of range.
  void residual(ConstPanel slopes, Panel result);
  /// The stage values of the last residual.
  [[nodiscard]] ConstPanel values() const { return values_.view().slice(0, stages_ * system_.size()); }
  /// The change of the stage values that a change of the slopes makes.
  void change_of_values(ConstPanel slopes, Panel result) const;
  /// The inverse of that.
  void change_of_slopes(ConstPanel values, Panel result) const;
  /// The data with the Jacobians at those values, for which `StageSystem::apply` is ∂G/∂k. They live until the next
  /// call. With an `iterate`, as in `TrialStates`, they are rough ones.
  [[nodiscard]] StepData linearize(int iterate = 0);
  /// For a term with a `remote_scale`: adds the product of ∂N/∂k, less its part in the tangent's Jacobians.
  void add_remote_product(const StepData& tangent, ConstPanel slopes, Panel result);
  /// ∂G/∂k for such data, in lane 0, with the stages one after another. There must be no H.
  [[nodiscard]] SparseMatrix matrix(const StepData& tangent) const;
  /// The Jacobians at one stage of lane 0, for frozen factors.
  [[nodiscard]] ScaledSystem::Jacobians rough_jacobians(int stage);

  /// end = u + τ Σ bᵢ kᵢ. That is the end of the step, unless it `needs_closing`.
  void extrapolate(ConstPanel slopes, Panel end) const;

  /// Whether there is an H, and the last stage is not the end of the step. The end u₊ then solves
  /// M (u₊ − u) + H(u₊) − H(u) = Σ (bᵀA⁻¹)ⱼ (M (Uⱼ − u) + H(Uⱼ) − H(u)).
  [[nodiscard]] bool needs_closing() const { return system_.nonlinear.term->has_enthalpy && tableau_.c.back() != 1; }
  /// Sets the right side of that equation, for the solution of the stage equations.
  void pose_closing(ConstPanel slopes);
  /// Its left side less its right; and the product with its Jacobian, M + ∂H/∂u, at the state last given to
  /// `linearize_closing`.
  void closing_residual(ConstPanel end, Panel result);
  void linearize_closing(ConstPanel end, int iterate);
  void apply_closing(ConstPanel x, Panel result) const;
  /// That Jacobian, of lane 0.
  [[nodiscard]] SparseMatrix closing_matrix() const;

  [[nodiscard]] NonlinearEvaluator& evaluator() { return evaluator_; }

 private:
  [[nodiscard]] Panel parts(PanelStore& store, Index count) const {
    return store.view().slice(0, count * system_.size());
  }
  [[nodiscard]] bool has_load() const { return system_.load.entries() > 0; }
  void reserve_jacobians();
  void add_change_of_enthalpy(Panel result);

  const ScaledSystem& system_;
  const Tableau& tableau_;
  int stages_;
  int threads_;
  NonlinearEvaluator evaluator_;
  SignalLayout layout_;
  DenseMatrix a_inverse_;
  std::vector<std::int32_t> all_rows_;
  bool is_lumped_ = false;  // Whether there is one lane, and M is a full diagonal.
  StepData data_;
  bool knows_start_ = false;  // Whether H(u) has been evaluated.
  PanelStore load_;
  PanelStore values_;  // These three have a part for each stage, and then one for the start.
  PanelStore enthalpy_;
  PanelStore term_;
  PanelStore enthalpy_jacobians_;
  PanelStore term_jacobians_;
  PanelStore remote_;  // Room for changed values, and for N and H there.
  PanelStore closed_;  // M u₊ + H(u₊)
};

}  // namespace parakutta
