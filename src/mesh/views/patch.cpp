#include "mesh/views/patch.hpp"

#include <algorithm>
#include <bit>

namespace parakutta {
namespace {

/// The s at which a density that runs linearly from a to b over [0, 1] has this share of its integral.
double quantile(double a, double b, double share) {
  const double divisor = a + std::sqrt(a * a + share * (b * b - a * a));
  return divisor > 0 ? share * (a + b) / divisor : share;
}

}  // namespace

RadiatingPatch::Sample RadiatingPatch::at(double s, double t, bool is_axisymmetric) const {
  const auto weight = [&](const Tile& tile) {
    return tile.measure * (is_axisymmetric ? tile.x[0][0] + tile.x[1][0] : 1);
  };
  const Tile* tile = tiles.data();
  if (tiles.size() > 1) {
    double total = 0;
    for (const Tile& each : tiles) total += weight(each);
    for (s *= total; tile != &tiles.back() && s >= weight(*tile); ++tile) s -= weight(*tile);
    s = std::min(s / weight(*tile), 1.0);
  }
  const std::array<Point, 4>& x = tile->x;
  if (tile->corners == 2)
    return {between(x[0], x[1], is_axisymmetric ? quantile(x[0][0], x[1][0], s) : s), tile->normal};
  const Quadrilateral shape{{x[0], x[1], x[2], x[tile->corners - 1]}};  // Its Jacobian is linear in s and t.
  const auto density = [&](double a, double b) { return std::abs(dot(shape.normal(a, b), tile->normal)); };
  s = quantile(density(0, 0.5), density(1, 0.5), s);
  return {shape.at(s, quantile(density(s, 0), density(s, 1), t)), tile->normal};
}

// Kronecker's sequence, for the golden ratio, √2 and √3, in fixed point. SplitMix64 gives the shifts.
std::array<double, 4> even_point(Index k, Index count, Index seed) {
  constexpr std::array<std::uint64_t, 4> steps{0, 0x9e3779b97f4a7c15, 0x6a09e667f3bcc909, 0xbb67ae8584caa73b};
  std::uint64_t shift = static_cast<std::uint64_t>(seed + 1) * steps[1];
  shift = (shift ^ (shift >> 30)) * 0xbf58476d1ce4e5b9;
  shift = (shift ^ (shift >> 27)) * 0x94d049bb133111eb;
  std::array<double, 4> point{};
  for (int d = 0; d < 4; ++d) {
    const std::uint64_t bits = std::rotl(shift, 16 * d) + static_cast<std::uint64_t>(k) * steps[d];
    point[d] = (static_cast<double>(static_cast<std::int64_t>(bits >> 12)) + 0.5) * 0x1p-52;
  }
  point[0] = (static_cast<double>(k) + point[0]) / static_cast<double>(count);
  return point;
}

}  // namespace parakutta
