#pragma once

#include "elements/dirichlet_signal.hpp"
#include "elements/load_builder.hpp"
#include "elements/term.hpp"

namespace parakutta {

class NonlinearResidual;

/// A list of terms as d/dt (M w + H(w)) + K(t) w + N(t, w) = ∫ density · φ, for all nodal values w, before those with
/// a Dirichlet condition are taken out.
struct NodalSystem {
  /// Linear terms give M, K and the densities, and the others H and N. K depends on time only for one scalar field
  /// whose terms are all linear; otherwise a term whose matrix would depend on time goes to N. Only the first field may
  /// have a load. `pattern` is that of the nodes. Collective; throws InputError for a coefficient of the wrong sign.
  NodalSystem(const Mesh& mesh, Fields all_fields, std::span<const Term> terms, const SparseMatrix& pattern,
              const Domain& domain);

  Fields fields;
  std::vector<Term> all_terms;
  /// Of a Stokes problem, `stiffness` is [K Jᵀ; J 0] and `mass` has rows of zeros for the pressures.
  SparseMatrix mass;
  SparseMatrix stiffness;
  std::vector<Load> varying;  ///< Terms to add to the values of `stiffness`; their matrices have a row for each entry.
  std::vector<std::vector<Patch>> factors;  ///< For each of those terms, the formulas of its signal.
  std::vector<Piecewise> density;           ///< For each component: sources in cells, and fluxes on facets.
  std::vector<Term> nonlinear_terms;

  // These are filled in later.
  Index pressures = 0;
  std::function<double(std::int32_t value)> initial;   ///< Asked for the values without a Dirichlet condition.
  NodalLoad load;                                      ///< The integrals of the densities.
  std::shared_ptr<const NonlinearResidual> nonlinear;  ///< Null if the system is linear.
};

}  // namespace parakutta
