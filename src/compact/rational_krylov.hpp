#pragma once

#include <list>

#include "compact/modes.hpp"
#include "compact/reduce.hpp"
#include "integrate/prepared.hpp"
#include "strategies/reduced/galerkin/dense_basis.hpp"
#include "strategies/reduced/resolvent.hpp"

namespace parakutta {

/// A plant's projection on a rational block Krylov space, for times from its slowest to its fastest.
///
/// With S = K⁻¹M, the plant is u = K⁻¹(B s + B₁ s') − S u'. Only the u' in that is projected, on a basis V in the inner
/// product of M. So the settled responses are exact, unknowns without mass get their right values, and a plant that
/// dissipates energy gives a stable model. An initial state u₀ acts as a step with B₁ = M u₀.
class RationalKrylov {
 public:
  /// It factorises. Throws InputError if the plant does not settle. The plant must outlive it.
  RationalKrylov(const Plant& plant, const Options& options);

  /// Adds a block for each shift, and returns whether any vector was new.
  bool grow();
  [[nodiscard]] Index size() const { return basis_.size(); }

  /// Its modes need not decay.
  [[nodiscard]] const ModalModel& model() const { return model_; }
  /// The error of that model in the gauge's measure, estimated from its residual r(t) in the full equations as
  /// C (M / γ + K)⁻¹ r, with the shift γ that is nearest to t.
  [[nodiscard]] double residual_error(const ResponseGauge& gauge);

  [[nodiscard]] bool is_symmetric() const { return system_.symmetric; }
  [[nodiscard]] int threads() const { return stepping_.threads; }
  [[nodiscard]] Index factorizations() const { return cache_.factorizations(); }

 private:
  /// (M + γK)⁻¹ γ x for each column, or with `of_mass` (M + γK)⁻¹ M x.
  [[nodiscard]] DenseMatrix solved(Resolvent& resolvent, DenseView x, bool of_mass);
  [[nodiscard]] DenseMatrix times(const SparseMatrix& a, DenseView x) const;
  Index add(DenseMatrix candidates);
  void add_shift(double gamma);
  void project();

  const Plant& plant_;
  Prepared prepared_;
  ScaledSystem& system_;
  StageCache cache_;
  Stepping stepping_;
  SparseMatrix weight_;  // Of the inner product.
  SparseMatrix output_;
  DenseMatrix load_;  // These have a row for each unknown, and a column for each cause.
  DenseMatrix load_of_rate_;
  DenseMatrix settled_;              // K⁻¹B
  DenseMatrix impulse_;              // K⁻¹B₁
  std::list<Resolvent> resolvents_;  // The first has so long a shift that it solves with K.
  std::vector<Range> newest_;        // For each, the vectors that it has added last.
  DenseBasis basis_;
  DenseMatrix images_;    // S V, with a vector in each row.
  DenseMatrix gram_;      // VᵀW V
  DenseMatrix relation_;  // VᵀW S V
  ModalModel model_;
  ModalModel rates_;  // Its outputs are the weights of −u' in V.
};

}  // namespace parakutta
