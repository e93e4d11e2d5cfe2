#include "results/mesh_view.hpp"

#include <algorithm>
#include <cmath>

#include "mesh/parts/packet.hpp"
#include "mesh/parts/part.hpp"

namespace parakutta {
namespace {

double along(const Point& point, const Point& direction) {
  return point[0] * direction[0] + point[1] * direction[1] + point[2] * direction[2];
}

float cosine(const std::array<float, 3>& a, const std::array<float, 3>& b) {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

}  // namespace

MeshView::MeshView(const Mesh& mesh, const Camera& camera, std::optional<Plane> section, int side, int least_side)
    : camera_(camera), space_(space_of(mesh)) {
  const std::array directions{camera.right, camera.up, camera.towards};
  for (int d = 0; d < 3; ++d) {
    Bounds reach{INFINITY, -INFINITY};
    for (const Point& point : mesh.points) {
      const double distance = along(point, directions[d]);
      reach = {std::min(reach.least, distance), std::max(reach.most, distance)};
    }
    extent_[d] = {space_.min(reach.least), space_.max(reach.most)};
  }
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
  Packet all(space_.gather(pack_front().numbers));
  faces_.clear();
  terms_.clear();
  term_start_ = {0};
  std::ranges::fill(pixels_, Pixel());
  while (!all.is_used_up()) add_front(all);
}

/// The pixels at which this rank's part is in front, and their faces.
Packet MeshView::pack_front() {
  std::vector<double> nearest;
  for (const Pixel& pixel : pixels_) nearest.push_back(pixel.tile < 0 ? -INFINITY : pixel.depth);
  space_.max(nearest);
  std::vector<std::int32_t> renamed(faces_.size(), -1);
  std::vector<std::int32_t> seen;
  Packet pixels;
  Index count = 0;
  for (std::size_t i = 0; i < pixels_.size(); ++i) {
    const Pixel& pixel = pixels_[i];
    if (pixel.tile < 0 || pixel.depth < nearest[i]) continue;
    if (renamed[pixel.tile] < 0) {
      renamed[pixel.tile] = static_cast<std::int32_t>(seen.size());
      seen.push_back(pixel.tile);
    }
    pixels.put(i, renamed[pixel.tile], pixel.share[0], pixel.share[1], pixel.depth);
    ++count;
  }
  Packet packet;
  packet.put(count, seen.size());
  packet.put_array(pixels.numbers);
  for (const Index face : seen) {
    packet.put_array(faces_[face].normal);
    for (int k = 0; k < 3; ++k) {
      packet.put_array(faces_[face].corners[k]);
      const std::int32_t first = term_start_[3 * face + k];
      const auto terms = std::span(terms_).subspan(first, term_start_[3 * face + k + 1] - first);
      packet.put(terms.size());
      for (const Term& term : terms) {
        packet.put(term.weight);
        sent_nodes_.push_back(term.node);
      }
    }
  }
  return packet;
}

/// Takes in one rank's packet. Each term gets a value of its own from that rank.
void MeshView::add_front(Packet& packet) {
  const Index pixels = packet.take_count();
  const Index faces = packet.take_count();
  for (Index i = 0; i < pixels; ++i) {
    Pixel& pixel = pixels_[packet.take_count()];
    packet.take(pixel.tile, pixel.share[0], pixel.share[1], pixel.depth);
    pixel.tile += static_cast<std::int32_t>(faces_.size());
  }
  for (Index i = 0; i < faces; ++i) {
    Face& face = faces_.emplace_back();
    packet.take_array(face.normal);
    for (Point& corner : face.corners) {
      packet.take_array(corner);
      for (Index terms = packet.take_count(); terms > 0; --terms) {
        terms_.push_back({static_cast<std::int32_t>(terms_.size()), 0});
        packet.take(terms_.back().weight);
      }
      term_start_.push_back(static_cast<std::int32_t>(terms_.size()));
    }
  }
}

/// In pixels: to the right, down, and towards the viewer.
Point MeshView::project(const Point& point) const {
  return {scale_[0] * (along(point, camera_.right) - extent_[0].least),
          scale_[1] * (extent_[1].most - along(point, camera_.up)),
          scale_[2] * (along(point, camera_.towards) - extent_[2].least)};
}

void MeshView::draw(const Tile& tile) {
  const Point p = project(tile.corners[0].position);
  Point a = project(tile.corners[1].position);
  Point b = project(tile.corners[2].position);
  for (int d = 0; d < 3; ++d) {
    a[d] -= p[d];
    b[d] -= p[d];
  }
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
    face.normal[k] = static_cast<float>(normal[k] / std::sqrt(along(normal, normal)));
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
  std::vector<std::uint16_t> gathered;
  if (space_.size() > 1) {
    std::vector<double> sent;
    for (const std::int32_t node : sent_nodes_) sent.push_back(values[node]);
    for (const double value : space_.gather(sent)) gathered.push_back(static_cast<std::uint16_t>(value));
    values = gathered;
  }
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
  return result;
}

/// Between neighbours: an outline, a fold of more than 35°, or a step in depth that their slopes do not explain.
bool MeshView::is_edge(const Pixel& a, const Pixel& b) const {
  constexpr float flattest_fold = 0.82F;
  if (b.tile < 0) return true;
  if (a.tile == b.tile) return false;
  const std::array normals{faces_[a.tile].normal, faces_[b.tile].normal};
  return cosine(normals[0], normals[1]) < flattest_fold ||
         std::abs(a.depth - b.depth) * std::min(normals[0][2], normals[1][2]) > 2;
}

double MeshView::coordinate(const Pixel& pixel, int axis) const {
  const std::array<Point, 3>& at = faces_[pixel.tile].corners;
  return at[0][axis] + pixel.share[0] * (at[1][axis] - at[0][axis]) + pixel.share[1] * (at[2][axis] - at[0][axis]);
}

std::vector<std::uint8_t> MeshView::relief(int shades, std::optional<Plane> plane) const {
  constexpr std::array light{-0.3F, 0.55F, 0.78F};
  constexpr int dash = 7;
  const auto pixel_at = [&](int x, int y) {
    return x < 0 || y < 0 || x >= size_[0] || y >= size_[1] ? Pixel() : pixels_[y * size_[0] + x];
  };
  std::vector<std::uint8_t> result(pixels_.size());
  for (int y = 0; y < size_[1]; ++y) {
    for (int x = 0; x < size_[0]; ++x) {
      const Pixel own = pixel_at(x, y);
      if (own.tile < 0) continue;
      const std::array next{pixel_at(x + 1, y), pixel_at(x, y + 1)};
      const auto is_across = [&](const Pixel& other) {
        return (coordinate(own, plane->axis) < plane->at) != (coordinate(other, plane->axis) < plane->at);
      };
      const float darkness = std::clamp(1 - cosine(faces_[own.tile].normal, light), 0.0F, 1.0F);
      auto shade = static_cast<int>(std::lround(darkness * static_cast<float>(shades - 1)));
      if (is_edge(own, next[0]) || is_edge(own, next[1]) || pixel_at(x - 1, y).tile < 0 ||
          pixel_at(x, y - 1).tile < 0) {
        shade = shades;
      } else if (plane && (x / dash + y / (4 * dash)) % 2 == 0 && std::ranges::any_of(next, is_across)) {
        shade = shades + 1;
      }
      result[y * size_[0] + x] = static_cast<std::uint8_t>(shade);
    }
  }
  return result;
}

}  // namespace parakutta
