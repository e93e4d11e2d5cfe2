#pragma once

#include <vector>

#include "elements/term.hpp"

namespace parakutta {

/// A flow of Taylor–Hood elements, as the mesh of the heat that it carries sees it.
///
/// Its divergence is zero only against the functions of degree 1. So with ū for u between the corners, convection is
/// c (v·∇u + (∇·v)(u − ū)). That leaves a uniform u alone, and its integral is what crosses the boundary.
struct CarryingFlow {
  FieldLayout layout = {};          ///< Of "velocity", on the fluid's cells and the exterior facets.
  std::vector<int> cells = {};      ///< The blocks that are fluid, ascending.
  std::vector<double> velocity;     ///< At the fluid's nodes.
  bool is_known = false;            ///< Otherwise it is an unknown beside u, and arguments 2 to 4 of a term.
  bool has_only_sides = !is_known;  ///< Whether `velocity` has but the boundary values, each when it is largest.
  Index values = 0;                 ///< The nodal values of heat and flow together, if it is.

  [[nodiscard]] bool fills(int block) const;
  /// The operand that stands for a component in the terms of heat.
  [[nodiscard]] Formula component(int d) const;
  /// Gives a term that has those operands the means to find them.
  void supply(const Mesh& mesh, Term& term) const;
  /// At a point of an element, given on its reference cell.
  [[nodiscard]] Point at(const Mesh& mesh, ElementPlace element, const Point& reference) const;

  /// What a block of fluid has, at a typical temperature.
  struct Material {
    Datum capacity;
    Formula conductivity;  ///< The mean over the directions.
    Formula source;
  };
  /// The terms of convection. A known flow has the given test functions. An unknown one has none that stay as they are,
  /// so where the Péclet number exceeds 1 it gets the conductivity that it lacks along the stream: for degree 2 on
  /// u − ū alone (local projection), and for degree 1 on what the source does not explain.
  [[nodiscard]] std::vector<Term> convection(const Mesh& mesh, int block, const Material& material,
                                             const TestFunction& upwinded) const;
};

/// The spacing of a cell's nodes, as if it were a cube.
double node_spacing(const Mesh& mesh, const ElementMap& cell);

}  // namespace parakutta
