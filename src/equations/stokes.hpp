#pragma once

#include <optional>
#include <vector>

#include "elements/piecewise.hpp"
#include "elements/probe.hpp"
#include "equations/model.hpp"

namespace parakutta {

/// v' − ∇·(ν (∇v + ∇vᵀ)) + ∇p = source and ∇·v = 0, with v = value on some elements. Exterior facets without a value,
/// slip or a periodic image are open: ν ∂v/∂n − p n = −pressure · n, but see `open_side_stress` for a ν that varies.
/// Vectors have one entry for each direction.
struct Stokes {
  Piecewise viscosity;  ///< On every block of cells, ascending; of position, and with a `temperature` of u.
  std::vector<Piecewise> source;
  std::vector<Piecewise> value;  ///< All components have the same blocks. For shared nodes see `tighten_walls`.
  std::vector<Datum> initial;
  std::vector<Formula> exact_velocity;  ///< It may be empty.
  std::optional<Formula> exact_pressure;
  std::vector<Probe> probes;   ///< A flow gives one output, a force a vector, and any other v and then p.
  Piecewise pressure = {};     ///< On open facets; elsewhere it is 0.
  std::vector<int> slip = {};  ///< Blocks of exterior facets.
  Periodicity periodicity = {};
  std::optional<EarlierValues> earlier = {};  ///< In place of `initial`: v at this rank's nodes.
  bool from_steady = false;                   ///< In place of both.
  bool has_inertia = false;  ///< Whether `inertia_terms` are added, which makes it Navier–Stokes flow.

  /// The u of heat that is solved together with the flow. Its nodal values come first.
  struct Temperature {
    FieldLayout field;
    Index values = 0;
    std::map<int, double> typical;  ///< For each block of cells.
  };
  std::optional<Temperature> temperature = {};

  [[nodiscard]] std::vector<int> open_blocks(const Mesh& mesh) const;
};

/// The nodal values of a flow on the whole mesh. Collective.
Index count_flow_values(const Mesh& mesh);

class Equation;

std::unique_ptr<Equation> make_flow_equation(const Mesh& mesh, const Stokes& stokes, const Domain& domain);

/// Taylor–Hood elements on a mesh of degree 2. The state is v at the nodes without a value, then p at the corners, both
/// tied. In an enclosed flow, whatever is read from a state has a pressure of zero mean. Throws InputError.
Model assemble_stokes(const Mesh& mesh, const Stokes& stokes, Bounds time, Couplings couplings = Couplings::all);

}  // namespace parakutta
