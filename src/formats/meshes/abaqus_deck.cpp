#include "formats/meshes/abaqus_deck.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <tuple>

#include "formats/meshes/labels.hpp"
#include "formats/text.hpp"
#include "mesh/entity.hpp"

namespace parakutta {
namespace {

/// Sorts items into classes by the groups that they are in, in time that is linear in the sizes of the groups.
class Classes {
 public:
  /// Groups come in ascending order.
  void add(std::int32_t item, int group) {
    if (item >= std::ssize(class_of_)) class_of_.resize(item + 1);
    std::int32_t& current = class_of_[item];
    if (classes_[current].group == group) return;
    if (classes_[current].child == 0 || classes_[classes_[current].child].group != group) {
      classes_[current].child = static_cast<std::int32_t>(classes_.size());
      classes_.push_back({group, current});
    }
    current = classes_[current].child;
  }

  /// No later item is in a group.
  [[nodiscard]] Index size() const { return std::ssize(class_of_); }
  /// 0 for an item in no group.
  [[nodiscard]] std::int32_t of(Index item) const { return item < size() ? class_of_[item] : 0; }
  [[nodiscard]] std::vector<int> groups(std::int32_t which) const {
    std::vector<int> result;
    for (; which != 0; which = classes_[which].parent) result.push_back(classes_[which].group);
    std::ranges::reverse(result);
    return result;
  }

 private:
  /// The items of its parent that are in one more group.
  struct Class {
    int group = -1;
    std::int32_t parent = 0;
    std::int32_t child = 0;  ///< The latest.
  };
  std::vector<Class> classes_{1};
  std::vector<std::int32_t> class_of_;
};

/// The nodes and elements of all bodies, numbered together.
class DeckMesh {
 public:
  /// Of a body's nodes, or of its elements.
  struct Numbers {
    Labels labels;
    std::int32_t first = 0;
  };

  DeckMesh(std::vector<DeckBody>& bodies, const AbaqusScanner& scanner) : in_(scanner) {
    for (DeckBody& body : bodies) {
      if (std::ssize(points) + std::ssize(body.points) > 8 * max_elements) {
        in_.fail(body.place, fmt::format("there are more than {} nodes", 8 * max_elements));
      }
      add_nodes(body);
      ends.push_back(std::ssize(points));
      add_elements(body);
    }
  }

  [[nodiscard]] const Numbers& numbers(int body, Items items) const {
    return items == Items::nodes ? node_numbers_[body] : element_numbers_[body];
  }

  /// Whether no other element has this face.
  bool is_free(std::int32_t face) {
    if (is_free_.empty()) find_free_faces();
    return is_free_[face];
  }

  std::vector<Point> points;
  std::vector<std::int64_t> labels;  ///< Of the points.
  std::vector<Index> ends;           ///< Of the points of each body.
  std::vector<DeckElement> elements;

 private:
  static std::string within(const DeckBody& body) { return body.name.empty() ? "" : " of " + in_quotes(body.name); }

  void add_nodes(const DeckBody& body) {
    Numbers& numbers = node_numbers_.emplace_back(Numbers{{}, static_cast<std::int32_t>(points.size())});
    for (const std::int32_t label : body.node_labels) numbers.labels.add(labels.emplace_back(label));
    for (const auto& [label, first, again] : numbers.labels.index()) {
      if (body.points[first] == body.points[again]) continue;
      in_.fail(body.place, fmt::format("two nodes{} have the number {}\n  number them again", within(body), label));
    }
    for (const Point& point : body.points) {
      if (!std::isfinite(point[0] + point[1] + point[2])) in_.fail(body.place, "a node is moved out of range");
      points.push_back(point);
    }
  }

  void add_elements(DeckBody& body) {
    Numbers& numbers = element_numbers_.emplace_back(Numbers{{}, static_cast<std::int32_t>(elements.size())});
    for (ElementCard& card : body.elements) {
      if (std::ssize(elements) + std::ssize(card.labels) > max_elements) {
        in_.fail(card.places[0], fmt::format("there are more than {} elements", max_elements));
      }
      card.nodes = resolved_nodes(card, body);
      const std::size_t size = card.nodes.size() / card.labels.size();
      for (std::size_t e = 0; e < card.labels.size(); ++e) {
        numbers.labels.add(card.labels[e]);
        elements.push_back({&card.type, &card.nodes[e * size]});
      }
    }
    if (const auto repeats = numbers.labels.index(); !repeats.empty()) {
      in_.fail(body.place,
               fmt::format("two elements{} have the number {}\n  number them again", within(body), repeats[0].label));
    }
  }

  /// A node between corners may be left out, as 0.
  [[nodiscard]] std::vector<std::int32_t> resolved_nodes(const ElementCard& card, const DeckBody& body) const {
    const ReferenceCell& cell = card.type.reference();
    const std::size_t size = cell.node_count(card.type.degree());
    const std::vector<int> order = card.type.node_order();
    const Numbers& numbers = node_numbers_.back();
    std::vector<std::int32_t> nodes(card.labels.size() * size, no_node);
    auto label = card.nodes.begin();
    for (std::size_t e = 0; e < card.labels.size(); ++e) {
      for (const int i : order) {
        if (const auto position = numbers.labels.find(*label)) {
          nodes[e * size + i] = numbers.first + *position;
        } else if (*label != 0 || i < cell.corners) {
          in_.fail(card.places[e],
                   fmt::format("element {}{} names node {}, which no *NODE defines\n  if the nodes are in "
                               "another file, give the deck that includes both",
                               card.labels[e], within(body), *label));
        }
        ++label;
      }
    }
    return nodes;
  }

  void find_free_faces() {
    std::vector<EntityKey> keys;
    std::vector<std::int32_t> faces;
    for (std::int32_t e = 0; e < std::ssize(elements); ++e) {
      for (int f = 0; f < std::ssize(elements[e].type->faces()); ++f) {
        keys.push_back(entity_key(elements[e].nodes(), elements[e].type->faces()[f]));
        faces.push_back(e * face_slots + f);
      }
    }
    const std::vector<std::int32_t> first = first_occurrences(keys, std::ssize(points));
    is_free_.assign(elements.size() * face_slots, true);
    for (Index i = 0; i < std::ssize(first); ++i) {
      if (first[i] != i) is_free_[faces[i]] = is_free_[faces[first[i]]] = false;
    }
  }

  const AbaqusScanner& in_;
  std::vector<Numbers> node_numbers_;
  std::vector<Numbers> element_numbers_;
  std::vector<bool> is_free_;
};

/// Finds the members of the sets that the cards describe.
class SetResolver {
 public:
  SetResolver(std::vector<DeckBody>& bodies, DeckMesh& mesh, AbaqusScanner& scanner) : mesh_(mesh), in_(scanner) {
    for (int b = 0; b < std::ssize(bodies); ++b) {
      if (!body_called_.try_emplace(lower_case(bodies[b].name), b).second) {
        in_.fail(bodies[b].place, fmt::format("two instances are called {}", in_quotes(bodies[b].name)));
      }
    }
    for (int b = 0; b < std::ssize(bodies); ++b) {
      // A node set may name one that was made of elements, so those two kinds keep their order.
      std::ranges::stable_sort(bodies[b].sets, {}, [](const SetCard& card) {
        return card.kind == SetCard::Kind::nodes_of_elements ? SetCard::Kind::nodes : card.kind;
      });
      for (const SetCard& card : bodies[b].sets) add_card(card, b, bodies[b].name);
    }
  }

  /// The body and the name that a text means: those of one in this body, or else of one after an instance and a dot.
  [[nodiscard]] std::vector<std::pair<int, std::string>> meanings(const std::string& written, int body) const {
    const std::string text = lower_case(written, "\"");
    std::vector<std::pair<int, std::string>> result{{body, text}};
    const std::size_t dot = text.find('.');
    if (const auto owner = body_called_.find(text.substr(0, dot)); dot < text.size() && owner != body_called_.end())
      result.emplace_back(owner->second, text.substr(dot + 1));
    return result;
  }

  [[nodiscard]] const DeckSet* set_called(Items items, const std::string& name, int body) const {
    const auto set = set_called_.find({body, items, name});
    return set == set_called_.end() ? nullptr : &sets[set->second];
  }

  DeckSet find(Items items, const SetCard::Reference& reference, int body) {
    const Items listed = items == Items::nodes ? Items::nodes : Items::elements;
    DeckSet found{items, "", ""};
    add_members(named(reference, body, listed), listed, reference, found);
    return found;
  }

  std::vector<DeckSet> sets;

 private:
  void add_card(const SetCard& card, int body, const std::string& body_name) {
    using enum SetCard::Kind;
    const Items listed = card.kind == listed_nodes || card.kind == nodes ? Items::nodes : Items::elements;
    const Items held = card.kind == faces ? Items::faces : card.kind == nodes_of_elements ? Items::nodes : listed;
    const auto source = card.instance.empty() ? body_called_.end() : body_called_.find(lower_case(card.instance));
    if (!card.instance.empty() && source == body_called_.end()) {
      in_.fail(card.place, fmt::format("no instance is called {}", in_quotes(card.instance)));
    }
    const int from = card.instance.empty() ? body : source->second;
    const auto [entry, is_new] = set_called_.try_emplace({body, held, lower_case(card.name)}, sets.size());
    if (is_new) sets.push_back({held, card.name, body_name});
    in_.charge(std::ssize(body_name), card.place);
    if (std::ssize(sets) > max_abaqus_sets) {
      in_.fail(card.place, fmt::format("there are more than {} sets and surfaces\n  remove some", max_abaqus_sets));
    }
    DeckSet& set = sets[entry->second];
    for (const SetCard::Run& run : card.runs) add_members(labelled(run, from, listed, card.place), listed, {}, set);
    for (const SetCard::Reference& reference : card.references) {
      add_members(named(reference, from, listed), listed, reference, set);
    }
  }

  DeckSet labelled(const SetCard::Run& run, int body, Items items, DeckPlace place) {
    const DeckMesh::Numbers& numbers = mesh_.numbers(body, items);
    const auto entries = numbers.labels.within(run.first, run.last);
    in_.charge((items == Items::nodes ? 1 : 2) * std::ssize(entries), place);
    DeckSet found;
    for (const auto& [label, position] : entries) {
      if ((label - run.first) % run.step == 0) found.members.push_back(numbers.first + position);
    }
    if (!run.may_have_gaps) found.missing = Index{run.last} - run.first + 1 - std::ssize(entries);
    return found;
  }

  DeckSet named(const SetCard::Reference& reference, int body, Items items) {
    for (const auto& [owner, text] : meanings(reference.text, body)) {
      if (const auto label = parse_label(text)) return labelled({*label, *label}, owner, items, reference.place);
      const DeckSet* set = set_called(items, text, owner);
      if (set == nullptr) continue;
      in_.charge(2 * std::ssize(set->members), reference.place);
      return DeckSet{items, "", "", set->members};
    }
    in_.fail(reference.place, fmt::format("{} is neither a number nor {} set that is defined above",
                                          in_quotes(reference.text), items == Items::nodes ? "a node" : "an element"));
  }

  void add_members(const DeckSet& found, Items listed, const SetCard::Reference& reference, DeckSet& set) {
    set.missing += found.missing;
    if (set.items == listed) {
      set.members.insert(set.members.end(), found.members.begin(), found.members.end());
      return;
    }
    for (const std::int32_t e : found.members) {
      const std::size_t before = set.members.size();
      if (set.items == Items::faces) {
        add_faces(e, reference, set);
      } else {
        std::ranges::remove_copy(mesh_.elements[e].nodes(), std::back_inserter(set.members), no_node);
      }
      in_.charge(static_cast<Index>(set.members.size() - before), reference.place);
    }
  }

  /// Without the name of a face, a surface has those that are free.
  void add_faces(std::int32_t element, const SetCard::Reference& reference, DeckSet& set) {
    const AbaqusType& type = *mesh_.elements[element].type;
    if (reference.face.empty() && !type.is_shell) {
      for (int f = 0; f < std::ssize(type.faces()); ++f) {
        if (mesh_.is_free(element * face_slots + f)) set.members.push_back(element * face_slots + f);
      }
      return;
    }
    const std::optional<int> face = type.face_called(reference.face.empty() ? "spos" : reference.face);
    if (!face) {
      in_.fail(reference.place, fmt::format("{} has a {}, which has no face {}", in_quotes(reference.text),
                                            type.reference().singular, in_quotes(reference.face)));
    }
    set.members.push_back(element * face_slots + *face);
  }

  DeckMesh& mesh_;
  AbaqusScanner& in_;
  std::map<std::string, int> body_called_;
  std::map<std::tuple<int, Items, std::string>, std::size_t> set_called_;
};

/// Lists each node, element and face once, in a block of those that have its shape and its groups.
class ListingWriter {
 public:
  explicit ListingWriter(const DeckMesh& mesh) : mesh_(mesh) {
    for (const DeckElement& element : mesh.elements) {
      dimension_ = std::max(dimension_, element.type->reference().dimension);
    }
  }

  /// It gives a group for each dimension that its members have.
  void add_groups(const DeckSet& set) {
    const std::size_t before = listing_.groups.size();
    for (int dimension = dimension_; dimension >= 0; --dimension) {
      const auto group = static_cast<int>(listing_.groups.size());
      bool has_members = false;
      for (const std::int32_t item : set.members) {
        if (reference_cell(shape_of(set.items, item)).dimension != dimension) continue;
        classes_[static_cast<int>(set.items)].add(item, group);
        has_members = true;
      }
      if (has_members) listing_.groups.push_back({dimension, 0, set.name, 0, true, set.instance});
    }
    if (listing_.groups.size() == before) {
      const int dimension = set.items == Items::nodes ? 0 : dimension_ - (set.items == Items::faces ? 1 : 0);
      listing_.groups.push_back({dimension, 0, set.name, 0, true, set.instance});
    }
    listing_.groups[before].detached = set.missing;
  }

  MeshListing finish() && {
    for (std::int32_t e = 0; e < std::ssize(mesh_.elements); ++e) {
      const DeckElement& element = mesh_.elements[e];
      std::vector<std::int32_t>& nodes = block_for(Items::elements, e, element.type->degree());
      nodes.insert(nodes.end(), element.nodes().begin(), element.nodes().end());
    }
    for (const Items items : {Items::faces, Items::nodes}) {
      const Classes& classes = classes_[static_cast<int>(items)];
      for (std::int32_t item = 0; item < classes.size(); ++item) {
        if (classes.of(item) == 0) continue;
        std::vector<std::int32_t>& nodes = block_for(items, item, 1);
        if (items == Items::nodes) {
          nodes.push_back(item);
          continue;
        }
        for (const int corner : corners_of(item)) nodes.push_back(mesh_.elements[item / face_slots].first_node[corner]);
      }
    }
    listing_.points = mesh_.points;
    listing_.labels = mesh_.labels;
    return std::move(listing_);
  }

 private:
  [[nodiscard]] const std::vector<int>& corners_of(std::int32_t face) const {
    const AbaqusType& type = *mesh_.elements[face / face_slots].type;
    return face % face_slots == AbaqusType::whole_element ? type.reference().mirror : type.faces()[face % face_slots];
  }

  [[nodiscard]] Shape shape_of(Items items, std::int32_t item) const {
    if (items == Items::nodes) return Shape::point;
    return items == Items::elements ? mesh_.elements[item].type->shape : facet_shape(corners_of(item).size());
  }

  std::vector<std::int32_t>& block_for(Items items, std::int32_t item, int degree) {
    const Classes& classes = classes_[static_cast<int>(items)];
    const Shape shape = shape_of(items, item);
    const auto [entry, is_new] =
        block_of_.try_emplace({items, classes.of(item), shape, degree}, listing_.blocks.size());
    if (is_new) listing_.blocks.push_back({shape, degree, classes.groups(classes.of(item)), {}});
    return listing_.blocks[entry->second].nodes;
  }

  const DeckMesh& mesh_;
  int dimension_ = 0;
  MeshListing listing_;
  std::array<Classes, 3> classes_;
  std::map<std::tuple<Items, std::int32_t, Shape, int>, std::size_t> block_of_;
};

}  // namespace

struct DeckAssembly::Parts {
  AbaqusScanner& scanner;
  DeckMesh mesh;
  std::optional<SetResolver> resolver = {};
};

DeckAssembly::DeckAssembly(std::vector<DeckBody>& bodies, AbaqusScanner& scanner)
    : parts_(std::make_unique<Parts>(Parts{scanner, DeckMesh(bodies, scanner)})) {
  if (elements().empty()) {
    scanner.fail({},
                 "the deck has no *ELEMENT with cells, so it is truncated or holds no mesh\n  if its mesh is in "
                 "several files, give the deck that includes them");
  }
  parts_->resolver.emplace(bodies, parts_->mesh, scanner);
}

DeckAssembly::~DeckAssembly() = default;

std::span<const DeckSet> DeckAssembly::sets() const { return parts_->resolver->sets; }

std::span<const DeckElement> DeckAssembly::elements() const { return parts_->mesh.elements; }

std::span<const Index> DeckAssembly::ends_of_bodies() const { return parts_->mesh.ends; }

std::vector<std::int32_t> DeckAssembly::find(Items items, const SetCard::Reference& reference, int body) {
  DeckSet found = parts_->resolver->find(items, reference, body);
  if (found.missing > 0) {
    parts_->scanner.fail(reference.place, fmt::format("the deck has no {} {}",
                                                      items == Items::nodes ? "node" : "element", reference.text));
  }
  std::ranges::sort(found.members);
  found.members.erase(std::unique(found.members.begin(), found.members.end()), found.members.end());
  return std::move(found.members);
}

const DeckSet* DeckAssembly::find_set(Items items, const std::string& name, int body) const {
  for (const auto& [owner, text] : parts_->resolver->meanings(name, body)) {
    if (const DeckSet* set = parts_->resolver->set_called(items, text, owner)) return set;
  }
  return nullptr;
}

std::vector<std::int32_t> DeckAssembly::free_faces() {
  std::vector<std::int32_t> faces;
  for (std::int32_t e = 0; e < std::ssize(elements()); ++e) {
    for (int f = 0; f < std::ssize(elements()[e].type->faces()); ++f) {
      if (parts_->mesh.is_free(e * face_slots + f)) faces.push_back(e * face_slots + f);
    }
  }
  return faces;
}

MeshListing DeckAssembly::list(std::span<const DeckSet> sets) const {
  ListingWriter writer(parts_->mesh);
  for (const DeckSet& set : sets) writer.add_groups(set);
  return std::move(writer).finish();
}

}  // namespace parakutta
