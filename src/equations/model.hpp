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
  using FieldReader = std::function<std::vector<Field>(std::span<const double> nodal_values)>;
  using Gatherer = std::function<std::vector<double>(std::span<const double> nodal_values)>;
  FieldReader fields;
  Gatherer whole_values;                                ///< Those of the whole mesh, on the root. Collective.
  std::vector<Index> output_places;                     ///< Ascending: the `Probe::output` of each output.
  std::shared_ptr<MaximumPrinciple> maximum_principle;  ///< Null for an equation that has none.
  std::shared_ptr<EnergyAccount> energy;                ///< Likewise.
  std::function<Field(const Mesh& mesh, double t, std::span<const double> u)> flux;  ///< Of heat. Collective.
  std::vector<std::int32_t> regions;  ///< For snapshots: a number for each block.
  std::vector<std::string> description;
  std::vector<std::string> notices;
  /// A notice about a solution, or an empty text. Collective; it may be null.
  std::function<std::string(std::span<const double> nodal_values)> review;

  /// These go after those that it has.
  void add_fields(FieldReader more, Gatherer their_values);
  void add_error_norms(const std::vector<std::string>& names, Functionals norms);
};

/// All nodal values, as an earlier run has left them.
struct EarlierValues {
  std::vector<double> values;
  std::string origin;
  std::vector<double> typical = {};  ///< For each block, the value at its `MiddleElement`.
  Bounds range = {};

  /// For u, whose values the root has: checks their count, finds those two, and leaves each rank the values at its own
  /// nodes and ghosts. Collective.
  /// Those of a flow with so many values may follow them.
  void deal_out(const Mesh& mesh, Index flow_values = 0);
  /// Likewise for the velocity of a flow with so many values, before which those of heat may come.
  void deal_out_velocity(const Mesh& mesh, Index flow_values, Index heat_values);
  /// Throws InputError unless they are so many. `content` says what they should be.
  void require_count(Index count, std::string_view content) const;
};

/// Throws InputError if it is not finite.
double initial_value(const Mesh& mesh, const Datum& initial, std::int32_t node, double start);

/// The nodes of a mesh without its elements, for what outlives it.
std::shared_ptr<const Mesh> nodes_of(const Mesh& mesh);

}  // namespace parakutta
