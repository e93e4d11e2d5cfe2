#pragma once

#include <memory>

#include "strategies/reduced/inputs.hpp"
#include "strategies/reduced/krylov_basis.hpp"

namespace parakutta {

/// What the reduced strategy keeps for later runs of the same M, K and C. A Krylov space depends on the vectors of the
/// load and on the shift, and not on the signals. It does not communicate, so space must not be split.
class KeptBasis {
 public:
  explicit KeptBasis(InnerProduct natural) : product(std::move(natural)) {}

  const InnerProduct product;
  double stable_span = 0;  ///< No mode grows markedly in a run of up to this length.

  void keep(std::unique_ptr<KrylovBasis> basis, DenseMatrix vectors, double gamma);
  /// Hands the basis over if its shift is near this one, and the vectors of the inputs are combinations of its own. The
  /// inputs are then restated in those.
  std::unique_ptr<KrylovBasis> take_for(Inputs& inputs, double gamma);
  [[nodiscard]] bool has_basis() const { return basis_ != nullptr; }
  [[nodiscard]] double gamma() const { return gamma_; }

 private:
  std::unique_ptr<KrylovBasis> basis_;
  DenseMatrix vectors_;
  DenseMatrix gram_;
  double gamma_ = 0;
};

}  // namespace parakutta
