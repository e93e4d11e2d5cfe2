#include "mesh/views/view_factors.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <mutex>
#include <numbers>
#include <numeric>

#include "algebra/blas.hpp"
#include "base/memory.hpp"
#include "base/threads.hpp"
#include "mesh/entity.hpp"
#include "mesh/views/pair_integrals.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

/// A block without surroundings may see this share of them, as through the cracks between parts.
constexpr double crack_share = 1e-3;

/// A warped quadrilateral gives two triangles. The plane of a mesh in 2D becomes z = 0.
std::vector<Tile> flat_tiles(const Mesh& mesh, ElementPlace facet) {
  std::vector<Tile> tiles;
  for (Tile tile : tiles_of(mesh, facet, mesh.dimension == 2 ? 8 : 2)) {
    std::array<Point, 4>& x = tile.x;
    for (Point& corner : x) corner[2] = mesh.dimension == 2 ? 0 : corner[2];
    if (tile.corners == 4 && std::abs(dot(tile.normal, difference(x[1], x[0]))) > 1e-7 * tile.longest_edge()) {
      tiles.emplace_back(3, std::array{x[0], x[1], x[2], x[2]});
      tiles.emplace_back(3, std::array{x[0], x[2], x[3], x[3]});
    } else {
      tiles.push_back(tile);
    }
  }
  return tiles;
}

std::vector<RadiatingPatch> list_patches(const Mesh& mesh, std::span<const int> blocks, ViewFactors& views) {
  std::vector<RadiatingPatch> patches;
  for (const int b : blocks) {
    const ElementBlock& block = mesh.blocks[b];
    ElementMap map(mesh, block);
    for (std::int32_t e = 0; e < block.size(); ++e) {
      if (e == 0 || !std::ranges::equal(block.element(e), block.element(e - 1))) patches.push_back({b, 0, {}});
      map.move_to(e);
      patches.back().area += map.measure();
      std::ranges::copy(flat_tiles(mesh, {b, e}), std::back_inserter(patches.back().tiles));
      views.facet_of[b].push_back(static_cast<std::int32_t>(patches.size()) - 1);
    }
  }
  return patches;
}

void require_room(const std::string& origin, Index facets) {
  constexpr std::string_view advice = "use coarser facets there, or planes of symmetry";
  if (facets > max_cavity_facets) {
    throw InputError(fmt::format("{} has {} facets, but a cavity may have at most {}\n  {}", origin, facets,
                                 max_cavity_facets, advice));
  }
  const double bytes = 1.2 * SymmetricMatrix::bytes(facets);
  if (const auto room = static_cast<double>(std::min(free_bytes(), mappable_bytes())); bytes > room) {
    throw InputError(fmt::format("{} has {} facets, whose view factors would take {} of memory, but {} is free\n  {}",
                                 origin, facets, format_bytes(bytes), format_bytes(room), advice));
  }
}

std::vector<Wall> list_walls(const Mesh& mesh, const ViewFactors::Request& request,
                             std::span<const RadiatingPatch> patches) {
  std::vector<Wall> walls;
  for (std::int32_t i = 0; i < std::ssize(patches); ++i) {
    for (const Tile& tile : patches[i].tiles) walls.push_back({tile, i});
  }
  const double flat = 1e-5 * mesh.width();
  for (int b = 0; b < std::ssize(mesh.blocks); ++b) {
    const ElementBlock& block = mesh.blocks[b];
    if (!block.is_in(Mesh::exterior) || block.cover == Cover::facing || std::ranges::count(request.blocks, b) > 0)
      continue;
    const bool is_covered = block.cover == Cover::partly || block.cover == Cover::mostly;
    for (std::int32_t e = 0; e < block.size(); ++e) {
      for (Tile tile : flat_tiles(mesh, {b, e})) {
        const auto holds_it = [&](const Mirror& mirror) {
          return dot(mirror.normal, tile.normal) > 0.999 && std::abs(mirror.height(tile.x[0])) <= flat;
        };
        for (Point& x : tile.x) x = moved(x, tile.normal, is_covered ? -flat : 0);  // Behind its exposed fragments.
        if (std::ranges::none_of(request.mirrors, holds_it))
          walls.push_back({tile, is_covered ? Wall::hidden : Wall::foreign});
      }
    }
  }
  return walls;
}

/// Casts rays from all patches, evenly over their areas and by Lambert's law.
class RayCaster {
 public:
  RayCaster(const Mesh& mesh, std::span<const RadiatingPatch> patches, const Scene& scene, int threads)
      : mesh_(mesh), patches_(patches), scene_(scene), threads_(threads) {}

  /// The share of each patch's rays that do not end on the cavity. Those that do, after at least so many reflections,
  /// add to the exchange. Those from both ends of a pair are pooled, so that the smaller patch has more say.
  std::vector<double> cast(Index rays, int least_reflections, SymmetricMatrix* exchange) const {
    std::vector<double> open_shares(patches_.size());
    std::mutex turn;
    parallel_for(threads_, std::ssize(patches_), [&](Index i, int) {
      if (!(patches_[i].area > 0)) return;
      std::vector<std::int32_t> hits(exchange == nullptr ? 0 : patches_.size());
      double counted = 0;
      for (Index k = 0; k < rays; ++k) {
        const Scene::Hit hit = follow(patches_[i], even_point(k, rays, i));
        if (hit.patch != Wall::hidden) ++counted;
        if (hit.patch == Wall::foreign) ++open_shares[i];
        if (exchange != nullptr && hit.patch >= 0 && hit.reflections >= least_reflections) ++hits[hit.patch];
      }
      open_shares[i] /= std::max(counted, 1.0);
      const std::lock_guard lock(turn);
      for (Index j = 0; j < std::ssize(hits); ++j) {
        if (hits[j] == 0) continue;
        exchange->row(std::max(i, j))[std::min(i, j)] +=
            (i == j ? 2 : 1) * hits[j] / counted / (1 / patches_[i].area + 1 / patches_[j].area);
      }
    });
    return open_shares;
  }

 private:
  [[nodiscard]] Scene::Hit follow(const RadiatingPatch& patch, const std::array<double, 4>& numbers) const {
    const auto [x, normal] = patch.at(numbers[1], numbers[3], mesh_.axisymmetric);
    Point along = cross(std::abs(normal[2]) < 0.9 ? Point{0, 0, 1} : Point{1, 0, 0}, normal);
    along = scaled(along, 1 / length(along));
    // The direction is a point of the unit disc, lifted. In a plane only its first coordinate matters.
    double a = 2 * numbers[0] - 1;
    double b = 0;
    if (mesh_.dimension == 3 || mesh_.axisymmetric) {
      const double angle = (mesh_.axisymmetric ? 1 : 2) * std::numbers::pi * numbers[2];
      std::tie(a, b) = std::pair(std::sqrt(numbers[0]) * std::cos(angle), std::sqrt(numbers[0]) * std::sin(angle));
    }
    const Point direction =
        moved(moved(scaled(normal, std::sqrt(1 - a * a - b * b)), along, a), cross(normal, along), b);
    return scene_.follow(x, direction);
  }

  const Mesh& mesh_;
  std::span<const RadiatingPatch> patches_;
  const Scene& scene_;
  int threads_;
};

std::vector<double> row_sums(const SymmetricMatrix& matrix, std::span<const double> weights, int threads) {
  std::vector<double> sums(matrix.size());
  matrix.multiply(as_const_panel(weights), as_panel(sums), threads);
  return sums;
}

/// Scales rows and columns alike towards these sums (Sinkhorn and Knopp). What is then left goes on the diagonal.
void enforce_sums(SymmetricMatrix& exchange, std::span<const double> wanted, int threads) {
  constexpr int sweeps = 12;
  std::vector<double> scales(wanted.size(), 1);
  for (int sweep = 0; sweep < sweeps; ++sweep) {
    const std::vector<double> sums = row_sums(exchange, scales, threads);
    for (std::size_t i = 0; i < sums.size(); ++i) {
      if (sums[i] > 0) scales[i] = std::sqrt(scales[i] * wanted[i] / sums[i]);
    }
  }
  exchange.scale(scales);
  const std::vector<double> sums = row_sums(exchange, std::vector<double>(wanted.size(), 1), threads);
  for (Index i = 0; i < exchange.size(); ++i) exchange.row(i)[i] += wanted[i] - sums[i];
}

double area_mean(std::span<const double> values, std::span<const double> areas) {
  return std::inner_product(values.begin(), values.end(), areas.begin(), 0.0) /
         std::accumulate(areas.begin(), areas.end(), 0.0);
}

/// What the integrals of pairs leave open. Their noise must not leak, so the total is kept where it is cut off at 0.
std::vector<double> shares_left(const ViewFactors& views, int threads) {
  std::vector<double> shares = row_sums(views.exchange, std::vector<double>(views.areas.size(), 1), threads);
  for (std::size_t i = 0; i < shares.size(); ++i) shares[i] = views.areas[i] > 0 ? 1 - shares[i] / views.areas[i] : 0;
  const double total = area_mean(shares, views.areas);
  std::vector<double> weights = shares;
  for (double& share : shares) share = std::clamp(share, 0.0, 1.0);
  std::ranges::transform(shares, weights.begin(), [](double share) { return share * std::pow(1 - share, 8); });
  const double factor = std::min(1.0, (area_mean(shares, views.areas) - total) / area_mean(weights, views.areas));
  for (std::size_t i = 0; i < shares.size() && factor > 0; ++i) shares[i] -= factor * weights[i];
  return shares;
}

std::optional<ViewFactors::Opening> find_opening(const ViewFactors::Request& request,
                                                 std::span<const RadiatingPatch> patches,
                                                 std::span<const double> shares) {
  for (const int block : request.blocks) {
    if (std::ranges::count(request.may_look_out, block) > 0) continue;
    double area = 0;
    double open = 0;
    std::optional<std::size_t> worst;
    for (std::size_t i = 0; i < patches.size(); ++i) {
      if (patches[i].block != block) continue;
      area += patches[i].area;
      open += patches[i].area * shares[i];
      if (!worst || shares[i] > shares[*worst]) worst = i;
    }
    if (worst && open > crack_share * area) return {{block, open / area, patches[*worst].at(0.5, 0.5).x}};
  }
  return std::nullopt;
}

}  // namespace

std::vector<Mirror> find_mirrors(const Mesh& mesh, std::span<const int> blocks, const std::string& origin) {
  constexpr std::size_t most_planes = 8;
  const double flat = 1e-5 * mesh.width();
  std::vector<std::pair<Mirror, Polygon>> planes;  // Each with a sum of normals, and the corners on it.
  for_each_element(mesh, blocks, [&](const ElementView& facet) {
    for (const Tile& tile : flat_tiles(mesh, facet.place)) {
      if (mesh.axisymmetric && tile.x[0][0] + tile.x[1][0] <= flat) continue;
      auto plane = std::ranges::find_if(planes, [&](const auto& known) {
        return dot(known.first.normal, tile.normal) > (1 - 1e-6) * length(known.first.normal);
      });
      if (plane == planes.end()) plane = planes.emplace(plane);
      plane->first.normal = moved(plane->first.normal, tile.normal, tile.measure);
      plane->second.insert(plane->second.end(), tile.x.begin(), tile.x.begin() + tile.corners);
    }
  });
  std::vector<Mirror> mirrors;
  for (auto& [mirror, corners] : planes) {
    mirror.normal = scaled(mirror.normal, 1 / length(mirror.normal));
    mirror.offset = dot(mirror.normal, corners[0]);
    const Mirror& plane = mirrors.emplace_back(mirror);
    const bool is_flat =
        planes.size() <= most_planes && (!mesh.axisymmetric || std::abs(plane.normal[0]) < 1e-5) &&
        std::ranges::all_of(corners, [&](const Point& x) { return std::abs(plane.height(x)) <= flat; });
    if (is_flat && std::ranges::all_of(mesh.points, [&](const Point& x) { return plane.height(x) <= flat; })) continue;
    throw InputError(fmt::format(
        "{} has facets near {} that {}, so they are no mirror for a cavity\n  to insulate them, give flux = 0", origin,
        mesh.show(corners[0]), is_flat ? "have the body on both sides of their plane" : "do not lie in a plane"));
  }
  return mirrors;
}

// In 2D rays give all factors. In 3D they give those beyond the images that are integrated, and show what is open. Only
// they can measure a small opening, which is lost in the errors of the integrals.
ViewFactors::ViewFactors(const Mesh& mesh, const Request& request) {
  constexpr double small_opening = 0.005;
  const SerialBlas serial;
  const std::vector<RadiatingPatch> patches = list_patches(mesh, request.blocks, *this);
  const Index count = std::ssize(patches);
  require_room(request.origin, count);
  for (const RadiatingPatch& patch : patches) areas.push_back(patch.area);
  const std::vector<Wall> walls = list_walls(mesh, request, patches);
  const Scene scene(walls, mesh.axisymmetric, request.mirrors);
  const RayCaster caster(mesh, patches, scene, request.threads);
  const Images images(request.mirrors, mesh.width(), std::clamp<Index>(2'000'000'000 / (count * count), 8, 48));
  const bool by_rays = mesh.dimension == 2 || !images.is_complete;
  // The integral in a plane has two dimensions, and so converges faster.
  const bool is_planar = mesh.dimension == 2 && !mesh.axisymmetric;
  const Index most = std::clamp<Index>(2'000'000 / count, is_planar ? 2048 : 1024, 65'536);
  const Index many = is_planar ? std::clamp<Index>(400'000 / count, 2048, most) : most;
  exchange = SymmetricMatrix(count);
  open_shares = by_rays ? caster.cast(many, mesh.dimension == 2 ? 0 : images.reflections + 1, &exchange)
                        : caster.cast(many / 16, 0, nullptr);
  const double open = area_mean(open_shares, areas);
  if ((is_planar || !by_rays) && open > 0 && open < small_opening) open_shares = caster.cast(most, 0, nullptr);
  opening = find_opening(request, patches, open_shares);
  if (opening) return;
  if (mesh.dimension == 3) add_pair_integrals(patches, walls, images, request.threads, exchange);
  exchange.mirror();
  if (mesh.dimension == 3 && open >= small_opening) open_shares = shares_left(*this, request.threads);
  std::vector<double> sums = areas;
  for (Index i = 0; i < count; ++i) {
    if (std::ranges::count(request.may_look_out, patches[i].block) == 0) open_shares[i] = 0;
    sums[i] *= 1 - open_shares[i];
  }
  enforce_sums(exchange, sums, request.threads);
}

}  // namespace parakutta
