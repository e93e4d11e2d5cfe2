#include "results/mesh_view.hpp"

#include <algorithm>
#include <cmath>

#include "base/lists.hpp"
#include "mesh/element_map.hpp"
#include "mesh/parts/packet.hpp"
#include "mesh/parts/part.hpp"
#include "mesh/submesh.hpp"

namespace parakutta {
namespace {

float cosine(const std::array<float, 3>& a, const std::array<float, 3>& b) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

/// The surface at one pixel.
struct Spot {
  bool is_seen = false;
  bool is_below_plane = false;
  std::array<float, 3> normal{};
  float depth = 0;
};

/// Between neighbours: an outline, a fold of more than 35°, or a step in depth that their slopes do not explain.
bool is_edge(const Spot& a, const Spot& b) {
  constexpr float flattest_fold = 0.82F;
  return !b.is_seen || cosine(a.normal, b.normal) < flattest_fold ||
         std::abs(a.depth - b.depth) * std::min(a.normal[2], b.normal[2]) > 2;
}

}  // namespace

MeshView::MeshView(const Mesh& mesh, const Camera& camera, std::optional<Plane> section, int side, int least_side)
    : camera_(camera), space_(space_of(mesh)) {
  BoundingBox box;
  for (const Point& point : mesh.points)
    box.add(Point{dot(point, camera.right), dot(point, camera.up), dot(point, camera.towards)});
  for (int d = 0; d < 3; ++d) extent_[d] = {space_.min(box.sides[d].least), space_.max(box.sides[d].most)};
  const std::array length{extent_[0].most - extent_[0].least, extent_[1].most - extent_[1].least};
  scale_[2] = side / std::max(length[0], length[1]);
  for (const int d : {0, 1}) {
    size_[d] = std::max(least_side, static_cast<int>(std::lround(scale_[2] * length[d])));
    scale_[d] = size_[d] / length[d];
  }
  pixels_.resize(static_cast<std::size_t>(size_[0]) * size_[1]);
  const TileVisitor visit = [&](const Tile& tile) { draw(tile); };
  section ? tile_section(mesh, *section, visit) : tile_surface(mesh, visit);
  if (space_.size() == 1) return;
  std::vector<double> nearest;
  for (const Pixel& pixel : pixels_) nearest.push_back(pixel.tile < 0 ? -INFINITY : pixel.depth);
  space_.max(nearest);
  for (std::int32_t i = 0; i < std::ssize(pixels_); ++i) {
    if (pixels_[i].tile >= 0 && pixels_[i].depth >= nearest[i]) in_front_.push_back(i);
  }
}

/// Overwrites the root's picture with each rank's, where that rank's part is in front.
template <class Value>
void MeshView::composite(std::vector<Value>& picture) const {
  if (space_.size() == 1) return;
  Packet sent;
  sent.put(in_front_, picked(picture, in_front_));
  std::vector<std::vector<double>> lists(space_.size());
  lists.front() = std::move(sent.numbers);
  for (std::vector<double>& received : space_.deal(std::move(lists))) {
    std::vector<std::int32_t> places;
    std::vector<Value> values;
    if (space_.is_root()) Packet(std::move(received)).take(places, values);
    for (std::size_t k = 0; k < places.size(); ++k) picture[places[k]] = values[k];
  }
}

/// In pixels: to the right, down, and towards the viewer.
Point MeshView::project(const Point& point) const {
  return {scale_[0] * (dot(point, camera_.right) - extent_[0].least),
          scale_[1] * (extent_[1].most - dot(point, camera_.up)),
          scale_[2] * (dot(point, camera_.towards) - extent_[2].least)};
}

void MeshView::draw(const Tile& tile) {
  const Point p = project(tile.corners[0].position);
  const Point a = difference(project(tile.corners[1].position), p);
  const Point b = difference(project(tile.corners[2].position), p);
  const double area = a[0] * b[1] - a[1] * b[0];
  if (!(std::abs(area) > 1e-9)) return;
  const auto centres = [&](int d) {
    const auto [least, most] = std::minmax({0.0, a[d], b[d]});
    return Range{std::max<Index>(0, std::llround(std::ceil(p[d] + least - 0.501))),
                 std::min<Index>(size_[d], std::llround(std::floor(p[d] + most + 0.501)))};
  };
  const Range columns = centres(0);
  const Range rows = centres(1);
  const auto number = static_cast<std::int32_t>(faces_.size());
  bool is_seen = false;
  for (Index y = rows.first; y < rows.last; ++y) {
    for (Index x = columns.first; x < columns.last; ++x) {
      const std::array to{static_cast<double>(x) + 0.5 - p[0], static_cast<double>(y) + 0.5 - p[1]};
      const double s = (to[0] * b[1] - to[1] * b[0]) / area;
      const double t = (a[0] * to[1] - a[1] * to[0]) / area;
      const auto depth = static_cast<float>(p[2] + s * a[2] + t * b[2]);
      Pixel& pixel = pixels_[y * size_[0] + x];
      if (std::min({s, t, 1 - s - t}) < -1e-6 || (pixel.tile >= 0 && depth <= pixel.depth)) continue;
      pixel = {number, {static_cast<float>(s), static_cast<float>(t)}, depth};
      is_seen = true;
    }
  }
  if (is_seen) keep(tile, {(a[1] * b[2] - a[2] * b[1]) / area, (a[0] * b[2] - a[2] * b[0]) / area, 1});
}

void MeshView::keep(const Tile& tile, const Point& normal) {
  Face& face = faces_.emplace_back();
  for (int k = 0; k < 3; ++k) {
    const Tile::Corner& corner = tile.corners[k];
    face.normal[k] = static_cast<float>(normal[k] / length(normal));
    face.corners[k] = corner.position;
    for (std::size_t i = 0; i < tile.nodes.size(); ++i) {
      const double weight = corner.from->value[i] + corner.share * (corner.to->value[i] - corner.from->value[i]);
      if (std::abs(weight) > 1e-7) terms_.push_back({tile.nodes[i], static_cast<float>(weight)});
    }
    term_start_.push_back(static_cast<std::int32_t>(terms_.size()));
  }
}

std::vector<std::uint8_t> MeshView::paint(std::span<const std::uint16_t> values, float offset, float factor,
                                          int bands) const {
  std::vector<float> at_corners(3 * faces_.size());
  for (std::size_t corner = 0; corner < at_corners.size(); ++corner) {
    float sum = 0;
    for (std::int32_t k = term_start_[corner]; k < term_start_[corner + 1]; ++k) {
      sum += terms_[k].weight * static_cast<float>(values[terms_[k].node]);
    }
    at_corners[corner] = 1 + offset + factor * sum;
  }
  std::vector<std::uint8_t> result(pixels_.size());
  std::ranges::transform(pixels_, result.begin(), [&at_corners, bands](const Pixel& pixel) {
    if (pixel.tile < 0) return std::uint8_t{0};
    const float* const at = &at_corners[3 * static_cast<std::size_t>(pixel.tile)];
    const float band = at[0] + pixel.share[0] * (at[1] - at[0]) + pixel.share[1] * (at[2] - at[0]);
    return static_cast<std::uint8_t>(std::clamp(static_cast<int>(band), 1, bands));
  });
  composite(result);
  return result;
}

std::vector<std::uint8_t> MeshView::relief(int shades, Plane plane) const {
  constexpr std::array light{-0.3F, 0.55F, 0.78F};
  constexpr int dash = 7;
  std::vector<Spot> spots(pixels_.size());
  std::ranges::transform(pixels_, spots.begin(), [&](const Pixel& pixel) {
    if (pixel.tile < 0) return Spot();
    const auto& [normal, at] = faces_[pixel.tile];
    const int d = plane.axis;
    const double height = at[0][d] + pixel.share[0] * (at[1][d] - at[0][d]) + pixel.share[1] * (at[2][d] - at[0][d]);
    return Spot{true, height < plane.at, normal, pixel.depth};
  });
  composite(spots);
  const auto spot_at = [&](int x, int y) {
    return x < 0 || y < 0 || x >= size_[0] || y >= size_[1] ? Spot() : spots[y * size_[0] + x];
  };
  std::vector<std::uint8_t> result(pixels_.size());
  for (int y = 0; y < size_[1]; ++y) {
    for (int x = 0; x < size_[0]; ++x) {
      const Spot here = spot_at(x, y);
      if (!here.is_seen) continue;
      const std::array next{spot_at(x + 1, y), spot_at(x, y + 1)};
      const auto is_across = [&](const Spot& other) { return other.is_below_plane != here.is_below_plane; };
      const float darkness = std::clamp(1 - cosine(here.normal, light), 0.0F, 1.0F);
      auto shade = static_cast<int>(std::lround(darkness * static_cast<float>(shades - 1)));
      if (is_edge(here, next[0]) || is_edge(here, next[1]) || !spot_at(x - 1, y).is_seen ||
          !spot_at(x, y - 1).is_seen) {
        shade = shades;
      } else if ((x / dash + y / (4 * dash)) % 2 == 0 && std::ranges::any_of(next, is_across)) {
        shade = shades + 1;
      }
      result[y * size_[0] + x] = static_cast<std::uint8_t>(shade);
    }
  }
  return result;
}

}  // namespace parakutta
