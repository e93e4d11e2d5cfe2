#include "elements/probe.hpp"

#include <fmt/core.h>

#include <cmath>
#include <numeric>

#include "elements/assembly.hpp"
#include "mesh/element_map.hpp"
#include "mesh/location.hpp"
#include "mesh/parts/part.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

/// A point counts as inside a cell up to this share of the cell's size, since coordinates are typed with few digits.
constexpr double slack = 1e-5;

/// How far the point is outside the whole mesh. A stand-in for the other ranks can only try the box around it.
double distance_from_mesh(const Mesh& mesh, const Point& point, const Location& nearest) {
  if (!space_of(mesh).is_stand_in()) return space_of(mesh).min(std::max(nearest.outside, 0.0));
  double distance = 0;
  for (int d = 0; d < mesh.dimension; ++d) {
    const auto [least, most] = mesh.extent()[d];
    distance = std::max({distance, (least - point[d]) / (most - least), (point[d] - most) / (most - least)});
  }
  return mesh.curved ? 0 : distance;
}

std::vector<NodeWeight> point_weights(const Mesh& mesh, const Probe& probe, const Point& point, int degree) {
  const Location location = locate(mesh, point);
  const double distance = distance_from_mesh(mesh, point, location);
  if (distance > slack) {
    const std::array<Bounds, 3> box = mesh.extent();
    throw InputError(
        fmt::format("{} is {}, which is outside the mesh\n  choose a point in a cell; they lie between {} and {}",
                    probe.origin, mesh.show(point), mesh.show({box[0].least, box[1].least, box[2].least}),
                    mesh.show({box[0].most, box[1].most, box[2].most})));
  }
  // On a contact the first block gives the value, as it does on a whole mesh.
  const bool is_nearest = location.outside <= distance;
  const int holder = rank_with_least(space_of(mesh), is_nearest ? location.cell.block : INFINITY);
  if (!is_nearest || holder != space_of(mesh).rank()) return {};
  const ElementBlock& block = mesh.blocks[location.cell.block];
  const Basis basis = lagrange_basis(block.shape, degree, location.at);
  std::vector<NodeWeight> weights;
  for (int i = 0; i < basis.count; ++i) {
    if (basis.value[i] != 0) weights.push_back({block.element(location.cell.element)[i], basis.value[i]});
  }
  return weights;
}

void require_size(const Probe& probe, double measure) {
  if (!(measure > 0)) throw InputError(fmt::format("{} is a group of size 0, which has no mean", probe.origin));
}

std::vector<NodeWeight> mean_weights(const Mesh& mesh, const Probe& probe, int degree) {
  std::vector<double> moments(mesh.size());
  for (const int block : probe.blocks) add_moments(mesh, {block, {1, ""}}, degree, moments);
  keep_owned(mesh, moments);
  const double measure = mesh.part ? probe_measure(mesh, probe) : std::accumulate(moments.begin(), moments.end(), 0.0);
  require_size(probe, measure);
  std::vector<NodeWeight> weights;
  for (std::int32_t node = 0; node < mesh.size(); ++node) {
    if (moments[node] != 0) weights.push_back({node, moments[node] / measure});
  }
  return weights;
}

}  // namespace

std::vector<NodeWeight> probe_weights(const Mesh& mesh, const Probe& probe, int degree) {
  if (probe.node) return *probe.node < 0 ? std::vector<NodeWeight>() : std::vector<NodeWeight>{{*probe.node, 1}};
  return probe.at ? point_weights(mesh, probe, *probe.at, degree) : mean_weights(mesh, probe, degree);
}

bool holds_point(const Mesh& mesh, const Point& point) {
  return distance_from_mesh(mesh, point, locate(mesh, point)) <= slack;
}

double probe_measure(const Mesh& mesh, const Probe& probe) {
  double measure = 0;
  for (const int block : probe.blocks) measure += block_measure(mesh, block);
  require_size(probe, measure);
  return measure;
}

}  // namespace parakutta
