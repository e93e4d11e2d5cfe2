#include "mesh/views/scene.hpp"

#include <algorithm>

namespace parakutta {
namespace {

constexpr double never = std::numeric_limits<double>::infinity();
constexpr double rim = 1e-9;  ///< Tiles overlap by this share, so that no ray slips between two.

std::vector<ElementTree::Member> boxes_of(std::span<const Wall> walls) {
  std::vector<ElementTree::Member> members;
  members.reserve(walls.size());
  for (std::int32_t k = 0; k < std::ssize(walls); ++k)
    members.push_back({walls[k].tile.box().widened(100 * rim * walls[k].tile.longest_edge()), 0, {0, k}});
  return members;
}

/// Whether a point of the tile's line or plane lies on it.
bool holds(const Tile& tile, const Point& x) {
  if (tile.corners == 2) {
    const double along = cross(tile.normal, difference(x, tile.x[0]))[2] / tile.measure;
    return along >= -rim && along <= 1 + rim;
  }
  for (int i = 0, last = tile.corners - 1; i < tile.corners; last = i++) {
    if (dot(cross(difference(tile.x[i], tile.x[last]), difference(x, tile.x[last])), tile.normal) < -rim * tile.measure)
      return false;
  }
  return true;
}

}  // namespace

/// from + t · direction, for t from 0 to `reach`. The square of its distance from the y axis is a t² + 2 b t + c.
struct Scene::Ray {
  Point from;
  Point direction;
  double reach;
  Point inverse{1 / direction[0], 1 / direction[1], 1 / direction[2]};
  double a = direction[0] * direction[0] + direction[2] * direction[2];
  double b = from[0] * direction[0] + from[2] * direction[2];
  double c = from[0] * from[0] + from[2] * from[2];

  [[nodiscard]] double squared_radius(double t) const { return (a * t + 2 * b) * t + c; }
};

Scene::Scene(std::vector<Wall> walls, bool is_axisymmetric, std::vector<Mirror> mirrors)
    : tree_(boxes_of(walls)), is_axisymmetric_(is_axisymmetric), mirrors_(std::move(mirrors)) {
  tree_.split_down_to(2);
  for (const ElementTree::Member& member : tree_.members()) walls_.push_back(walls[member.place.element]);
}

// Between parallel mirrors a ray is reflected for ever, but keeps its course along them.
bool Scene::has_left(const Point& from, const Point& direction) const {
  const BoundingBox& box = tree_[ElementTree::root].box;
  const Point centre{is_axisymmetric_ ? 0 : box.middle(0), box.middle(1), box.middle(2)};
  const double radius = length(difference({box.sides[0].most, box.sides[1].most, box.sides[2].most}, centre));
  return dot(difference(from, centre), direction) > 2 * radius && std::ranges::all_of(mirrors_, [&](const Mirror& a) {
           return dot(a.normal, direction) <= 0 ||
                  std::ranges::any_of(mirrors_, [&](const Mirror& b) { return dot(a.normal, b.normal) < 1e-9 - 1; });
         });
}

double Scene::entry(const Ray& ray, const BoundingBox& box) const {
  double first = 0;
  double last = ray.reach;
  const auto cross_slab = [&](int d) {
    const double to_least = (box.sides[d].least - ray.from[d]) * ray.inverse[d];
    const double to_most = (box.sides[d].most - ray.from[d]) * ray.inverse[d];
    first = std::max(first, std::min(to_least, to_most));
    last = std::min(last, std::max(to_least, to_most));
  };
  cross_slab(1);
  if (!is_axisymmetric_) {
    cross_slab(0);
    cross_slab(2);
    return first <= last ? first : never;
  }
  const double inner = std::max(box.sides[0].least, 0.0);
  const double outer = box.sides[0].most;
  const bool meets = first <= last && ray.squared_radius(std::clamp(-ray.b / ray.a, first, last)) <= outer * outer &&
                     std::max(ray.squared_radius(first), ray.squared_radius(last)) >= inner * inner;
  return meets ? first : never;
}

double Scene::meeting(const Ray& ray, const Tile& tile) const {
  const Point& n = tile.normal;
  if (!is_axisymmetric_) {
    const double approach = dot(n, ray.direction);
    const double t = dot(n, difference(tile.x[0], ray.from)) / approach;
    return approach < 0 && t > 0 && t < ray.reach && holds(tile, moved(ray.from, ray.direction, t)) ? t : never;
  }
  // The cone is n₀ r = p + q t. The discriminant of its square is written without the terms that cancel.
  const double p = n[0] * tile.x[0][0] + n[1] * (tile.x[0][1] - ray.from[1]);
  const double q = -n[1] * ray.direction[1];
  const double square = n[0] * n[0];
  const double rest = square * (ray.b * ray.b - ray.a * ray.c) + ray.a * p * p - 2 * ray.b * p * q + ray.c * q * q;
  if (rest < 0) return never;
  const double half = p * q - square * ray.b;
  const double sum = half + std::copysign(n[0] * std::sqrt(rest), half);
  for (const double t : {sum / (square * ray.a - q * q), (square * ray.c - p * p) / sum}) {
    if (!(t > 0 && t < ray.reach)) continue;
    const double r = std::sqrt(std::max(ray.squared_radius(t), 0.0));
    const bool is_on_cone = std::abs(n[0] * r - p - q * t) <= 1e-6 * (tile.measure + r);  // And not on its other half.
    const bool enters = n[0] * (ray.a * t + ray.b) < q * r;
    if (is_on_cone && enters && holds(tile, {r, ray.from[1] + t * ray.direction[1], tile.x[0][2]})) return t;
  }
  return never;
}

const Wall* Scene::find(Ray& ray, bool takes_any) const {
  thread_local std::vector<std::pair<int, double>> open;  // Branches, and where the ray enters them.
  open.clear();
  const Wall* nearest = nullptr;
  if (!walls_.empty()) open.emplace_back(ElementTree::root, entry(ray, tree_[ElementTree::root].box));
  while (!open.empty()) {
    const auto [number, start] = open.back();
    open.pop_back();
    if (!(start < ray.reach)) continue;
    const ElementTree::Branch& branch = tree_[number];
    if (const int child = branch.first_child; child != 0) {
      const std::array starts{entry(ray, tree_[child].box), entry(ray, tree_[child + 1].box)};
      const int further = starts[0] < starts[1] ? 1 : 0;
      for (const int k : {further, 1 - further}) {
        if (starts[k] < ray.reach) open.emplace_back(child + k, starts[k]);
      }
      continue;
    }
    for (const Wall& wall : std::span(walls_).subspan(branch.members.first, branch.members.size())) {
      const double t = meeting(ray, wall.tile);
      if (!(t < ray.reach)) continue;
      if (takes_any) return &wall;
      std::tie(nearest, ray.reach) = std::pair(&wall, t);
    }
  }
  return nearest;
}

Scene::Hit Scene::follow(Point from, Point direction) const {
  constexpr int most_reflections = 1000;
  for (int reflections = 0; reflections < most_reflections; ++reflections) {
    Ray ray{from, direction, std::numeric_limits<float>::max()};
    const Mirror* next = nullptr;
    for (const Mirror& mirror : mirrors_) {
      const double approach = dot(mirror.normal, direction);
      if (approach > 0 && -mirror.height(from) < ray.reach * approach)
        std::tie(next, ray.reach) = std::pair(&mirror, std::max(-mirror.height(from) / approach, 0.0));
    }
    if (const Wall* wall = find(ray, false)) return {wall->patch, reflections};
    if (next == nullptr || has_left(from, direction)) return {Wall::foreign, reflections};
    from = moved(from, direction, ray.reach);
    direction = next->turned(direction);
  }
  return {Wall::hidden, most_reflections};
}

bool Scene::blocks(const Point& from, const Point& to) const {
  constexpr double margin = 1e-6;
  const Point path = difference(to, from);
  Ray ray{moved(from, path, margin), path, 1 - 2 * margin};
  return find(ray, true) != nullptr;
}

}  // namespace parakutta
