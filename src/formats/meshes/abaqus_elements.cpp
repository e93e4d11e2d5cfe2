#include "formats/meshes/abaqus_elements.hpp"

#include <algorithm>
#include <charconv>

#include "base/lists.hpp"

namespace parakutta {
namespace {

/// Types whose names are a prefix, their count of nodes, and perhaps letters for their formulation.
struct TypeFamily {
  std::vector<std::string_view> prefixes;
  int dimension = 0;
  bool is_shell = false;
  bool is_axisymmetric = false;
};

const std::vector<TypeFamily>& type_families() {
  static const std::vector<TypeFamily> families{
      {{"c3d", "dc3d", "dcc3d", "ac3d", "ec3d", "emc3d", "f3d", "fc3d", "q3d", "coh3d", "sc", "css"}, 3},
      {{"cps", "cpe", "cpeg", "dc2d", "dcc2d", "ac2d", "emc2d", "coh2d"}, 2},
      {{"cax", "cgax", "dcax", "dccax", "acax", "cohax"}, 2, false, true},
      {{"s", "ds", "stri", "m3d", "sfm3d", "r3d"}, 2, true},
      {{"t2d", "t3d", "dc1d", "dcc1d", "ac1d", "r2d", "rax"}, 1}};
  return families;
}

std::optional<Shape> shape_with(int dimension, int nodes) {
  using enum Shape;
  constexpr std::pair<Shape, int> known[] = {
      {line, 2},          {line, 3},        {triangle, 3},     {triangle, 6},   {quadrilateral, 4}, {quadrilateral, 8},
      {quadrilateral, 9}, {tetrahedron, 4}, {tetrahedron, 10}, {pyramid, 5},    {pyramid, 13},      {wedge, 6},
      {wedge, 15},        {hexahedron, 8},  {hexahedron, 20},  {hexahedron, 27}};
  for (const auto& [shape, count] : known) {
    if (count == nodes && reference_cell(shape).dimension == dimension) return shape;
  }
  return std::nullopt;
}

}  // namespace

std::optional<AbaqusType> find_abaqus_type(std::string_view name) {
  if (name == "stri65") name = "s6";
  // The last digit of a beam, or of a shell of revolution, is its order, and a cubic one has two nodes.
  for (const std::string_view beam : {"b2", "b3", "pipe2", "pipe3", "sax", "dsax"}) {
    if (!name.starts_with(beam) || name.size() == beam.size()) continue;
    const char order = name[beam.size()];
    if (order >= '1' && order <= '3') return AbaqusType{Shape::line, order == '2' ? 3 : 2};
  }
  for (const TypeFamily& family : type_families()) {
    for (const std::string_view prefix : family.prefixes) {
      if (!name.starts_with(prefix)) continue;
      int nodes = 0;
      std::from_chars(name.data() + prefix.size(), name.data() + name.size(), nodes);
      if (const auto shape = shape_with(family.dimension, nodes)) {
        return AbaqusType{*shape, nodes, family.is_shell, family.is_axisymmetric};
      }
    }
  }
  return std::nullopt;
}

bool is_discrete_type(std::string_view name) {
  constexpr std::string_view prefixes[] = {"mass", "rotaryi", "heatcap", "spring", "dashpot", "gap",
                                           "dgap", "conn",    "dcoup",   "joint",  "rb2d",    "rb3d"};
  return name == "d" ||
         std::ranges::any_of(prefixes, [&](std::string_view prefix) { return name.starts_with(prefix); });
}

AbaqusType as_gmsh_means_it(AbaqusType type, int nodes_on_first_line) {
  if (type.shape == Shape::wedge && type.nodes == 6 && nodes_on_first_line >= 15) type.nodes = 18;
  return type;
}

std::vector<int> AbaqusType::node_order() const {
  std::vector<int> order = listed<int>({0, max_element_nodes});
  if (degree() == 2) {
    if (shape == Shape::line) order = {0, 2, 1};
    if (shape == Shape::tetrahedron) std::swap(order[8], order[9]);
    if (shape == Shape::wedge && nodes == 15) order = {0, 1, 2, 3, 4, 5, 6, 9, 7, 12, 14, 13, 8, 10, 11};
    if (shape == Shape::pyramid) order = {0, 1, 2, 3, 4, 5, 8, 10, 6, 7, 9, 11, 12};
    if (shape == Shape::hexahedron) {
      order = {0, 1, 2, 3, 4, 5, 6, 7, 8, 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15, 26, 20, 25, 21, 23, 24, 22};
    }
  }
  order.resize(nodes);
  return order;
}

std::span<const std::vector<int>> AbaqusType::faces() const {
  static const std::array<std::vector<std::vector<int>>, all_shapes.size()> of_shape{{
      {},
      {{0}, {1}},
      {{0, 1}, {1, 2}, {2, 0}},
      {{0, 1}, {1, 2}, {2, 3}, {3, 0}},
      {{0, 1, 2}, {0, 3, 1}, {1, 3, 2}, {2, 3, 0}},
      {{0, 1, 2, 3}, {4, 7, 6, 5}, {0, 4, 5, 1}, {1, 5, 6, 2}, {2, 6, 7, 3}, {3, 7, 4, 0}},
      {{0, 1, 2}, {3, 5, 4}, {0, 3, 4, 1}, {1, 4, 5, 2}, {2, 5, 3, 0}},
      {{0, 1, 2, 3}, {0, 4, 1}, {1, 4, 2}, {2, 4, 3}, {3, 4, 0}},
  }};
  return of_shape[static_cast<int>(shape)];
}

std::optional<int> AbaqusType::face_called(std::string_view name) const {
  const int dimension = reference().dimension;
  if (dimension < 3 && (name == "spos" || name == "sneg" || name == "sp" || name == "sn")) return whole_element;
  if (dimension == 1 && (name == "end1" || name == "end2")) return name.back() - '1';
  if (name.size() != 2 || (name[0] != 's' && (name[0] != 'e' || dimension != 2))) return std::nullopt;
  int face = name[1] - '1';
  // CalculiX calls the two sides of a shell S1 and S2, and its edges S3, S4, …
  if (is_shell && name[0] == 's') {
    if (face == 0 || face == 1) return whole_element;
    face -= 2;
  }
  return face >= 0 && face < std::ssize(faces()) ? std::optional(face) : std::nullopt;
}

}  // namespace parakutta
