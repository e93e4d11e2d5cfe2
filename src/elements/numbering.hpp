#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <vector>

#include "algebra/sparse_matrix.hpp"
#include "base/communicator.hpp"
#include "elements/term.hpp"

namespace parakutta {

/// A weight for one nodal value, which for a scalar field is a node.
struct NodeWeight {
  std::int32_t node = 0;
  double weight = 0;
};

/// Sides that are shifted copies of each other.
struct Periodicity {
  std::vector<int> blocks;           ///< Their facets.
  std::vector<std::int32_t> images;  ///< For each node, the first of those that are one with it. Empty for none.

  [[nodiscard]] std::int32_t image(std::int32_t node) const { return images.empty() ? node : images[node]; }
};

/// For the image of each node on a slip side, orthonormal directions in which its vector is free.
using FreeDirections = std::map<std::int32_t, std::vector<Point>>;

/// A field of a problem, with what holds and ties its nodal values.
struct HeldField {
  const Mesh& mesh;
  const FieldLayout& layout;
  std::span<const Piecewise> values;  ///< One for each component. A pressure has none, and is the last field.
  const Periodicity& periodicity;
  FreeDirections directions = {};
};

/// Which nodal values are unknowns. The values are those of one field after another, and the unknowns are those without
/// a Dirichlet condition, in the same order. They are the state, unless they are tied.
///
/// On a part of a mesh the unknowns at owned nodes come first, and the state is followed by its ghosts. Where a rank
/// has no unknown but pressures, its state starts with an idle one, for which the ties have an empty column.
struct Numbering {
  static constexpr std::int32_t fixed = -1;

  std::vector<std::int32_t> row_of;  ///< For each nodal value, its place among the unknowns, or `fixed`.
  std::vector<std::int32_t> free;    ///< For each unknown, its nodal value.
  /// The T of unknowns = T · state, with periodic or slip sides. Its columns are orthogonal.
  std::optional<SparseMatrix> ties = {};
  Index ghosts = 0;                       ///< How many of the unknowns other ranks own.
  std::shared_ptr<const Halo> halo = {};  ///< Of the state, on a part. Its labels are positions in the whole state.
  Index first_pressure = 0;               ///< Among the nodal values. Without a flow it is their count.
  std::vector<std::int32_t> places = {};  ///< For each entry of the state and its ghosts, a nodal value or `fixed`.

  [[nodiscard]] Index values() const { return std::ssize(row_of); }
  [[nodiscard]] Index unknowns() const { return std::ssize(free); }
  [[nodiscard]] Index owned() const { return unknowns() - ghosts; }
  /// The owned unknowns that are no pressures.
  [[nodiscard]] std::span<const std::int32_t> differential() const;
  [[nodiscard]] const Communicator& space() const;
};

/// Given `row_of` with the values that are `fixed`, fills in the rest. Nodes that are one must all be free, or all
/// fixed. Collective.
void number_unknowns(std::span<const HeldField> fields, Numbering& numbering);

/// The rows that the values of one field have among the equations that this rank keeps.
struct FieldRows {
  FieldRows(const Numbering& numbering, const FieldLayout& field, Index nodes);

  int components = 1;
  std::int32_t first = 0;            ///< Of its nodal values.
  std::vector<std::int32_t> row_of;  ///< Node by node. Those of ghosts are `fixed`.
  Index rows = 0;                    ///< Of all fields.
};

}  // namespace parakutta
