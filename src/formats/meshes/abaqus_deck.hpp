#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "formats/meshes/abaqus_elements.hpp"
#include "formats/meshes/abaqus_scanner.hpp"

namespace parakutta {

/// What one keyword adds to a set. Names are resolved once the whole deck has been read.
struct SetCard {
  /// In the order in which they are resolved, since the later may name the earlier.
  enum class Kind { listed_nodes, listed_elements, elements, nodes, nodes_of_elements, faces };
  struct Run {
    std::int32_t first = 0;
    std::int32_t last = 0;
    std::int32_t step = 1;
    bool may_have_gaps = false;  ///< As one that GENERATE gives may.
  };
  /// A set or a label, perhaps after the name of an instance and a dot.
  struct Reference {
    std::string text;
    std::string face;
    DeckPlace place;
  };

  Kind kind = Kind::nodes;
  std::string name;
  std::string instance;  ///< Whose labels and sets it lists, if not its own.
  DeckPlace place;
  std::vector<Run> runs = {};  ///< Of labels.
  std::vector<Reference> references = {};
};

/// The elements under one keyword.
struct ElementCard {
  AbaqusType type;
  std::vector<std::int32_t> labels = {};
  std::vector<DeckPlace> places = {};
  std::vector<std::int32_t> nodes = {};  ///< Their labels, as they are listed.
};

/// A keyword that is not of the mesh, with its lines of data. That of elements is among them, without its lines.
struct DeckCard {
  struct Line {
    std::vector<std::string> fields;
    DeckPlace place;
  };

  Keyword keyword;
  std::vector<Line> lines = {};
  std::array<Point, 3> axes{{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};  ///< Those of its part, as an instance has turned them.
};

/// A part, an instance, or all that a deck has outside those. Each has labels and names of its own.
struct DeckBody {
  std::string name;
  DeckPlace place;
  std::vector<std::int32_t> node_labels = {};
  std::vector<Point> points = {};
  std::vector<ElementCard> elements = {};
  std::vector<SetCard> sets = {};
  std::vector<DeckCard> cards = {};
};

/// The bodies of a deck, with all their cards. The body without a name comes last. What the reader has put up with is
/// added to the notices.
std::vector<DeckBody> read_whole_deck(AbaqusScanner& scanner, std::vector<std::string>& notices);

/// What a set holds. Face f of element e has the number e · face_slots + f.
enum class Items { nodes, elements, faces };
inline constexpr int face_slots = AbaqusType::whole_element + 1;

struct DeckSet {
  Items items = Items::nodes;
  std::string name;
  std::string instance;
  std::vector<std::int32_t> members = {};  ///< They may repeat.
  Index missing = 0;                       ///< Labels that were listed, but that nothing has.
};

struct DeckElement {
  const AbaqusType* type = nullptr;
  const std::int32_t* first_node = nullptr;  ///< In the order of the reference cell.

  [[nodiscard]] std::span<const std::int32_t> nodes() const {
    return {first_node, static_cast<std::size_t>(type->reference().node_count(type->degree()))};
  }
};

/// The nodes and elements of all bodies, numbered together, and the members of their sets. Faults are blamed through
/// the scanner. It and the bodies must outlive this.
class DeckAssembly {
 public:
  DeckAssembly(std::vector<DeckBody>& bodies, AbaqusScanner& scanner);
  DeckAssembly(const DeckAssembly&) = delete;
  DeckAssembly& operator=(const DeckAssembly&) = delete;
  ~DeckAssembly();

  [[nodiscard]] std::span<const DeckSet> sets() const;
  [[nodiscard]] std::span<const DeckElement> elements() const;
  /// For each body, the count of nodes up to its last.
  [[nodiscard]] std::span<const Index> ends_of_bodies() const;
  /// The nodes or elements that a label or the name of a set stands for in a body; or those elements' faces. Nothing
  /// that it lists may be missing.
  [[nodiscard]] std::vector<std::int32_t> find(Items items, const SetCard::Reference& reference, int body);
  /// The set of this name, if there is one.
  [[nodiscard]] const DeckSet* find_set(Items items, const std::string& name, int body) const;
  /// The faces that no other element has.
  [[nodiscard]] std::vector<std::int32_t> free_faces();
  /// Each of the sets gives a group for each dimension that its members have.
  [[nodiscard]] MeshListing list(std::span<const DeckSet> sets) const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace parakutta
