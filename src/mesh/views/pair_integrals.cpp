#include "mesh/views/pair_integrals.hpp"

#include <algorithm>
#include <numbers>

#include "base/threads.hpp"
#include "mesh/quadrature.hpp"

namespace parakutta {
namespace {

/// Distances over the larger radius of two patches, from which one point on each is good to 0.15%, and four to 0.03%.
constexpr double one_point_distance = 30;
constexpr double four_point_distance = 4;

/// The normals have the weights in them.
double kernel(const RadiatingPatch::Sample& a, const RadiatingPatch::Sample& b) {
  const Point path = difference(b.x, a.x);
  const double square = dot(path, path);
  return std::max(dot(a.normal, path), 0.0) * std::max(-dot(b.normal, path), 0.0) / (square * square) *
         std::numbers::inv_pi;
}

Polygon polygon_of(const Tile& tile) { return {tile.x.begin(), tile.x.begin() + tile.corners}; }

const std::vector<QuadraturePoint>& four_points() {
  static const std::vector<QuadraturePoint> rule = gauss_rule(2, 2);
  return rule;
}

/// A patch, and what distant ones need of it.
struct PatchOutline {
  RadiatingPatch patch;
  RadiatingPatch::Sample centre{};
  double radius = 0;
  std::vector<RadiatingPatch::Sample> points;

  explicit PatchOutline(RadiatingPatch given) : patch(std::move(given)) {
    double area = 0;
    for (const Tile& tile : patch.tiles) {
      const Quadrilateral shape{{tile.x[0], tile.x[1], tile.x[2], tile.x[tile.corners - 1]}};
      for (const auto& [at, weight] : four_points()) {
        const RadiatingPatch::Sample point{shape.at(at[0], at[1]), scaled(shape.normal(at[0], at[1]), weight)};
        area += length(point.normal);
        if (area > 0)
          centre = {between(centre.x, point.x, length(point.normal) / area), moved(centre.normal, point.normal, 1)};
        points.push_back(point);
      }
    }
    for (const Tile& tile : patch.tiles) {
      for (const Point& x : polygon_of(tile)) radius = std::max(radius, length(difference(x, centre.x)));
    }
  }
};

Tile image_of(Tile tile, std::span<const Mirror> mirrors) {
  for (const Mirror& mirror : mirrors) {
    for (Point& x : tile.x) x = mirror.image(x);
    std::reverse(tile.x.begin(), tile.x.begin() + tile.corners);
    tile.normal = mirror.turned(tile.normal);
  }
  return tile;
}

/// Lambert's formula: the view factor from a point to a polygon that lies in front of it.
double view_from(const Point& x, const Point& normal, const Polygon& polygon) {
  double sum = 0;
  Point last = difference(polygon.back(), x);
  for (const Point& corner : polygon) {
    const Point next = difference(corner, x);
    const Point across = cross(last, next);
    if (const double size = length(across); size > 0)
      sum += std::atan2(size, dot(last, next)) * dot(normal, across) / size;
    last = next;
  }
  return std::abs(sum) / (2 * std::numbers::pi);
}

/// ∫ of that view factor over the part of a tile that the polygon sees. It is cut in four until the sum settles.
class NearIntegral {
 public:
  NearIntegral(const Tile& from, const Tile& to) : normal_(from.normal), target_(in_front(to, from)) {
    if (target_.size() < 3) return;
    for (const Quadrilateral& part : quadrilaterals_of(in_front(from, to)))
      value += refined(part, rule_on(part), 5e-5 * from.measure, 4);
  }

  double value = 0;

 private:
  static Polygon in_front(const Tile& tile, const Tile& of) {
    const double flat = 1e-9 * tile.longest_edge();
    return clipped(polygon_of(tile), [&](const Point& x) { return dot(of.normal, difference(x, of.x[0])) - flat; });
  }

  [[nodiscard]] double rule_on(const Quadrilateral& part) const {
    double sum = 0;
    for (const auto& [at, weight] : four_points())
      sum += weight * length(part.normal(at[0], at[1])) * view_from(part.at(at[0], at[1]), normal_, target_);
    return sum;
  }

  [[nodiscard]] double refined(const Quadrilateral& part, double guess, double allowed, int depth) const {
    std::array<Quadrilateral, 4> quarters;
    std::array<double, 4> values{};
    for (int k = 0; k < 4; ++k) {
      const double s = k % 2 == 0 ? 0 : 0.5;
      const double t = k < 2 ? 0 : 0.5;
      quarters[k] = {{part.at(s, t), part.at(s + 0.5, t), part.at(s + 0.5, t + 0.5), part.at(s, t + 0.5)}};
      values[k] = rule_on(quarters[k]);
    }
    if (depth > 1 && std::abs(values[0] + values[1] + values[2] + values[3] - guess) > allowed) {
      for (int k = 0; k < 4; ++k) values[k] = refined(quarters[k], values[k], allowed / 2, depth - 1);
    }
    return values[0] + values[1] + values[2] + values[3];
  }

  Point normal_;
  Polygon target_;
};

double unshaded_integral(const PatchOutline& a, const PatchOutline& b) {
  const Point path = difference(b.centre.x, a.centre.x);
  const double distances = dot(path, path) / std::pow(std::max(a.radius, b.radius), 2);  // Squared.
  if (distances > one_point_distance * one_point_distance) return kernel(a.centre, b.centre);
  double sum = 0;
  if (distances > four_point_distance * four_point_distance) {
    for (const RadiatingPatch::Sample& from : a.points) {
      for (const RadiatingPatch::Sample& to : b.points) sum += kernel(from, to);
    }
    return sum;
  }
  for (const Tile& one : a.patch.tiles) {
    for (const Tile& other : b.patch.tiles)
      sum += (one.measure < other.measure ? NearIntegral(one, other) : NearIntegral(other, one)).value;
  }
  return sum;
}

/// The share of the integral that no wall blocks.
double visible_share(const RadiatingPatch& a, const RadiatingPatch& b, const Scene& blockers, Index rays, Index seed) {
  constexpr int most_trials = 4;  // For patches that only graze each other.
  double all = 0;
  double seen = 0;
  for (int trial = 0; trial < most_trials && all == 0; ++trial, rays *= 2) {
    for (Index k = 0; k < rays; ++k) {
      const std::array<double, 4> numbers = even_point(k, rays, seed + trial);
      const RadiatingPatch::Sample from = a.at(numbers[0], numbers[1]);
      const RadiatingPatch::Sample to = b.at(numbers[2], numbers[3]);
      const double weight = kernel(from, to);
      if (!(weight > 0)) continue;
      all += weight;
      if (!blockers.blocks(from.x, to.x)) seen += weight;
    }
  }
  return all > 0 ? seen / all : 0;
}

/// The images of the walls that have corners of patches both before and behind them. Only those can cast shadows.
Scene find_blockers(std::span<const RadiatingPatch> patches, std::span<const Wall> walls, const Images& images,
                    int threads) {
  Polygon corners;
  for (const RadiatingPatch& patch : patches) {
    for (const std::vector<Mirror>& image : images.list) {
      for (const Tile& tile : patch.tiles)
        std::ranges::copy(polygon_of(image_of(tile, image)), std::back_inserter(corners));
    }
  }
  std::ranges::sort(corners);
  corners.erase(std::unique(corners.begin(), corners.end()), corners.end());
  BoundingBox box;
  for (const Point& corner : corners) box.add(corner);
  const double flat = 1e-6 * box.width(box.widest());
  std::vector<char> may_block(walls.size());
  parallel_for(threads, std::ssize(walls), [&](Index k, int) {
    const Tile& tile = walls[k].tile;
    const auto has_side = [&](double side) {
      return std::ranges::any_of(
          corners, [&](const Point& x) { return side * dot(tile.normal, difference(x, tile.x[0])) > flat; });
    };
    may_block[k] =
        static_cast<char>(walls[k].patch != Wall::hidden && tile.box().meets(box) && has_side(1) && has_side(-1));
  });
  std::vector<Wall> blockers;
  for (std::size_t k = 0; k < walls.size(); ++k) {
    for (std::size_t i = 0; may_block[k] != 0 && i < images.list.size(); ++i)
      blockers.push_back({image_of(walls[k].tile, images.list[i])});
  }
  return {std::move(blockers), false};
}

bool tile_space(std::span<const Mirror> mirrors) {
  return std::ranges::all_of(mirrors, [&](const Mirror& a) {
    return std::ranges::all_of(mirrors, [&](const Mirror& b) {
      const double cosine = -dot(a.normal, b.normal);
      const double sectors = std::numbers::pi / std::acos(cosine);
      return &a == &b || cosine > 1 - 1e-9 || std::abs(sectors - std::round(sectors)) < 1e-4 * sectors;
    });
  });
}

}  // namespace

// Images are told apart by where they take a point that lies behind all mirrors.
Images::Images(std::span<const Mirror> mirrors, double size, Index most) : is_complete(mirrors.empty()) {
  if (is_complete || !tile_space(mirrors)) return;
  Point inside{};
  for (int sweep = 0; sweep < 100; ++sweep) {
    for (const Mirror& mirror : mirrors)
      inside = moved(inside, mirror.normal, -std::max(mirror.height(inside) + 1e-3 * size, 0.0));
  }
  Polygon marks{inside};
  for (std::size_t first = 0, last = 1; first < last; first = std::exchange(last, list.size()), ++reflections) {
    for (std::size_t k = first; k < last; ++k) {
      for (const Mirror& mirror : mirrors) {
        const Point mark = mirror.image(marks[k]);
        if (std::ranges::any_of(marks, [&](const Point& x) { return length(difference(x, mark)) < 5e-4 * size; }))
          continue;
        marks.push_back(mark);
        list.emplace_back(std::vector(list[k])).push_back(mirror);
      }
    }
    if (std::ssize(list) > most) {
      list.resize(last);
      return;
    }
  }
  is_complete = true;
}

void add_pair_integrals(std::span<const RadiatingPatch> patches, std::span<const Wall> walls, const Images& images,
                        int threads, SymmetricMatrix& exchange) {
  constexpr double most_rays = 4096;  // For one pair.
  const Index count = std::ssize(patches);
  const double rays_of_a_patch = std::clamp(2e6 / static_cast<double>(count), 500.0, 1e5);
  const Scene blockers = find_blockers(patches, walls, images, threads);
  const std::vector<PatchOutline> sources(patches.begin(), patches.end());
  Index first_seed = 0;
  for (const std::vector<Mirror>& image : images.list) {
    std::vector<PatchOutline> targets;
    for (RadiatingPatch patch : patches) {
      for (Tile& tile : patch.tiles) tile = image_of(tile, image);
      targets.emplace_back(std::move(patch));
    }
    parallel_for(threads, count, [&](Index item, int) {
      const Index i = count - 1 - item;
      const std::span<double> row = exchange.row(i);
      for (Index j = 0; j <= i; ++j) {
        double integral = unshaded_integral(sources[i], targets[j]);
        if (!(integral > 0)) continue;
        if (!blockers.is_empty()) {
          const double rays = std::ceil(rays_of_a_patch * integral / std::min(patches[i].area, patches[j].area));
          integral *= visible_share(patches[i], targets[j].patch, blockers,
                                    static_cast<Index>(std::min(rays, most_rays)), 4 * (first_seed + i * count + j));
        }
        row[j] += integral;
      }
    });
    first_seed += count * count;
  }
}

}  // namespace parakutta
