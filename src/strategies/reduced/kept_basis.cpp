#include "strategies/reduced/kept_basis.hpp"

#include <algorithm>
#include <cmath>

#include "algebra/dense_view.hpp"
#include "stage/dense_eigenvalues.hpp"

namespace parakutta {

void KeptBasis::keep(std::unique_ptr<KrylovBasis> basis, DenseMatrix vectors, double gamma) {
  if (gram_.rows() == 0) gram_ = product_of(vectors, DenseView(vectors).transpose());
  std::tie(basis_, vectors_, gamma_) = std::tuple(std::move(basis), std::move(vectors), gamma);
}

// Least squares by the normal equations, refined once. What is left of each vector must be rounding.
std::unique_ptr<KrylovBasis> KeptBasis::take_for(Inputs& inputs, double gamma) {
  constexpr double farthest_shift = 8;
  constexpr double rounding = 1e-14;
  std::unique_ptr<KrylovBasis> basis = std::move(basis_);
  DenseMatrix gram = std::exchange(gram_, {});
  if (!basis || inputs.count() == 0 || std::max(gamma / gamma_, gamma_ / gamma) > farthest_shift) return nullptr;
  DenseMatrix weights(vectors_.rows(), inputs.count());
  DenseMatrix rest = inputs.vectors;
  for (int pass = 0; pass < 2; ++pass) {
    const std::optional<DenseMatrix> more = solve_dense(gram, product_of(vectors_, DenseView(rest).transpose()));
    if (!more) return nullptr;
    weights += *more;
    multiply_dense(DenseView(*more).transpose(), vectors_, rows_of(rest), -1, 1);
  }
  for (Index j = 0; j < inputs.count(); ++j) {
    const auto size = [&](const DenseMatrix& rows) { return max_abs({rows.row(j), rows.columns()})[0]; };
    if (!(size(rest) <= rounding * size(inputs.vectors))) return nullptr;
  }
  inputs.signals = product_of(inputs.signals, DenseView(weights).transpose());
  inputs.vectors = std::move(vectors_);
  gram_ = std::move(gram);
  return basis;
}

}  // namespace parakutta
