#pragma once

#include "elements/dirichlet_signal.hpp"
#include "elements/load_builder.hpp"
#include "elements/term.hpp"

namespace parakutta {

class NonlinearResidual;

/// A list of terms as d/dt (M w + H(w)) + K(t) w + N(t, w) = ∫ density · φ, for all nodal values w, before those with
/// a Dirichlet condition are taken out.
struct NodalSystem {
  /// For a mesh that has only some elements of that of the terms: their positions in each block. H and N are then still
  /// for the mesh of the terms.
  using Kept = std::span<const std::shared_ptr<std::vector<std::int32_t>>>;

  /// Linear terms give M, K and the densities, and the others H and N. K depends on time only for one scalar field
  /// whose terms are all linear; otherwise a term whose matrix would depend on time goes to N. Only the first field may
  /// have a load. The mesh and the pattern of its nodes must outlive it. Collective; throws InputError for a
  /// coefficient of the wrong sign.
  NodalSystem(const Mesh& its_mesh, Fields all_fields, std::span<const Term> terms, const SparseMatrix& nodes_pattern,
              const Domain& domain, Kept kept = {});

  /// Its densities, for the equations of this rank.
  [[nodiscard]] LoadBuilder loads(const Numbering& numbering, const Domain& domain) const;

  const Mesh& mesh;
  const SparseMatrix& pattern;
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
  std::optional<std::vector<double>> pressure_shares;  ///< Of an enclosed flow: ∫ψᵢ / |Ω| for this rank's pressures.
  std::function<double(std::int32_t value)> initial;   ///< Asked for the values without a Dirichlet condition.
  NodalLoad load;                                      ///< The integrals of the densities.
  std::shared_ptr<const NonlinearResidual> nonlinear;  ///< Null if the system is linear.
};

}  // namespace parakutta
