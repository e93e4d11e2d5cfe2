#include "mesh/surface/overlaps.hpp"

#include <algorithm>

#include "mesh/entity.hpp"

namespace parakutta {
namespace {

constexpr double usual_gap = 0.1;  ///< Of a facet's size.

double area_of(const Polygon& polygon) { return area_vector(polygon)[2]; }

/// Calls visit(inwards) for each edge that is long enough to have a direction. The function is positive inside.
template <class Visit>
void for_edges(const Polygon& polygon, const Visit& visit) {
  const double shortest = 1e-9 * std::sqrt(std::abs(area_of(polygon)));
  for (std::size_t i = 0; i < polygon.size(); ++i) {
    const Point& from = polygon[i];
    const Point edge = difference(polygon[(i + 1) % polygon.size()], from);
    if (length(edge) > shortest) visit([&](const Point& p) { return cross(edge, difference(p, from))[2]; });
  }
}

Polygon common_part(Polygon polygon, const Polygon& other) {
  for_edges(other, [&](const auto& inwards) { polygon = clipped(polygon, inwards); });
  return polygon;
}

Point centre_of(const Polygon& polygon) {
  Point centre{};
  for (const Point& corner : polygon) centre = moved(centre, corner, 1 / static_cast<double>(polygon.size()));
  return centre;
}

std::vector<Face::Part> parts_of(const Mesh& mesh, std::span<const int> blocks) {
  constexpr int cuts = Face::cuts;
  std::vector<Face::Part> parts;
  for_each_element(mesh, blocks, [&](const ElementView& facet) {
    const std::vector<Tile> tiles = tiles_of(mesh, facet.place, cuts);
    for (int k = 0; k < std::ssize(tiles); ++k)
      parts.push_back({facet.place, k, tiles[k], 1.0 / static_cast<double>(tiles.size()),
                       tiles[k].longest_edge() * (tiles.size() > 1 ? cuts : 1)});
  });
  return parts;
}

/// Two tiles within the gap have such boxes that meet.
BoundingBox reach_of(const Face::Part& part, std::optional<double> gap) {
  return part.tile.box().widened(gap ? *gap / 2 + 1e-6 * part.size : usual_gap * part.size);
}

std::vector<ElementTree::Member> members_of(std::span<const Face::Part> parts, std::optional<double> gap) {
  std::vector<ElementTree::Member> members;
  members.reserve(parts.size());
  for (std::int32_t k = 0; k < std::ssize(parts); ++k) members.push_back({reach_of(parts[k], gap), 0, {0, k}});
  return members;
}

void keep_nearest(std::vector<Overlap>& overlaps) {
  std::ranges::stable_sort(overlaps, {}, [](const Overlap& overlap) { return std::abs(overlap.distance); });
  std::vector<Overlap> kept;
  for (Overlap& overlap : overlaps) {
    double hidden = 0;
    for (const Overlap& nearer : kept) hidden += area_of(common_part(overlap.polygon, nearer.polygon));
    if (hidden < area_of(overlap.polygon) / 2) kept.push_back(std::move(overlap));
  }
  overlaps = std::move(kept);
}

}  // namespace

Chart::Chart(const Tile& tile) : origin_(tile.x[0]), normal_(tile.normal) {
  along_ = difference(tile.x[1], origin_);
  along_ = moved(along_, normal_, -dot(along_, normal_));
  along_ = scaled(along_, 1 / length(along_));
  if (tile.corners > 2) across_ = cross(normal_, along_);
}

Point Chart::of(const Point& x) const {
  const Point offset = difference(x, origin_);
  return {dot(offset, along_), dot(offset, across_), dot(offset, normal_)};
}

TileImage::TileImage(const Tile& tile, const Chart& chart) : is_triangle_(tile.corners == 3), reference_{tile.at} {
  std::ranges::transform(tile.x, image_.x.begin(), [&](const Point& x) { return chart.of(x); });
  for (Quadrilateral* shape : {&image_, &reference_}) {
    std::array<Point, 4>& x = shape->x;
    if (tile.corners < 4) x[3] = is_triangle_ ? x[2] : moved(x[0], {0, 1, 0}, 1);
    if (tile.corners < 4) x[2] = moved(x[1], difference(x[3], x[0]), 1);
  }
}

Polygon TileImage::outline() const {
  Polygon polygon(image_.x.begin(), image_.x.end());
  if (is_triangle_) polygon.erase(polygon.begin() + 2);
  for (Point& corner : polygon) corner[2] = 0;
  if (area_of(polygon) < 0) std::ranges::reverse(polygon);
  return polygon;
}

TileImage::Place TileImage::over(const Point& p) const {
  double s = 0.5;
  double t = 0.5;
  for (int iteration = 0; iteration < 20; ++iteration) {  // Newton's method on the bilinear map.
    const Point miss = difference(p, image_.at(s, t));
    const double determinant = image_.normal(s, t)[2];
    const double ds = cross(miss, image_.along_t(s))[2] / determinant;
    const double dt = cross(image_.along_s(t), miss)[2] / determinant;
    s += ds;
    t += dt;
    if (ds * ds + dt * dt < 1e-16) break;
  }
  return {reference_.at(s, t), image_.at(s, t)[2], std::abs(reference_.normal(s, t)[2] / image_.normal(s, t)[2])};
}

bool TileImage::is_affine() const {
  constexpr double unnoticed = 1e-5;
  const Point twist = difference(image_.along_s(1), image_.along_s(0));
  return std::hypot(twist[0], twist[1]) <= unnoticed * length(image_.along_s(0));
}

Face::Face(const Mesh& mesh, std::span<const int> blocks, std::optional<double> gap)
    : parts(parts_of(mesh, blocks)), tree(members_of(parts, gap)) {}

std::vector<Overlap> find_overlaps(const Face::Part& part, Face& other, std::optional<double> gap) {
  constexpr double opposed = -0.5;
  constexpr double sliver = 1e-8;
  const Chart chart(part.tile);
  const TileImage own(part.tile, chart);
  const Polygon outline = own.outline();
  std::vector<Overlap> overlaps;
  double area = 0;
  for (const ElementPlace found : other.tree.near(reach_of(part, gap))) {
    const Face::Part& partner = other.parts[found.element];
    if (!(dot(partner.tile.normal, part.tile.normal) < opposed)) continue;
    const TileImage image(partner.tile, chart);
    Polygon polygon = common_part(image.outline(), outline);
    const double least_area = sliver * std::min(part.tile.measure, partner.tile.measure);
    if (!(area_of(polygon) > least_area)) continue;
    const double size = std::max(part.size, partner.size);
    const double widest = gap.value_or(usual_gap * size) + 1e-6 * size;
    const auto distance = [&](const Point& p) { return image.over(p).height - own.over(p).height; };
    for (const double side : {-1, 1})
      polygon = clipped(polygon, [&](const Point& p) { return widest + side * distance(p); });
    if (!(area_of(polygon) > least_area)) continue;
    area += area_of(polygon);
    overlaps.push_back({&partner, polygon, distance(centre_of(polygon))});
  }
  const auto [nearest, furthest] = std::ranges::minmax_element(overlaps, {}, &Overlap::distance);
  if (overlaps.size() > 1 && (area > (1 + 1e-6) * part.tile.measure || area < (1 - 1e-6) * part.tile.measure) &&
      furthest->distance - nearest->distance > 1e-6 * part.size)
    keep_nearest(overlaps);
  return overlaps;
}

void subtract(const Polygon& hole, double sliver, std::vector<Polygon>& polygons) {
  for (Polygon& polygon : std::exchange(polygons, {})) {
    if (!(area_of(common_part(polygon, hole)) > sliver)) {
      polygons.push_back(std::move(polygon));
      continue;
    }
    for_edges(hole, [&](const auto& inwards) {
      Polygon outside = clipped(polygon, [&](const Point& p) { return -inwards(p); });
      if (area_of(outside) > sliver) polygons.push_back(std::move(outside));
      polygon = clipped(polygon, inwards);
    });
  }
}

}  // namespace parakutta
