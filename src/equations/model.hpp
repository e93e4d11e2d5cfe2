#pragma once

#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "elements/dirichlet.hpp"
#include "elements/load_builder.hpp"
#include "mesh/mesh.hpp"
#include "problem/problem.hpp"

namespace parakutta {

class EnergyAccount;
class MaximumPrinciple;
class NonlinearResidual;
struct Integrand;

/// An equation on a mesh, as a problem for the integrator and the means to read its states.
struct Model {
  Problem problem;
  bool is_prescribed = false;            ///< Whether every node has a value. The state is then one idle unknown.
  std::vector<std::string> error_names;  ///< One for each of its error norms.
  /// All nodal values for a state at a time, in the order of Numbering. Collective.
  std::function<std::vector<double>(double t, std::span<const double> state)> nodal_values;
  std::function<std::vector<Field>(std::span<const double> nodal_values)> fields;
  std::shared_ptr<MaximumPrinciple> maximum_principle;  ///< Null for an equation that has none.
  std::shared_ptr<EnergyAccount> energy;                ///< Likewise.
  std::vector<std::string> notices;
};

/// All nodal values, as an earlier run has left them.
struct EarlierValues {
  std::vector<double> values;
  std::string origin;
  std::vector<double> typical = {};  ///< For each block, the value at its `MiddleElement`.
  Bounds range = {};

  /// For u, whose values the root has: checks their count, finds those two, and leaves each rank the values at its own
  /// nodes and ghosts. Collective.
  void deal_out(const Mesh& mesh);
  /// Throws InputError unless they are so many. `content` says what they should be.
  void require_count(Index count, std::string_view content) const;
};

/// Throws InputError if it is not finite.
double initial_value(const Mesh& mesh, const Datum& initial, std::int32_t node, double start);

/// M u' + K u = ∫ density · φ for all nodal values, before those of the Dirichlet nodes are taken out.
struct NodalSystem {
  /// Of a Stokes problem, `stiffness` is [K Jᵀ; J 0] and `mass` has rows of zeros for the pressures.
  SparseMatrix mass;
  SparseMatrix stiffness;
  Index pressures = 0;
  std::vector<Piecewise> density;                     ///< For each component: sources in cells, and fluxes on facets.
  std::function<double(std::int32_t value)> initial;  ///< Asked for the values without a Dirichlet condition.
  std::vector<Load> varying;  ///< Terms to add to the values of `stiffness`; their matrices have a row for each entry.
  std::vector<std::vector<Patch>> factors;             ///< For each of those terms, the formulas of its signal.
  NodalLoad load;                                      ///< The integrals of the densities, once they are found.
  std::shared_ptr<const NonlinearResidual> nonlinear;  ///< Null if the system is linear.
};

/// The model for the unknowns, not yet tied, and without outputs, error norms and fields. It finds the system's `load`.
Model eliminate_dirichlet(const Mesh& mesh, NodalSystem& system, const Dirichlet& dirichlet, const Domain& domain);

/// Turns that problem into one for the state: it is tied, and on a part gets its halo. Collective.
void finish_state(const Numbering& numbering, Problem& problem);

/// Adds H and N, if there are any, to the system and to its model, which is tied by now. `pattern` holds their
/// Jacobians, with a row for each nodal value but the pressures. `at_rest` is the time of a steady start.
void add_nonlinear_terms(const Mesh& mesh, std::span<const Integrand> integrands, const SparseMatrix& pattern,
                         const Dirichlet& dirichlet, std::optional<double> at_rest, NodalSystem& system, Model& model);

}  // namespace parakutta
