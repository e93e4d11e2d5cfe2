#pragma once

#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "elements/dirichlet.hpp"
#include "equations/nodal_system.hpp"
#include "mesh/mesh.hpp"
#include "problem/problem.hpp"

namespace parakutta {

class EnergyAccount;
class MaximumPrinciple;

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
  std::function<Field(const Mesh& mesh, double t, std::span<const double> u)> flux;  ///< Of heat. Collective.
  std::vector<std::int32_t> regions;  ///< For snapshots: a number for each block.
  std::vector<std::string> description;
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

/// The model for the unknowns, not yet tied, and without outputs, error norms and fields. It finds the system's `load`.
Model eliminate_dirichlet(const Mesh& mesh, NodalSystem& system, const Dirichlet& dirichlet, const Domain& domain);

/// Turns that problem into one for the state: it is tied, and on a part gets its halo. Collective.
void finish_state(const Numbering& numbering, Problem& problem);

/// Adds H and N, if there are any, to the system and to its model, which is tied by now. `pattern` is that of the
/// nodes, and `at_rest` the time of a steady start.
void add_nonlinear_terms(const Mesh& mesh, const SparseMatrix& pattern, const Dirichlet& dirichlet,
                         std::optional<double> at_rest, NodalSystem& system, Model& model);

}  // namespace parakutta
