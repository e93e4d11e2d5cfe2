#pragma once

#include <optional>
#include <span>
#include <vector>

#include "elements/dirichlet.hpp"
#include "problem/problem.hpp"

// Norms of the nodal differences e from an exact solution.

namespace parakutta {

/// Three numbers: |eⱼ| / |exactⱼ| at the node j where |e| is largest; that |eⱼ|; and √(eᵀ M e). Where exactⱼ is zero,
/// the first is divided by the largest |exact| instead, or by 1 if all are zero.
Functionals heat_errors(const Mesh& mesh, const Dirichlet& dirichlet, const Formula& exact, SparseMatrix mass);

/// √(Σ eᵀ K e) over the components of the velocity.
struct VelocityNorm {
  std::vector<Patch> exact;
  SparseMatrix laplacian;
};

/// √(eᵀ M e) of the pressure, which is first shifted so that Σ mean_weights · e = 0 if there are any.
struct PressureNorm {
  Patch exact;
  SparseMatrix mass;
  std::vector<double> mean_weights;
};

/// One number for each norm that is given.
Functionals stokes_errors(const Dirichlet& dirichlet, std::optional<VelocityNorm> velocity,
                          std::optional<PressureNorm> pressure);

}  // namespace parakutta
