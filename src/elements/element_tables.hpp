#pragma once

#include <vector>

#include "elements/term.hpp"
#include "formula/elementwise.hpp"

namespace parakutta {

/// Some elements, and some lanes of a panel: a whole group, or half of one where no more are in use.
struct ElementBatch {
  Range elements;
  int lane = 0;  ///< The first.
  int width = lane_group;
};

/// The rows of a panel that belong to the nodes of a batch, element by element: row `indices[k]`, or with a map
/// `row_of[indices[k]]`. A negative one is left out.
struct NodeRows {
  const std::int32_t* indices = nullptr;
  const std::int32_t* row_of = nullptr;
};

/// The geometry of a term's elements at its points, stored once, and the two halves of assembly on it. Data at the
/// points are rows as wide as the batch, element by element.
struct ElementTables {
  /// The basis of one degree.
  struct Shapes {
    int nodes = 0;
    std::vector<double> trial;  ///< For each point and node: φ, and then its gradient on the reference cell.
    std::vector<double> tests;  ///< The same for each element, if the test functions differ from φ. Else empty.
    Index size = 0;             ///< Of the numbers for one element.
    bool varies = false;        ///< Whether `trial` too is for each element, with gradients in space, as on fragments.
  };

  ElementTables(const Mesh& mesh, const Term& term, bool with_gradients);

  /// From nodal values to a function and its gradient at the points. A null gradient is left out. No map is allowed.
  void interpolate(const Shapes& shapes, const ElementBatch& batch, ConstPanel nodal, NodeRows rows, double* values,
                   const std::array<double*, 3>& gradient) const;
  /// Adds ∫ density wᵢ + flux · ∇wᵢ to the row of each node i, with its test function wᵢ. What is null counts as 0.
  void integrate(const Shapes& shapes, const ElementBatch& batch, Rows density, const std::array<Rows, 3>& flux,
                 Panel sums, NodeRows rows) const;

  Index elements = 0;
  int points = 0;
  int dimension = 0;  ///< Of gradients; 0 without them.
  Shapes basis;
  Shapes other_basis;            ///< Of the degree that the mesh has not.
  Shapes facing_basis;           ///< Of the twin of facing fragments.
  std::vector<double> weights;   ///< For each element and point.
  std::vector<double> inverses;  ///< ∂ξₐ/∂x_d, likewise.
  bool is_affine = false;        ///< Then each element has one inverse.
  bool is_linear = false;        ///< Whether they are triangles or tetrahedra on which all gradients are constant.
};

}  // namespace parakutta
