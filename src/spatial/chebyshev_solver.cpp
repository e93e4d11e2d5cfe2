#include "spatial/chebyshev_solver.hpp"

#include <algorithm>
#include <cmath>

#include "algebra/kernels.hpp"
#include "base/assert.hpp"
#include "problem/equilibrate.hpp"

namespace parakutta {

ChebyshevSolver::ChebyshevSolver(const SparseMatrix& mass, MassBounds bounds, int steps)
    : splitting_(identity_matrix(mass.rows)),
      iteration_(mass),
      radius_((bounds.highest - bounds.lowest) / (bounds.highest + bounds.lowest)),
      steps_(steps) {
  PARAKUTTA_ASSERT(bounds.lowest > 0 && bounds.highest >= bounds.lowest && steps > 0);
  splitting_.value = diagonal(mass);
  for (double& entry : splitting_.value) entry = 2 / (bounds.lowest + bounds.highest) / entry;
  scale(iteration_, splitting_.value, {});
  iteration_ = weighted_sum(1, identity_matrix(mass.rows), -1, iteration_);
}

int ChebyshevSolver::steps_for(MassBounds bounds, double reduction) {
  const double root = std::sqrt(bounds.highest / bounds.lowest);
  return std::max(1, static_cast<int>(std::ceil(std::log(reduction / 2) / std::log((root - 1) / (root + 1)))));
}

// xₖ₊₁ = wₖ₊₁ (G xₖ + x₁) + (1 − wₖ₊₁) xₖ₋₁, from x₀ = 0.
void ChebyshevSolver::solve(ConstPanel b, Panel x, Panel scratch) const {
  const Panel first = scratch.part(0, 2);
  Panel current = steps_ % 2 == 1 ? x : scratch.part(1, 2);
  Panel previous = steps_ % 2 == 1 ? scratch.part(1, 2) : x;
  multiply(splitting_, b, first);
  copy(first, current);
  double weight = 2;
  for (int step = 1; step < steps_; ++step) {
    weight = 1 / (1 - radius_ * radius_ * weight / 4);
    combine(weight, first, step == 1 ? 0 : 1 - weight, previous);
    multiply(iteration_, current, previous, weight, 1);
    std::swap(current, previous);
  }
}

}  // namespace parakutta
