#pragma once

#include <cstdint>
#include <map>
#include <utility>
#include <vector>

#include "formats/meshes/gmsh_scanner.hpp"
#include "formats/meshes/labels.hpp"
#include "mesh/import/mesh_import.hpp"

namespace parakutta {

/// A type of element. It lists the first nodes of its reference cell.
struct GmshType {
  int number = 0;
  Shape shape = Shape::point;
  int nodes = 0;

  [[nodiscard]] const ReferenceCell& reference() const { return reference_cell(shape); }
  [[nodiscard]] int degree() const { return nodes > reference().corners ? 2 : 1; }
  /// How many nodes a serendipity cell leaves out.
  [[nodiscard]] int lacking() const { return reference().node_count(degree()) - nodes; }
};

/// Turns the tags and types of a Gmsh file, of either version, into a listing. Faults are blamed on the scanner's
/// place.
class GmshContents {
 public:
  explicit GmshContents(const GmshScanner& scanner) : scanner_(scanner) {}

  /// The position of a physical group, which is added if it is new.
  int group(std::int64_t dimension, std::int64_t number);
  void name_group(int group, std::string name) { listing_.groups[group].name = std::move(name); }

  void add_node(std::int64_t tag, const Point& point);
  /// Must be called between the last node and the first element.
  void index_nodes();

  /// Types that are not supported are refused.
  [[nodiscard]] GmshType kind(std::int64_t type) const;
  /// The nodes of all elements of a type that are in these groups. Valid until the next call.
  std::vector<std::int32_t>& nodes_of(std::int64_t type, const std::vector<int>& groups);
  /// The position of a node that an element names.
  [[nodiscard]] std::int32_t node(std::int64_t tag, std::int64_t element) const;

  MeshListing take() && { return std::move(listing_); }

 private:
  const GmshScanner& scanner_;
  MeshListing listing_;
  std::map<std::pair<std::int64_t, std::int64_t>, int> group_of_;
  std::map<std::pair<std::int64_t, std::vector<int>>, std::size_t> block_of_;
  Labels tags_;
};

}  // namespace parakutta
