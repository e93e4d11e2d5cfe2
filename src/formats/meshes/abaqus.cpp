#include "formats/meshes/abaqus.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <numbers>
#include <set>

#include "formats/meshes/abaqus_deck.hpp"
#include "formats/text.hpp"
#include "mesh/element_map.hpp"

namespace parakutta {
namespace {

constexpr double degree_in_radians = std::numbers::pi / 180;

/// x ↦ origin + Σ x_d axes[d]
struct Frame {
  Point origin{};
  std::array<Point, 3> axes{{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};

  [[nodiscard]] Point operator()(const Point& local) const {
    Point global = origin;
    for (int d = 0; d < 3; ++d) global[d] += local[0] * axes[0][d] + local[1] * axes[1][d] + local[2] * axes[2][d];
    return global;
  }
};

/// Rodrigues's formula, for an axis of length 1.
Point rotated(const Point& vector, const Point& axis, double degrees) {
  const bool is_right_angle = std::fmod(degrees, 90) == 0;
  const auto exact = [&](double value) { return is_right_angle ? std::round(value) : value; };
  const double cosine = exact(std::cos(std::fmod(degrees, 360) * degree_in_radians));
  const double sine = exact(std::sin(std::fmod(degrees, 360) * degree_in_radians));
  const Point across = cross(axis, vector);
  Point result{};
  for (int d = 0; d < 3; ++d) {
    result[d] = cosine * vector[d] + sine * across[d] + (1 - cosine) * dot(axis, vector) * axis[d];
  }
  return result;
}

/// What a copy of it costs, in numbers.
Index numbers_in(const DeckBody& body) {
  constexpr Index each_card = 32;
  Index numbers = each_card + 7 * std::ssize(body.points);
  for (const ElementCard& card : body.elements) {
    numbers += each_card + 3 * std::ssize(card.labels) + std::ssize(card.nodes);
  }
  for (const DeckCard& card : body.cards) numbers += each_card * (4 + std::ssize(card.lines));
  for (const SetCard& card : body.sets) {
    numbers += each_card + std::ssize(card.name) + std::ssize(card.instance) + 3 * std::ssize(card.runs);
    for (const auto& [text, face, place] : card.references) numbers += 16 + std::ssize(text) + std::ssize(face);
  }
  return numbers;
}

void add_label(std::int32_t label, SetCard& card) {
  if (!card.runs.empty() && card.runs.back().last == label - 1) {
    card.runs.back().last = label;
  } else {
    card.runs.push_back({label, label});
  }
}

/// Reads the keywords of a deck into bodies.
class DeckReader {
 public:
  DeckReader(AbaqusScanner& scanner, bool keeps_cards) : in_(scanner), keeps_cards_(keeps_cards) {}

  std::vector<DeckBody> read() {
    while (const std::optional<Keyword> keyword = in_.next_keyword()) read_card(*keyword);
    if (inner_) {
      in_.fail(inner_->place,
               fmt::format("the deck ends before {} has its *END {}, so it is truncated\n  copy it again",
                           in_quotes(inner_->name), placement_ ? "INSTANCE" : "PART"));
    }
    if (instances_.empty()) instances_ = std::move(parts_);
    instances_.push_back(std::move(outer_));
    return std::move(instances_);
  }

  void add_notices(const MeshListing& listing, std::vector<std::string>& notices) const {
    const std::string& name = listing.origin;
    const auto has_holes = [](const Group& group) { return group.dimension > 0 && group.detached > 0; };
    if (const auto set = std::ranges::find_if(listing.groups, has_holes);
        set != listing.groups.end() && discrete_type_.empty()) {
      notices.push_back(
          fmt::format("{}: the set {} lists {} that the deck does not define, so the mesh may have holes. "
                      "Old versions of Gmsh leave pyramids out of an .inp, but not out of an .msh",
                      name, in_quotes(set->name), counted(set->detached, "element")));
    }
    if (!unread_.empty()) {
      notices.push_back(
          fmt::format("{}: only the mesh and its sets are read, not materials, steps or ties ({}). The "
                      "case file gives the equations; to take those of the deck, run it or convert it",
                      name, fmt::join(unread_, ", ")));
    }
    if (!discrete_type_.empty()) {
      notices.push_back(
          fmt::format("{}: elements that are no part of a body, such as {}, are left out", name, discrete_type_));
    }
    if (!overlong_element_.empty()) {
      notices.push_back(fmt::format("{}: {}, so only the first count, as in CalculiX", name, overlong_element_));
    }
  }

  [[nodiscard]] bool is_axisymmetric() const { return is_axisymmetric_; }

 private:
  DeckBody& body() { return inner_ ? *inner_ : outer_; }

  void read_card(const Keyword& keyword) {
    static const std::set<std::string_view> generating{"ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy", "import"};
    static const std::set<std::string_view> framing{"heading", "preprint", "assembly", "endassembly", "end"};
    const std::string& name = keyword.name;
    if (name == "node") return read_nodes(keyword);
    if (name == "element") return read_elements(keyword);
    if (name == "nset" || name == "elset") return read_set(keyword);
    if (name == "surface") return read_surface(keyword);
    if (name == "system") return read_system();
    if (name == "part" || name == "instance") return open_body(keyword);
    if (name == "endpart" || name == "endinstance") return close_body(keyword);
    if (generating.contains(name)) {
      in_.fail(
          fmt::format("{} is not supported\n  write the deck with every node and element listed", keyword.written));
    }
    if (!framing.contains(name)) keeps_cards_ ? keep_card(keyword) : pass_over(keyword.written);
  }

  void keep_card(const Keyword& keyword) {
    DeckCard& card = body().cards.emplace_back(DeckCard{keyword});
    if (card.keyword.parameters.erase("input") > 0) in_.include(keyword);
    while (in_.next_data()) {
      card.lines.push_back({{}, in_.place()});
      std::ranges::transform(in_.fields(), std::back_inserter(card.lines.back().fields), printable);
    }
  }

  void pass_over(const std::string& what) {
    constexpr std::size_t most_named = 4;
    if (unread_.size() > most_named || std::ranges::count(unread_, what) > 0) return;
    unread_.push_back(unread_.size() < most_named ? what : "...");
  }

  [[nodiscard]] std::string required(const Keyword& keyword, std::string_view parameter) const {
    std::string value = keyword.value(parameter);
    if (value.empty()) in_.fail(fmt::format("{} lacks its parameter {}=", keyword.written, parameter));
    return value;
  }

  [[nodiscard]] Point direction(const Point& vector) const {
    const double length = std::sqrt(dot(vector, vector));
    if (!std::isnormal(length)) in_.fail("these points do not fix an axis, since they coincide or lie on one line");
    return {vector[0] / length, vector[1] / length, vector[2] / length};
  }

  void open_body(const Keyword& keyword) {
    if (inner_) in_.fail(fmt::format("{} comes before the end of {}", keyword.written, in_quotes(inner_->name)));
    const std::string name = required(keyword, "name");
    system_ = {};
    if (keyword.name == "part") {
      if (!part_called_.try_emplace(lower_case(name), parts_.size()).second) {
        in_.fail(fmt::format("two parts are called {}", in_quotes(name)));
      }
      inner_ = {name, keyword.place};
      return;
    }
    const auto part = part_called_.find(lower_case(required(keyword, "part")));
    if (part == part_called_.end())
      in_.fail(fmt::format("no part above is called {}", in_quotes(keyword.value("part"))));
    in_.charge(numbers_in(parts_[part->second]), keyword.place);
    inner_ = parts_[part->second];
    inner_->name = name;
    inner_->place = keyword.place;
    placement_ = read_placement();
  }

  /// A translation, and then a rotation about the axis through two points.
  Frame read_placement() {
    Frame frame;
    if (!in_.next_data()) return frame;
    if (in_.fields().size() <= 3) {
      frame.origin = in_.point(0);
      if (!in_.next_data()) return frame;
    }
    if (in_.fields().size() != 7) in_.fail("expected a rotation: two points on its axis, and an angle in degrees");
    const double degrees = in_.point(6)[0];
    if (degrees == 0) return frame;
    const Point pivot = in_.point(0);
    const Point axis = direction(difference(in_.point(3), pivot));
    for (Point& unit : frame.axes) unit = rotated(unit, axis, degrees);
    frame.origin = difference(pivot, rotated(difference(pivot, frame.origin), axis, degrees));
    return frame;
  }

  void close_body(const Keyword& keyword) {
    if (!inner_ || placement_.has_value() != (keyword.name == "endinstance")) {
      in_.fail(fmt::format("{} has no beginning", keyword.written));
    }
    if (placement_) std::ranges::transform(inner_->points, inner_->points.begin(), *placement_);
    for (DeckCard& card : inner_->cards) card.axes = placement_.value_or(Frame()).axes;
    (placement_ ? instances_ : parts_).push_back(std::move(*inner_));
    inner_.reset();
    placement_.reset();
    system_ = {};
  }

  /// The origin, perhaps a point on the first axis, and perhaps on the next line one in the plane of the first two.
  void read_system() {
    system_ = {};
    if (!in_.next_data()) return;
    system_.origin = in_.point(0);
    if (in_.fields().size() <= 3) return;
    Point first = difference(in_.point(3), system_.origin);
    Point third{0, 0, 1};
    if (in_.next_data()) {
      third = direction(cross(first, difference(in_.point(0), system_.origin)));
    } else {
      first[2] = 0;
    }
    first = direction(first);
    system_.axes = {first, cross(third, first), third};
  }

  void read_nodes(const Keyword& keyword) {
    const std::string system = lower_case(keyword.value("system"));
    if (!system.empty() && system != "r" && system != "c") {
      in_.fail(fmt::format("SYSTEM is {}, but must be R or C", in_quotes(keyword.value("system"))));
    }
    if (keyword.parameters.contains("input")) in_.include(keyword);
    SetCard set{SetCard::Kind::listed_nodes, keyword.value("nset"), "", keyword.place};
    while (in_.next_data()) {
      Point point = in_.point(1);
      const double angle = point[1] * degree_in_radians;
      if (system == "c") point = {point[0] * std::cos(angle), point[0] * std::sin(angle), point[2]};
      add_label(body().node_labels.emplace_back(in_.label(in_.fields()[0])), set);
      body().points.push_back(system_(point));
    }
    if (!set.name.empty()) body().sets.push_back(std::move(set));
  }

  void read_elements(const Keyword& keyword) {
    const std::string written = required(keyword, "type");
    const std::optional<AbaqusType> type = find_abaqus_type(lower_case(written));
    if (!type && !is_discrete_type(lower_case(written))) {
      in_.fail(
          fmt::format("elements of type {} are not supported\n  mesh with solid or plane elements of first or second "
                      "order, such as DC3D4, C3D20R or CPS6",
                      in_quotes(written)));
    }
    if (keeps_cards_) body().cards.push_back({keyword});
    if (!type) discrete_type_ = in_quotes(written);
    if (type && type->is_axisymmetric) is_axisymmetric_ = true;
    if (keyword.parameters.contains("input")) in_.include(keyword);
    SetCard set{SetCard::Kind::listed_elements, keyword.value("elset"), "", keyword.place};
    ElementCard card{type.value_or(AbaqusType{})};
    while (type && in_.next_data()) {
      if (card.labels.empty()) card.type = as_gmsh_means_it(card.type, static_cast<int>(in_.fields().size()) - 1);
      read_element(card, written);
      add_label(card.labels.back(), set);
    }
    if (!card.labels.empty()) body().elements.push_back(std::move(card));
    if (!set.name.empty()) body().sets.push_back(std::move(set));
  }

  /// Its nodes may run over several lines, or one line may list more than the type has.
  void read_element(ElementCard& card, const std::string& type) {
    card.labels.push_back(in_.label(in_.fields()[0]));
    card.places.push_back(in_.place());
    const std::size_t wanted = card.nodes.size() + card.type.nodes;
    for (const std::string_view field : in_.fields().subspan(1)) card.nodes.push_back(in_.label(field));
    if (card.nodes.size() > wanted && overlong_element_.empty()) {
      overlong_element_ = fmt::format("element {} lists more than the {} nodes of type {}", card.labels.back(),
                                      card.type.nodes, in_quotes(type));
    }
    card.nodes.resize(std::min(card.nodes.size(), wanted));
    while (card.nodes.size() < wanted && in_.next_data()) {
      for (const std::string_view field : in_.fields()) card.nodes.push_back(in_.label(field));
    }
    if (card.nodes.size() == wanted) return;
    in_.fail(card.places.back(),
             fmt::format("element {} does not have the {} nodes of type {}\n  the type is wrong, or the deck is "
                         "truncated or damaged",
                         card.labels.back(), card.type.nodes, in_quotes(type)));
  }

  void read_set(const Keyword& keyword) {
    const bool of_nodes = keyword.name == "nset";
    SetCard card{of_nodes ? SetCard::Kind::nodes : SetCard::Kind::elements, required(keyword, keyword.name),
                 keyword.value("instance"), keyword.place};
    if (of_nodes && keyword.parameters.contains("elset")) {
      card.kind = SetCard::Kind::nodes_of_elements;
      card.references.push_back({required(keyword, "elset"), "", keyword.place});
    }
    const bool generates =
        std::ranges::any_of(keyword.parameters, [](const auto& entry) { return entry.first.starts_with("gen"); });
    if (keyword.parameters.contains("input")) in_.include(keyword);
    while (in_.next_data()) generates ? read_run(card) : add_members(in_.fields(), card);
    body().sets.push_back(std::move(card));
  }

  void read_run(SetCard& card) {
    const auto fields = in_.fields();
    const SetCard::Run run{in_.label(fields[0]), in_.label(fields[fields.size() > 1 ? 1 : 0]),
                           fields.size() > 2 ? in_.label(fields[2]) : 1, true};
    if (fields.size() > 3 || run.last < run.first || run.step == 0) {
      in_.fail("GENERATE takes a first number, a last one that is not lower, and perhaps a positive step");
    }
    card.runs.push_back(run);
  }

  void add_members(std::span<const std::string_view> fields, SetCard& card) {
    for (const std::string_view field : fields) {
      if (const auto label = parse_label(field)) {
        add_label(*label, card);
      } else if (!field.empty()) {
        card.references.push_back({printable(field), "", in_.place()});
      }
    }
  }

  void read_surface(const Keyword& keyword) {
    const std::string type = lower_case(keyword.value("type"));
    const bool is_derived = keyword.parameters.contains("combine") || keyword.parameters.contains("crop");
    if (is_derived || (!type.empty() && type != "element" && type != "node")) {
      return pass_over(fmt::format("the surface {}", in_quotes(keyword.value("name"))));
    }
    SetCard card{type == "node" ? SetCard::Kind::nodes : SetCard::Kind::faces, required(keyword, "name"), "",
                 keyword.place};
    while (in_.next_data()) {
      const auto fields = in_.fields();
      if (type == "node") {
        add_members(fields.first(1), card);
      } else {
        card.references.push_back({printable(fields[0]), fields.size() > 1 ? lower_case(fields[1]) : "", in_.place()});
      }
    }
    body().sets.push_back(std::move(card));
  }

  AbaqusScanner& in_;
  bool keeps_cards_;
  DeckBody outer_;
  std::optional<DeckBody> inner_;   // The part or instance that is open.
  std::optional<Frame> placement_;  // Of the instance that is open.
  Frame system_;
  std::vector<DeckBody> parts_;
  std::map<std::string, std::size_t> part_called_;
  std::vector<DeckBody> instances_;
  std::vector<std::string> unread_;
  std::string discrete_type_;
  std::string overlong_element_;
  bool is_axisymmetric_ = false;
};

/// Shells and beams beside solids, and beams beside plane elements, have nodes that no cell uses.
Index count_loose_elements(const MeshListing& listing) {
  int dimension = 0;
  for (const ElementBlock& block : listing.blocks) dimension = std::max(dimension, block.dimension());
  std::vector<bool> is_used(listing.points.size());
  for (const ElementBlock& block : listing.blocks) {
    if (block.dimension() < dimension) continue;
    for (const std::int32_t node : block.nodes) {
      if (node != no_node) is_used[node] = true;
    }
  }
  Index loose = 0;
  for (const ElementBlock& block : listing.blocks) {
    if (block.dimension() == dimension || block.dimension() == 0) continue;
    for (Index e = 0; e < block.size(); ++e) {
      const auto corners = block.element(e).first(block.reference().corners);
      loose += std::ranges::all_of(corners, [&](std::int32_t node) { return is_used[node]; }) ? 0 : 1;
    }
  }
  return loose;
}

}  // namespace

std::vector<DeckBody> read_whole_deck(AbaqusScanner& scanner, std::vector<std::string>& notices) {
  DeckReader reader(scanner, true);
  std::vector<DeckBody> bodies = reader.read();
  reader.add_notices({scanner.show({}), {}, {}, {}}, notices);
  return bodies;
}

MeshListing read_abaqus(const DeckFile& deck, const IncludeFile& include, std::vector<std::string>& notices,
                        Index numbers_for_free) {
  AbaqusScanner scanner(deck, include, numbers_for_free);
  DeckReader reader(scanner, false);
  MeshListing listing = [&] {
    std::vector<DeckBody> bodies = reader.read();
    const DeckAssembly assembly(bodies, scanner);
    return assembly.list(assembly.sets());
  }();
  listing.origin = printable(deck.name);
  listing.is_axisymmetric = reader.is_axisymmetric();
  reader.add_notices(listing, notices);
  if (const Index loose = count_loose_elements(listing); loose > 0) {
    notices.push_back(fmt::format("{}: shells and beams that do not lie on the cells are left out ({})", listing.origin,
                                  counted(loose, "element")));
  }
  return listing;
}

}  // namespace parakutta
