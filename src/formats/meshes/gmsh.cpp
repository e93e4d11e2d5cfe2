#include "formats/meshes/gmsh.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <utility>

#include "formats/meshes/gmsh_scanner.hpp"
#include "formats/meshes/labels.hpp"
#include "formats/text.hpp"

namespace parakutta {
namespace {

constexpr Index max_nodes = 500'000'000;
constexpr std::string_view newer_format = "save it again with Mesh.MshFileVersion = 4.1 (gmsh -format msh41), or 2.2";

/// A type of element. It lists the first nodes of its reference cell.
struct GmshType {
  int number = 0;
  Shape shape = Shape::point;
  int nodes = 0;

  [[nodiscard]] const ReferenceCell& reference() const { return reference_cell(shape); }
  [[nodiscard]] int degree() const { return nodes > reference().corners ? 2 : 1; }
};

constexpr GmshType supported_types[] = {
    {15, Shape::point, 1},         {1, Shape::line, 2},           {8, Shape::line, 3},
    {2, Shape::triangle, 3},       {9, Shape::triangle, 6},       {3, Shape::quadrilateral, 4},
    {16, Shape::quadrilateral, 8}, {10, Shape::quadrilateral, 9}, {4, Shape::tetrahedron, 4},
    {11, Shape::tetrahedron, 10},  {5, Shape::hexahedron, 8},     {17, Shape::hexahedron, 20},
    {12, Shape::hexahedron, 27},   {6, Shape::wedge, 6},          {18, Shape::wedge, 15},
    {13, Shape::wedge, 18},        {7, Shape::pyramid, 5},        {19, Shape::pyramid, 13},
    {14, Shape::pyramid, 14}};

class MshReader {
 public:
  MshReader(std::string_view bytes, const std::string& name) : in_(bytes, name) {}

  MeshListing read() {
    read_format();
    for (std::string_view section = in_.open_section(); !section.empty(); section = in_.open_section()) {
      if (read_section(section)) {
        in_.close_section();
      } else {
        in_.skip_section();
      }
    }
    if (!has_elements_) {
      in_.fail(
          fmt::format("the file ends without {}, so it is truncated or holds no mesh\n  mesh the geometry with gmsh "
                      "-2 or -3, and save it again",
                      has_nodes_ ? "$Elements" : "$Nodes"));
    }
    return std::move(listing_);
  }

  [[nodiscard]] bool is_periodic() const { return is_periodic_; }

 private:
  void read_format() {
    std::string_view section = in_.open_section();
    for (; section == "$Comments"; section = in_.open_section()) in_.skip_section();
    if (section == "$NOD") in_.fail(fmt::format("this is MSH version 1, which is not supported\n  {}", newer_format));
    if (section.empty()) in_.fail("the file is empty, but must be a mesh");
    if (section != "$MeshFormat") in_.fail("this is not a Gmsh mesh, which starts with $MeshFormat");
    const double version = in_.real();
    is_legacy_ = version >= 2 && version <= 2.2;
    if (!is_legacy_ && version != 4.1) {
      in_.fail(fmt::format("this is MSH version {:.1f}, which is not supported\n  {}", version, newer_format));
    }
    const bool binary = in_.integer() != 0;
    const std::int64_t size = in_.integer();
    if (binary && size != 8 && (size != 4 || is_legacy_)) {
      in_.fail(fmt::format("the data size is {}, but must be {}", size, is_legacy_ ? "8" : "4 or 8"));
    }
    if (binary) in_.expect_binary(static_cast<int>(size));
    in_.close_section();
  }

  /// Returns false for a section that is of no use.
  bool read_section(std::string_view section) {
    const bool of_entities = !is_legacy_ && (section == "$Entities" || section == "$PartitionedEntities");
    if (has_elements_ && (of_entities || section == "$Nodes"))
      in_.fail(fmt::format("{} must come before $Elements", section));
    if (section == "$ParametricNodes")
      in_.fail("$ParametricNodes is not supported\n  save with Mesh.SaveParametric = 0");
    is_periodic_ = is_periodic_ || section == "$Periodic";
    if (section == "$PhysicalNames") {
      read_names();
    } else if (of_entities) {
      read_entities(section != "$Entities");
    } else if (section == "$Nodes") {
      has_nodes_ = true;
      is_legacy_ ? read_legacy_nodes() : read_nodes();
    } else if (section == "$Elements") {
      if (!has_nodes_) in_.fail("$Nodes must come before $Elements");
      const auto repeats = std::exchange(has_elements_, true) ? std::vector<Labels::Repeat>() : tags_.index();
      if (!repeats.empty()) in_.fail(fmt::format("two nodes have the number {}", repeats[0].label));
      is_legacy_ ? read_legacy_elements() : read_elements();
    } else {
      return false;
    }
    return true;
  }

  /// The position of a physical group, which is added if it is new.
  int group_of(std::int64_t dimension, std::int64_t number) {
    if (dimension < 0 || dimension > 3) in_.fail(fmt::format("a dimension is {}, but must be 0 to 3", dimension));
    if (number == INT64_MIN) in_.fail("the number of a physical group is out of range");
    // The sign only says which way the group's elements face.
    const auto [entry, is_new] = group_positions_.try_emplace({dimension, std::abs(number)}, listing_.groups.size());
    if (is_new) listing_.groups.push_back({static_cast<int>(dimension), std::abs(number), ""});
    if (std::ssize(listing_.groups) > max_gmsh_groups) {
      in_.fail(fmt::format("there are more than {} physical groups\n  join or remove some", max_gmsh_groups));
    }
    return entry->second;
  }

  void read_names() {
    for (Index left = in_.count("names", 3); left > 0; --left) {
      const std::int64_t dimension = in_.integer();
      const int group = group_of(dimension, in_.integer());
      const std::string line = decode_text(in_.rest_of_line());
      const std::size_t first = line.find('"');
      const std::size_t last = line.rfind('"');
      listing_.groups[group].name = first < last ? line.substr(first + 1, last - first - 1) : std::string(trim(line));
    }
  }

  void skip_integers(std::string_view things, Index each = 1) {
    for (Index left = each * in_.count(things, each); left > 0; --left) in_.integer();
  }

  void read_entities(bool partitioned) {
    in_.start_data();
    if (partitioned) {
      in_.size();
      skip_integers("ghost entities", 2);
    }
    std::array<Index, 4> counts{};
    for (Index& count : counts) count = in_.count("entities", 5);
    for (int dimension = 0; dimension < 4; ++dimension) {
      for (Index left = counts[dimension]; left > 0; --left) read_entity(dimension, partitioned);
    }
  }

  void read_entity(int dimension, bool partitioned) {
    std::vector<int>& groups = groups_of_[{dimension, in_.integer()}];
    // An interface between partitions lists the groups of the higher entity that it cuts.
    const bool is_interface = partitioned && in_.integer() != dimension;
    if (partitioned) {
      in_.integer();
      skip_integers("partitions");
    }
    for (int i = 0; i < (dimension == 0 ? 3 : 6); ++i) in_.real();
    groups.clear();
    for (Index left = in_.count("physical groups", 1); left > 0; --left) {
      const std::int64_t number = in_.integer();
      if (number != 0 && !is_interface) groups.push_back(group_of(dimension, number));
    }
    std::sort(groups.begin(), groups.end());
    groups.erase(std::unique(groups.begin(), groups.end()), groups.end());
    if (dimension > 0) skip_integers("bounding entities");
  }

  /// Reads the blocks of $Nodes or $Elements, and checks that they hold as many things as the header says.
  template <class ReadBlock>
  void read_blocks(std::string_view things, const ReadBlock& read_block) {
    in_.start_data();
    const Index blocks = in_.count("blocks", 4);
    const Index claimed = in_.count(things, 2);
    in_.size();
    in_.size();
    Index found = 0;
    for (Index block = 0; block < blocks; ++block) {
      const std::int64_t dimension = in_.integer();
      const std::int64_t entity = in_.integer();
      const std::int64_t kind = in_.integer();
      const Index count = in_.count(things, 2);
      read_block(dimension, entity, kind, count);
      found += count;
    }
    if (found != claimed) in_.fail(fmt::format("the header claims {} {}, but there are {}", claimed, things, found));
  }

  void read_node(std::int64_t tag) {
    const Point point{in_.real(), in_.real(), in_.real()};
    for (int d = 0; d < 3; ++d) {
      if (!std::isfinite(point[d]))
        in_.fail(fmt::format("node {} has {} = {}, which is not finite", tag, "xyz"[d], point[d]));
    }
    if (tag < 0) in_.fail(fmt::format("a node has the number {}, which is negative", tag));
    if (std::ssize(listing_.points) == max_nodes) in_.fail(fmt::format("there are more than {} nodes", max_nodes));
    tags_.add(tag);
    listing_.points.push_back(point);
    listing_.labels.push_back(tag);
  }

  [[nodiscard]] GmshType type_of(std::int64_t number) const {
    const auto* const found = std::ranges::find(supported_types, number, &GmshType::number);
    if (found != std::end(supported_types)) return *found;
    const bool is_high = number >= 20 && number <= 140;
    in_.fail(fmt::format(
        "the mesh has elements of {}, of type {}, which are not supported\n  {}",
        is_high ? "third order or higher" : "an unknown kind", number,
        is_high ? "mesh again with Mesh.ElementOrder = 1 or 2 (gmsh -order 2)" : "save the mesh again with Gmsh"));
  }

  /// Makes `read_element` add to the block of this type and these groups.
  void open_block(const GmshType& type, const std::vector<int>& groups) {
    const auto [entry, is_new] = block_of_.try_emplace({type.number, groups}, listing_.blocks.size());
    if (is_new) listing_.blocks.push_back({type.shape, type.degree(), groups, {}});
    ElementBlock& block = listing_.blocks[entry->second];
    run_ = {type, block.element_size() - type.nodes, &block.nodes};
  }

  void read_element(std::int64_t element) {
    for (int i = 0; i < run_.type.nodes; ++i) {
      const std::int64_t tag = is_legacy_ ? in_.integer() : in_.size();
      const std::optional<std::int32_t> node = tags_.find(tag);
      if (!node)
        in_.fail(fmt::format("element {} names node {}, which is out of range: $Nodes does not have it", element, tag));
      run_.nodes->push_back(*node);
    }
    run_.nodes->insert(run_.nodes->end(), run_.lacking, no_node);
  }

  void read_nodes() {
    read_blocks("nodes", [&](std::int64_t dimension, std::int64_t /*entity*/, std::int64_t parametric, Index count) {
      std::vector<std::int64_t> tags(count);
      for (std::int64_t& tag : tags) tag = in_.size();
      for (const std::int64_t tag : tags) {
        read_node(tag);
        for (std::int64_t i = 0; parametric != 0 && i < dimension; ++i) in_.real();
      }
    });
  }

  void read_elements() {
    read_blocks("elements", [&](std::int64_t dimension, std::int64_t entity, std::int64_t type, Index count) {
      if (count == 0) return;
      const GmshType kind = type_of(type);
      const std::vector<int>& groups = groups_of_[{dimension, entity}];
      if (!groups.empty() && dimension != kind.reference().dimension) {
        in_.fail(fmt::format("an entity of dimension {} holds {}", dimension, kind.reference().plural));
      }
      open_block(kind, groups);
      for (Index e = 0; e < count; ++e) read_element(in_.size());
    });
  }

  void read_legacy_nodes() {
    const Index count = in_.count("nodes", 4);
    in_.start_data();
    for (Index i = 0; i < count; ++i) read_node(in_.integer());
  }

  /// As text, each element has its type and its count of tags. In binary, those head a run of elements.
  void read_legacy_elements() {
    Index left = in_.count("elements", 2);
    in_.start_data();
    while (left > 0) {
      const bool is_binary = in_.is_binary();
      const std::int64_t element = is_binary ? 0 : in_.integer();
      const std::int64_t type = in_.integer();
      const Index count = is_binary ? in_.fitting(in_.integer(), "elements", 2) : 1;
      const Index tags = in_.fitting(in_.integer(), "tags", 1);
      if (count > left) in_.fail("there are more elements than the header claims");
      for (Index e = 0; e < count; ++e) read_legacy_element(is_binary ? in_.integer() : element, type, tags);
      left -= count;
    }
  }

  /// The first tag is the physical group. An element of several groups is listed once for each.
  void read_legacy_element(std::int64_t element, std::int64_t type, Index tags) {
    const std::int64_t physical = tags > 0 ? in_.integer() : 0;
    for (Index i = 1; i < tags; ++i) in_.integer();
    if (run_.nodes == nullptr || type != run_.type.number || physical != run_.physical) {
      const GmshType kind = type_of(type);
      open_block(kind,
                 physical == 0 ? std::vector<int>() : std::vector{group_of(kind.reference().dimension, physical)});
      run_.physical = physical;
    }
    read_element(element);
  }

  /// Consecutive elements that go to the same block.
  struct Run {
    GmshType type;
    int lacking = 0;  ///< The nodes that a serendipity cell leaves out.
    std::vector<std::int32_t>* nodes = nullptr;
    std::int64_t physical = 0;  ///< In MSH 2.2.
  };

  GmshScanner in_;
  MeshListing listing_;
  Labels tags_;
  bool is_legacy_ = false;
  bool is_periodic_ = false;
  bool has_nodes_ = false;
  bool has_elements_ = false;
  std::map<std::pair<std::int64_t, std::int64_t>, std::vector<int>> groups_of_;  // By an entity's dimension and tag.
  std::map<std::pair<std::int64_t, std::int64_t>, int> group_positions_;         // By dimension and number.
  std::map<std::pair<int, std::vector<int>>, std::size_t> block_of_;             // By type and groups.
  Run run_;
};

}  // namespace

MeshListing read_gmsh(std::string_view bytes, const std::string& name, std::vector<std::string>& notices) {
  constexpr std::string_view byte_order_mark = "\xef\xbb\xbf";
  if (bytes.starts_with(byte_order_mark)) bytes.remove_prefix(byte_order_mark.size());
  std::string decoded;
  if (needs_decoding(bytes)) bytes = decoded = decode_text(bytes);
  MshReader reader(bytes, name);
  MeshListing listing = reader.read();
  if (reader.is_periodic()) notices.push_back(name + ": $Periodic is ignored; the matching sides are not joined");
  listing.origin = name;
  return listing;
}

int gmsh_type(Shape shape, int nodes) {
  return std::ranges::find_if(supported_types,
                              [&](const GmshType& type) { return type.shape == shape && type.nodes == nodes; })
      ->number;
}

}  // namespace parakutta
