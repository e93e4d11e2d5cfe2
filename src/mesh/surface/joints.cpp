#include "mesh/surface/joints.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "mesh/adjacency.hpp"
#include "mesh/entity.hpp"
#include "mesh/surface/overlaps.hpp"

namespace parakutta {
namespace {

/// A facet that is covered, or exposed, to within this share counts as wholly so.
constexpr double rounding_share = 1e-5;

/// A quadrature point in a chart.
struct ChartPoint {
  Point at;
  double weight = 0;
};

/// Gauss's rule on the fragments of a polygon: a fan of quadrilaterals, or in 2D one segment.
struct FragmentRule {
  std::vector<Quadrilateral> fragments;
  std::vector<ChartPoint> points;

  FragmentRule(const Polygon& polygon, int dimension, int count) {
    if (dimension == 3) {
      fragments = quadrilaterals_of(polygon);
    } else {
      const auto [first, last] = std::ranges::minmax(polygon, {}, [](const Point& p) { return p[0]; });
      fragments = {{{{{first[0], 0, 0}, {last[0], 0, 0}, {last[0], 1, 0}, {first[0], 1, 0}}}}};
    }
    const std::vector<QuadraturePoint> rule = gauss_rule(dimension - 1, count);
    for (const Quadrilateral& fragment : fragments) {
      for (const auto& [at, weight] : rule)
        points.push_back({fragment.at(at[0], at[1]), weight * fragment.normal(at[0], at[1])[2]});
    }
  }

  [[nodiscard]] int points_of_each() const { return static_cast<int>(points.size() / fragments.size()); }
};

class Joiner {
 public:
  Joiner(Mesh& mesh, std::span<const Joint> joints) : mesh_(mesh) {
    std::set<int> blocks;
    for (const Joint& joint : joints) {
      for (const std::vector<int>& side : joint.sides) blocks.insert(side.begin(), side.end());
    }
    const std::vector<int> listed(blocks.begin(), blocks.end());
    const std::vector<ElementPlace> cells = cells_behind(mesh, listed);
    auto cell = cells.begin();
    for (const int b : listed) {
      for (Index e = 0; e < mesh.blocks[b].size(); ++e) facets_[b].push_back({*cell++});
      measure_cells(b);
    }
  }

  void add(const Joint& joint, int number) {
    std::array faces{Face(mesh_, joint.sides[0], joint.gap), Face(mesh_, joint.sides[1], joint.gap)};
    for (int side = 0; side < 2; ++side) {
      const auto is_on = [&](ElementPlace facet, int which) {
        return std::ranges::count(joint.sides[which], facet.block) > 0;
      };
      for (const Face::Part& part : faces[side].parts) {
        std::vector<Overlap> overlaps = find_overlaps(part, faces[1 - side], joint.gap);
        // The two faces of a thin sheet have opposed normals too.
        std::erase_if(overlaps, [&](const Overlap& overlap) {
          return is_on(part.facet, 1 - side) && is_on(overlap.other->facet, side) &&
                 overlap.distance * facet_at(part.facet).inverse_height < -0.5;
        });
        cover(part, overlaps);
        for (const Overlap& overlap : overlaps) {
          if (side == 0 && claims(part.facet, overlap.other->facet, number)) add_facing(part, overlap, number);
        }
      }
    }
  }

  void finish() {
    constexpr double least_share = 1e-4;
    for (auto& [key, pair] : facing_) {
      const auto first = static_cast<int>(mesh_.blocks.size());
      for (int side = 0; side < 2; ++side) {
        pair.blocks[side].twin = first + 1 - side;
        Fragments& fragments = pair.blocks[side].fragments;
        for (const Facet* facet : pair.facets[side]) {
          fragments.list.push_back({{}, facet->inverse_height / std::clamp(facet->covered_share, least_share, 1.0)});
          fragments.least_inverse_height =
              std::min(fragments.least_inverse_height, fragments.list.back().inverse_height);
        }
        mesh_.blocks.push_back(std::move(pair.blocks[side]));
      }
    }
    for (const auto& entry : facets_) split_block(entry.first);
  }

 private:
  struct Facet {
    ElementPlace cell;
    double inverse_height = 0;
    double covered_share = 0;
    std::map<int, std::vector<Polygon>> exposed = {};  ///< Of those tiles that something covers.
  };

  struct Twins {
    std::array<ElementBlock, 2> blocks;
    std::array<std::vector<const Facet*>, 2> facets;  ///< That of each fragment.
  };

  Facet& facet_at(ElementPlace place) { return facets_[place.block][place.element]; }

  /// The facet's measure over the cell's, with the cell taken as thin as it is anywhere.
  void measure_cells(int b) {
    ElementMap facet(mesh_, mesh_.blocks[b]);
    std::map<int, ElementMap> maps;
    for (Index e = 0; e < mesh_.blocks[b].size(); ++e) {
      const ElementPlace place = facets_[b][e].cell;
      ElementMap& cell = maps.try_emplace(place.block, mesh_, mesh_.blocks[place.block]).first->second;
      facet.move_to(e);
      cell.move_to(place.element);
      facets_[b][e].inverse_height = facet.measure() / cell.measure() * cell.distortion();
    }
  }

  /// Whether these two are joined from this side, and by this joint. Joints come last first.
  bool claims(ElementPlace a, ElementPlace b, int joint) {
    const std::array first{a.block, a.element, b.block, b.element};
    const std::array second{b.block, b.element, a.block, a.element};
    const std::pair claim(joint, first < second);
    return claims_.try_emplace(std::min(first, second), claim).first->second == claim;
  }

  void cover(const Face::Part& part, std::span<const Overlap> overlaps) {
    if (overlaps.empty()) return;
    double area = 0;
    for (const Overlap& overlap : overlaps) area += area_vector(overlap.polygon)[2];
    facet_at(part.facet).covered_share += part.share * area / part.tile.measure;
    const auto [entry, is_new] = facet_at(part.facet).exposed.try_emplace(part.number);
    if (area > (1 - rounding_share) * part.tile.measure) return entry->second.clear();
    if (is_new) entry->second = {TileImage(part.tile, Chart(part.tile)).outline()};
    for (const Overlap& overlap : overlaps) subtract(overlap.polygon, 1e-8 * part.tile.measure, entry->second);
  }

  [[nodiscard]] Basis geometry_at(ElementPlace facet, const Point& at) const {
    return lagrange_basis(mesh_.blocks[facet.block].shape, mesh_.geometry_degree(), at);
  }

  [[nodiscard]] std::span<const std::int32_t> nodes_of(ElementPlace place) const {
    return mesh_.blocks[place.block].element(place.element);
  }

  [[nodiscard]] FragmentPoint point_on(ElementPlace facet, const TileImage::Place& place, double weight) const {
    const Jacobian jacobian(mesh_, nodes_of(facet), geometry_at(facet, place.at));
    return {place.at, scaled(jacobian.normal(mesh_.dimension - 1), weight * place.stretch)};
  }

  /// The point of a curved facet that is nearest to one of another, by the Gauss–Newton method.
  [[nodiscard]] Point nearest_on(ElementPlace facet, Point at, const Point& x) const {
    for (int iteration = 0; iteration < 2; ++iteration) {
      const Basis geometry = geometry_at(facet, at);
      Jacobian jacobian(mesh_, nodes_of(facet), geometry);
      jacobian.tangent[mesh_.dimension - 1] = jacobian.normal(mesh_.dimension - 1);
      const Point miss = difference(x, interpolate(mesh_.points, nodes_of(facet), geometry));
      for (int d = 0; d + 1 < mesh_.dimension; ++d) at[d] += dot(jacobian.inverse()[d], miss);
    }
    return at;
  }

  /// From the reference facet to the reference cell behind it.
  [[nodiscard]] Point in_cell(ElementPlace facet, ElementPlace cell, const Point& at) const {
    const auto corner = [&](int i) {
      const auto nodes = nodes_of(cell);
      return mesh_.blocks[cell.block].reference().nodes[std::ranges::find(nodes, nodes_of(facet)[i]) - nodes.begin()];
    };
    const Point along = moved(corner(0), difference(corner(1), corner(0)), at[0]);
    if (mesh_.dimension == 2) return along;
    return moved(along, difference(corner(mesh_.blocks[facet.block].reference().corners - 1), corner(0)), at[1]);
  }

  // The rule must integrate each side's basis exactly, which on a distorted quadrilateral is no polynomial.
  void add_facing(const Face::Part& part, const Overlap& overlap, int joint) {
    const Chart chart(part.tile);
    const std::array images{TileImage(part.tile, chart), TileImage(overlap.other->tile, chart)};
    const std::array facets{part.facet, overlap.other->facet};
    const std::array cells{facet_at(facets[0]).cell, facet_at(facets[1]).cell};
    const int count = mesh_.degree + (images[0].is_affine() && images[1].is_affine() ? 1 : 3);
    const FragmentRule rule(overlap.polygon, mesh_.dimension, count);
    auto& pair = facing_[{joint, facets[0].block, facets[1].block, cells[0].block, cells[1].block, count}];
    for (int side = 0; side < 2; ++side) {
      ElementBlock& block = pair.blocks[side];
      if (block.nodes.empty()) {
        block = {mesh_.blocks[cells[side].block].shape, mesh_.degree, mesh_.blocks[facets[side].block].groups, {}};
        block.cover = Cover::facing;
        block.fragments = {rule.points_of_each(), {}, {}, joint, cells[side].block};
      }
      for (std::size_t k = 0; k < rule.fragments.size(); ++k) {
        std::ranges::copy(nodes_of(cells[side]), std::back_inserter(block.nodes));
        pair.facets[side].push_back(&facet_at(facets[side]));
      }
    }
    const bool is_curved = part.share < 1 || overlap.other->share < 1;
    for (const auto& [at, weight] : rule.points) {
      std::array points{point_on(facets[0], images[0].over(at), weight),
                        point_on(facets[1], images[1].over(at), weight)};
      if (is_curved) {
        const Point x = interpolate(mesh_.points, nodes_of(facets[0]), geometry_at(facets[0], points[0].at));
        points[1].at = nearest_on(facets[1], points[1].at, x);
        points[1].normal = scaled(points[1].normal, length(points[0].normal) / length(points[1].normal));
      }
      for (int side = 0; side < 2; ++side)
        pair.blocks[side].fragments.rule.push_back(
            {in_cell(facets[side], cells[side], points[side].at), points[side].normal});
    }
  }

  void add_exposed(ElementPlace facet, const Tile& tile, const Polygon& polygon, ElementBlock& block) const {
    const Chart chart(tile);
    const TileImage image(tile, chart);
    const FragmentRule rule(polygon, mesh_.dimension, mesh_.degree + 2);
    block.fragments.points = rule.points_of_each();
    for (Quadrilateral fragment : rule.fragments) {
      std::ranges::copy(nodes_of(facet), std::back_inserter(block.nodes));
      for (Point& corner : fragment.x) corner = chart.in_space(corner);
      block.fragments.list.push_back({fragment.x});
    }
    for (const auto& [at, weight] : rule.points)
      block.fragments.rule.push_back(point_on(facet, image.over(at), weight));
  }

  /// How far a facet is covered. Unless that is wholly or not at all, the rest is added to `exposed`.
  Cover sort_facet(ElementPlace facet, ElementBlock& exposed) {
    std::map<int, std::vector<Polygon>>& polygons = facet_at(facet).exposed;
    if (polygons.empty()) return Cover::none;
    const std::vector<Tile> tiles = tiles_of(mesh_, facet, Face::cuts);
    double whole = 0;
    double rest = 0;
    for (int k = 0; k < std::ssize(tiles); ++k) {
      if (!polygons.contains(k)) polygons[k] = {TileImage(tiles[k], Chart(tiles[k])).outline()};
      whole += tiles[k].measure;
      for (const Polygon& polygon : polygons[k]) rest += area_vector(polygon)[2];
    }
    if (rest > (1 - rounding_share) * whole) return Cover::none;
    for (int k = 0; k < std::ssize(tiles) && rest > rounding_share * whole; ++k) {
      for (const Polygon& polygon : polygons[k]) add_exposed(facet, tiles[k], polygon, exposed);
    }
    return rest > whole / 2 ? Cover::partly : Cover::mostly;
  }

  void split_block(int b) {
    std::map<Cover, ElementBlock> parts;
    for (const Cover cover : {Cover::none, Cover::partly, Cover::mostly, Cover::exposed})
      parts[cover] = {mesh_.blocks[b].shape, mesh_.degree, mesh_.blocks[b].groups, {}, {}, cover};
    for_each_element(mesh_, {&b, 1}, [&](const ElementView& facet) {
      std::ranges::copy(facet.nodes, std::back_inserter(parts[sort_facet(facet.place, parts[Cover::exposed])].nodes));
    });
    std::erase_if(parts, [](const auto& entry) { return entry.second.nodes.empty(); });
    for (auto& [cover, block] : parts)
      (cover == parts.begin()->first ? mesh_.blocks[b] : mesh_.blocks.emplace_back()) = std::move(block);
  }

  Mesh& mesh_;
  std::map<int, std::vector<Facet>> facets_;  // By block.
  std::map<std::array<std::int32_t, 4>, std::pair<int, bool>> claims_;
  std::map<std::array<int, 6>, Twins> facing_;
};

}  // namespace

void join_parts(Mesh& mesh, std::span<const Joint> joints) {
  if (joints.empty()) return;
  Joiner joiner(mesh, joints);
  for (int number = static_cast<int>(joints.size()) - 1; number >= 0; --number) joiner.add(joints[number], number);
  joiner.finish();
}

std::optional<Bounds> clearance_of(const Mesh& mesh, const Joint& joint) {
  const Face first(mesh, joint.sides[0], joint.gap);
  Face second(mesh, joint.sides[1], joint.gap);
  std::optional<Bounds> range;
  for (const Face::Part& part : first.parts) {
    for (const Overlap& overlap : find_overlaps(part, second, joint.gap))
      range = hull(range.value_or(no_bounds), overlap.distance);
  }
  return range;
}

double facing_area(const Mesh& mesh, int joint) {
  double area = 0;
  for (int b = 0; b < std::ssize(mesh.blocks); ++b) {
    const ElementBlock& block = mesh.blocks[b];
    if (block.cover == Cover::facing && block.fragments.joint == joint && block.twin > b)
      area += block_measure(mesh, b);
  }
  return area;
}

std::vector<int> with_fragments(const Mesh& mesh, std::vector<int> blocks) {
  const std::vector<int> whole = blocks;
  for (int b = 0; b < std::ssize(mesh.blocks); ++b) {
    const auto is_its_source = [&](int other) { return mesh.blocks[other].groups == mesh.blocks[b].groups; };
    if (mesh.blocks[b].is_fragments() && std::ranges::any_of(whole, is_its_source)) blocks.push_back(b);
  }
  std::ranges::sort(blocks);
  return blocks;
}

}  // namespace parakutta
