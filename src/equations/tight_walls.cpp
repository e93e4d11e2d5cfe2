#include "equations/tight_walls.hpp"

#include <algorithm>
#include <map>
#include <set>

#include <utility>
#include "elements/trial_times.hpp"
#include "equations/slip.hpp"
#include "mesh/element_map.hpp"
#include "mesh/parts/part.hpp"

namespace parakutta {
namespace {

/// A velocity runs along a facet if no more than this share of it crosses.
constexpr double grazing = 0.01;

using Velocity = std::array<Formula, 3>;

Formula component_along(const Velocity& v, const Point& direction) {
  return v[0] * direction[0] + v[1] * direction[1] + v[2] * direction[2];
}

/// A facet with a value or slip, as one of its nodes sees it.
struct HeldFacet {
  int piece = 0;  ///< Of the values; −1 for slip.
  Point normal{};
  Point inside{};  ///< A point of the facet.
};

/// A node where the last piece that has it meets another condition.
struct WallNode {
  Point point{};
  int holder = 0;  ///< That piece.
  std::vector<HeldFacet> facets = {};
};

class WallJoints {
 public:
  WallJoints(const Mesh& mesh, const Stokes& stokes, Bounds time) : mesh_(mesh), stokes_(stokes) {
    std::vector<int> holder(mesh.size(), -1);
    std::vector<std::pair<int, int>> held;  // Blocks, with their pieces.
    for (const int block : stokes.slip) held.emplace_back(block, -1);
    Variables variables = variable::none;
    for (int piece = 0; piece < std::ssize(stokes.value[0]); ++piece) {
      const int block = held.emplace_back(stokes.value[0][piece].block, piece).first;
      for (const std::int32_t node : mesh.blocks[block].nodes) holder[node] = piece;
      for (const Formula& component : velocity(piece)) variables |= component.variables();
    }
    for (const auto& [block, piece] : held) {
      for (const std::int32_t node : mesh.blocks[block].nodes) {
        if (owns(mesh, node) && holder[node] != piece && is_side(holder[node]) &&
            velocity(holder[node]) != velocity(piece))
          joints_.try_emplace(number_in_whole(mesh, node), WallNode{mesh.points[node], holder[node]});
      }
    }
    for (const auto& [block, piece] : held) add_facets(mesh.blocks[block], piece);
    if (mesh.part) share_joints();
    constexpr Index cost_of_a_joint = 4000;  // In evaluations of a compiled formula.
    times_ = trial_times(time, variables, cost_of_a_joint * std::ssize(joints_));
  }

  /// The nodes of the whole mesh whose values must change.
  [[nodiscard]] std::map<Index, Velocity> corrections() const {
    std::map<Index, Velocity> result;
    std::set<std::string> lids;
    for (const auto& joint : joints_) {
      const Index node = joint.first;
      const std::vector<HeldFacet>& facets = joint.second.facets;
      const HeldFacet& held = *std::ranges::find(facets, joint.second.holder, &HeldFacet::piece);
      if (std::ranges::none_of(facets,
                               [&](const HeldFacet& other) { return crosses_wall(joint.second.point, held, other); }))
        continue;
      result[node] = tight_value(facets, held);
      if (is_wall(held)) lids.insert(origin(node));
    }
    const auto is_at_rest = [&](const HeldFacet& facet) {
      return facet.piece >= 0 && velocity(facet.piece) == Velocity{};
    };
    for (const auto& [node, joint] : joints_) {
      if (lids.contains(origin(node)) && std::ranges::any_of(joint.facets, is_at_rest)) result[node] = {};
    }
    return result;
  }

  [[nodiscard]] const std::string& origin(Index node) const {
    return stokes_.value[0][joints_.at(node).holder].datum.origin;
  }

 private:
  [[nodiscard]] bool is_side(int piece) const {
    return piece >= 0 && mesh_.blocks[stokes_.value[0][piece].block].dimension() == mesh_.dimension - 1;
  }

  /// Zero for slip.
  [[nodiscard]] Velocity velocity(int piece) const {
    Velocity v;
    for (int d = 0; d < mesh_.dimension && piece >= 0; ++d) v[d] = stokes_.value[d][piece].datum.formula;
    return v;
  }

  [[nodiscard]] Point velocity(int piece, double t, const Point& point) const {
    const Velocity v = velocity(piece);
    return {v[0](t, point), v[1](t, point), v[2](t, point)};
  }

  void add_facets(const ElementBlock& block, int piece) {
    if (block.dimension() != mesh_.dimension - 1) return;
    Point centre{};
    const int corners = block.reference().node_count(1);
    for (int i = 0; i < corners; ++i) centre = between(centre, block.reference().nodes[i], 1.0 / (i + 1));
    const Basis geometry = lagrange_basis(block.shape, mesh_.geometry_degree(), centre);
    for (Index e = 0; e < block.size(); ++e) {
      for (const std::int32_t node : block.element(e)) {
        const auto joint = joints_.find(number_in_whole(mesh_, node));
        if (joint == joints_.end()) continue;
        joint->second.facets.push_back(
            {piece, unit_vector(Jacobian(mesh_, block.element(e), geometry).normal(block.dimension())),
             interpolate(mesh_.points, block.element(e), geometry)});
      }
    }
  }

  /// Every rank gets those of all, so that they make the same pieces.
  void share_joints() {
    constexpr std::size_t width = 12;
    std::vector<double> numbers;
    for (const auto& [node, joint] : std::exchange(joints_, {})) {
      for (const HeldFacet& facet : joint.facets) {
        for (const Point& three : {Point{static_cast<double>(node), 1.0 * joint.holder, 1.0 * facet.piece}, joint.point,
                                   facet.normal, facet.inside})
          numbers.insert(numbers.end(), three.begin(), three.end());
      }
    }
    numbers = share_with_all(space_of(mesh_), std::move(numbers));
    for (std::size_t k = 0; k < numbers.size(); k += width) {
      const auto three = [&](std::size_t i) { return Point{numbers[k + i], numbers[k + i + 1], numbers[k + i + 2]}; };
      joints_.try_emplace(static_cast<Index>(numbers[k]), WallNode{three(3), static_cast<int>(numbers[k + 1])})
          .first->second.facets.push_back({static_cast<int>(numbers[k + 2]), three(6), three(9)});
    }
  }

  [[nodiscard]] bool is_wall(const HeldFacet& facet) const {
    return std::ranges::all_of(times_, [&](double t) {
      const Point v = velocity(facet.piece, t, facet.inside);
      return std::abs(dot(v, facet.normal)) <= grazing * length(v);
    });
  }

  /// A value along a curved slip side crosses each of its facets a little.
  [[nodiscard]] bool crosses_wall(const Point& at, const HeldFacet& held, const HeldFacet& other) const {
    const double allowed = other.piece < 0 ? independent_sine : grazing;
    const auto crosses = [&](double t) {
      const Point v = velocity(held.piece, t, at);
      const Point jump = difference(v, velocity(other.piece, t, at));
      return std::abs(dot(jump, other.normal)) >
             allowed * std::max(length(v), length(velocity(held.piece, t, held.inside)));
    };
    return other.piece != held.piece && std::ranges::any_of(times_, crosses) && is_wall(other);
  }

  /// The nearest velocity that has the normal components of the walls and then, if it still can, that of the value's
  /// side.
  [[nodiscard]] Velocity tight_value(std::vector<HeldFacet> sides, const HeldFacet& held) const {
    std::erase_if(sides, [&](const HeldFacet& side) { return !is_wall(side); });
    sides.push_back(held);
    Velocity v = velocity(held.piece);
    std::vector<Point> fixed;
    for (const HeldFacet& side : sides) {
      const Point free = outside_of(fixed, side.normal);
      if (length(free) <= independent_sine) continue;
      const Formula lack = component_along(velocity(side.piece), side.normal) - component_along(v, side.normal);
      for (int d = 0; d < 3; ++d) v[d] = v[d] + lack * (free[d] / dot(free, free));
      fixed.push_back(unit_vector(free));
    }
    return v;
  }

  const Mesh& mesh_;
  const Stokes& stokes_;
  std::map<Index, WallNode> joints_;  // By their numbers in the whole mesh.
  std::vector<double> times_;
};

}  // namespace

std::optional<CornerValues> tighten_walls(const Mesh& mesh, const Stokes& stokes, Bounds time) {
  const WallJoints joints(mesh, stokes, time);
  const std::map<Index, Velocity> corrections = joints.corrections();
  if (corrections.empty()) return std::nullopt;
  CornerValues result{mesh, stokes.value};
  for (const auto& [node, v] : corrections) {
    const auto block = static_cast<int>(result.mesh.blocks.size());
    std::vector<std::int32_t>& here =
        result.mesh.blocks.emplace_back(ElementBlock{Shape::point, mesh.degree, {}, {}}).nodes;
    const Index local =
        mesh.part ? std::ranges::lower_bound(mesh.part->numbers, node) - mesh.part->numbers.begin() : node;
    if (local < mesh.size() && number_in_whole(mesh, local) == node) here.push_back(static_cast<std::int32_t>(local));
    for (int d = 0; d < mesh.dimension; ++d) result.value[d].push_back({block, {v[d], joints.origin(node)}});
  }
  return result;
}

}  // namespace parakutta
