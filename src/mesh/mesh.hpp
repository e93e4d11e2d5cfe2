#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "base/index.hpp"
#include "formula/bounds.hpp"
#include "mesh/shape.hpp"

namespace parakutta {

/// A side of a box, a physical group of Gmsh, or a set or a surface of Abaqus.
struct Group {
  int dimension = 0;
  std::int64_t number = 0;  ///< 0 if it has none.
  std::string name;
  Index detached = 0;              ///< How many of its elements were left out because they do not lie on the cells.
  bool is_set = false;             ///< Whether it is of Abaqus, where the case of a name does not matter.
  std::string instance = {};       ///< The instance of a part that the set belongs to, if any.
  std::optional<int> facets = {};  ///< Of a node set, the group of the exterior facets between its nodes.

  /// Whether a case can name it, which it cannot for those `facets`.
  [[nodiscard]] bool has_name() const { return number != 0 || !name.empty(); }
};

/// What the joints between parts that were meshed apart make of a block of exterior facets.
enum class Cover : std::uint8_t {
  none,
  partly,   ///< Another part covers up to half of each.
  mostly,   ///< It covers more, or all.
  exposed,  ///< The elements are the fragments of those two kinds that stay uncovered, with the nodes of their facets.
  /// They are fragments that face those of the twin, point for point. Their shape and nodes are those of the cells
  /// behind them, so that they have gradients.
  facing
};

struct FragmentPoint {
  Point at{};      ///< On the reference cell.
  Point normal{};  ///< Outward, times the quadrature weight.
};

struct FacetFragment {
  std::array<Point, 4> corners{};  ///< Of an exposed one, as for a `Quadrilateral`.
  /// Of a facing one: the measure of its facet over that of its cell, and over the share of the facet that is covered.
  /// So a small part is held to a coarse facet as firmly as a large one.
  double inverse_height = 0;
};

/// Parts of facets, each with a quadrature rule of its own.
struct Fragments {
  int points = 0;  ///< Of each.
  std::vector<FragmentPoint> rule = {};
  std::vector<FacetFragment> list = {};
  // Of facing ones: the number of their joint, the block of their cells, and a bound over the whole mesh.
  int joint = 0;
  int cells = 0;
  double least_inverse_height = Bounds().most;
};

/// Elements of one shape that belong to the same groups.
struct ElementBlock {
  Shape shape = Shape::point;
  int degree = 1;
  std::vector<int> groups;  ///< Ascending positions in `Mesh::groups`.
  std::vector<std::int32_t> nodes;
  /// Of facets where the mesh is split: the block that has the same facets, node for node, on the other side. Each of
  /// the two counts half in an integral. Facing fragments have a twin too, but count in full.
  std::optional<int> twin = {};
  Cover cover = Cover::none;
  Fragments fragments = {};
  std::optional<int> original = {};  ///< Of a block that `mark_subdomain` added: the one with the same elements, or −1.

  [[nodiscard]] const ReferenceCell& reference() const { return reference_cell(shape); }
  [[nodiscard]] int dimension() const { return reference().dimension - (cover == Cover::facing ? 1 : 0); }
  /// Fragments have the groups of their facets, but are not among the blocks of those.
  [[nodiscard]] bool is_fragments() const { return cover >= Cover::exposed; }
  [[nodiscard]] int element_size() const { return reference().node_count(degree); }
  [[nodiscard]] Index size() const { return std::ssize(nodes) / element_size(); }
  [[nodiscard]] std::span<const std::int32_t> element(Index i) const {
    const int count = element_size();
    return std::span(nodes).subspan(i * count, count);
  }
  [[nodiscard]] bool is_in(int group) const;
};

/// An element of a mesh, by its block and its position there.
struct ElementPlace {
  int block = 0;
  std::int32_t element = 0;

  bool operator==(const ElementPlace&) const = default;
};

/// One direction of a box.
struct Axis {
  Bounds extent;
  Index cells = 0;
};

struct Part;

inline constexpr std::int64_t no_label = -1;

/// A mesh whose nodes are those of its finite elements. Every element occurs once, every node belongs to a cell,
/// cells have a positive Jacobian, and the normals of exterior facets point outward.
struct Mesh {
  /// The first group is `all`: the facets that belong to one cell only.
  static constexpr int exterior = 0;

  std::string origin;  ///< Its place, for messages.
  int dimension = 0;
  int degree = 1;
  bool curved = false;  ///< Whether the geometry has degree 2, rather than following from the corners.
  std::vector<Point> points;
  std::vector<ElementBlock> blocks;  ///< The cells, and the elements of lower dimension that are in a group.
  std::vector<Group> groups;
  std::vector<Axis> axes;     ///< Of a box, whose nodes are numbered with x fastest. Empty for any other mesh.
  bool axisymmetric = false;  ///< Whether integrals are over the body of revolution, with x as the radius.
  /// Where space is split, this is one rank's part of a mesh. It has all blocks and groups, though some may be empty.
  std::shared_ptr<const Part> part = {};
  /// The numbers that a file gives to the nodes, with `no_label` for those that were added. Empty for a box.
  std::vector<std::int64_t> labels = {};

  [[nodiscard]] Index size() const { return std::ssize(points); }
  [[nodiscard]] int geometry_degree() const { return curved ? 2 : 1; }
  /// Positions in `blocks`.
  [[nodiscard]] std::vector<int> cell_blocks() const;
  [[nodiscard]] std::vector<int> blocks_of(int group) const;
  /// Of a part, that of the whole mesh.
  [[nodiscard]] std::array<Bounds, 3> extent() const;
  [[nodiscard]] double width() const;  ///< The largest of those.
  /// As "(0.5, 1)", with one coordinate for each dimension.
  [[nodiscard]] std::string show(const Point& point) const;
};

/// Values at all nodes of a mesh, node by node.
struct Field {
  std::string name;
  int components = 1;
  std::vector<double> values;
};

/// Throws InputError unless matrices of this many rows and entries can be numbered, and assembled in the free memory.
void require_room_to_assemble(const std::string& origin, double rows, double entries);

}  // namespace parakutta
