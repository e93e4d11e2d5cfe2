#include "equations/net_flux.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include <numeric>
#include "algebra/kernels.hpp"
#include "elements/load_builder.hpp"
#include "elements/scratch_panel.hpp"
#include "elements/trial_times.hpp"
#include "formula/sampler.hpp"
#include "mesh/element_map.hpp"
#include "mesh/parts/part.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

/// The flux through the facets of one block, by quadrature of g and of its interpolant.
class BlockFlux {
 public:
  BlockFlux(const Mesh& mesh, std::span<const Piecewise> value, std::size_t piece) {
    const ElementBlock& block = mesh.blocks[value[0][piece].block];
    ElementMap facet(mesh, block);
    std::vector<Point> points;
    for (Index e = 0; e < block.size(); ++e) {
      if (!counts(mesh, block.element(e))) continue;
      facet.move_to(e);
      const std::size_t first = points.size();
      for (const std::int32_t node : facet.nodes()) points.push_back(mesh.points[node]);
      normals_.resize(points.size());
      for (int q = 0; q < facet.size(); ++q) {
        points.push_back(facet.position(q));
        normals_.push_back(facet.weighted_normal(q));
        for (int i = 0; i < block.element_size(); ++i) {
          for (int d = 0; d < 3; ++d) normals_[first + i][d] += facet.basis(q).value[i] * normals_.back()[d];
        }
      }
    }
    nodes_ = block.element_size();
    samples_ = nodes_ + facet.size();
    for (const Piecewise& component : value) velocity_.emplace_back(component[piece].datum.formula, points);
  }

  [[nodiscard]] Index size() const { return std::ssize(normals_); }

  /// Adds the flux at `lane_group` times, and a bound on what quadrature and the facets' straightness can add to it.
  void add(std::span<const double> times, LaneValues& flux, LaneValues& error_bound) {
    const Index components = std::ssize(velocity_);
    const Panel g = sampled_.shaped(components * size(), lane_group);
    for (Index d = 0; d < components; ++d) velocity_[d].evaluate(times, g.part(d, components));
    for (Index first = 0; first < size(); first += samples_) {
      for (int lane = 0; lane < lane_group; ++lane) {
        double interpolated = 0;
        double integrated = 0;
        double speed = 0;
        for (Index k = first; k < first + samples_; ++k) {
          Point v{};
          for (Index d = 0; d < components; ++d) v[d] = g(d * size() + k, lane);
          (k - first < nodes_ ? interpolated : integrated) += dot(v, normals_[k]);
          if (k - first >= nodes_) speed += std::sqrt(dot(v, v) * dot(normals_[k], normals_[k]));
        }
        flux[lane] += integrated;
        error_bound[lane] += 4 * std::abs(integrated - interpolated) + 1e-5 * speed;
      }
    }
  }

 private:
  Index nodes_ = 0;
  Index samples_ = 0;           // For each facet: its nodes, then its quadrature points.
  std::vector<Point> normals_;  // For each sample, its weight in the flux.
  std::vector<Sampler> velocity_;
  ScratchPanel sampled_;
};

}  // namespace

std::vector<NetFlux> net_fluxes(const Mesh& mesh, std::span<const Piecewise> value, Bounds time) {
  std::vector<BlockFlux> blocks;
  std::string origin;
  Index points = 0;
  Variables variables = variable::none;
  for (std::size_t piece = 0; piece < value[0].size(); ++piece) {
    bool at_rest = true;
    for (const Piecewise& component : value) {
      at_rest = at_rest && component[piece].datum.formula.is(0);
      variables |= component[piece].datum.formula.variables();
    }
    if (at_rest || !mesh.blocks[value[0][piece].block].is_in(Mesh::exterior)) continue;
    points += space_of(mesh).sum_count(blocks.emplace_back(mesh, value, piece).size());
    if (origin.empty()) origin = value[0][piece].datum.origin;
  }
  if (blocks.empty() || space_of(mesh).is_stand_in()) return {};

  std::vector<NetFlux> fluxes;
  const std::vector<double> trials = trial_times(time, variables, points);
  for (std::size_t first = 0; first < trials.size(); first += lane_group) {
    const auto times = std::span(trials).subspan(first, lane_group);
    LaneValues flux{};
    LaneValues error_bound{};
    for (BlockFlux& block : blocks) block.add(times, flux, error_bound);
    space_of(mesh).sum(flux);
    space_of(mesh).sum(error_bound);
    for (int lane = 0; lane < lane_group; ++lane) {
      if (std::abs(flux[lane]) > error_bound[lane]) fluxes.push_back({times[lane], flux[lane], origin});
    }
  }
  return fluxes;
}

void require_no_net_flux(const Mesh& mesh, std::span<const Piecewise> value, Bounds time) {
  const std::vector<NetFlux> fluxes = net_fluxes(mesh, value, time);
  if (fluxes.empty()) return;
  const auto& [t, outward, origin] = fluxes.front();
  throw InputError(fmt::format(
      "{}: the boundary values have a net flux of {:.6g} {} the domain at t = {:.6g}, but the flow is enclosed and "
      "incompressible\n  let as much leave as enters, or give one side no entry, which makes it an open outflow",
      origin, std::abs(outward), outward > 0 ? "out of" : "into", t));
}

void project_out_net_flux(std::span<const double> shares, const Communicator& space, std::span<double> constant,
                          std::vector<Load>& loads) {
  const Index first = std::ssize(constant) - std::ssize(shares);
  const double left = space.sum(std::reduce(constant.begin() + first, constant.end()));
  std::vector<Triplet> spread;
  for (Index k = 0; k < std::ssize(shares); ++k) {
    constant[first + k] -= left * shares[k];
    spread.push_back({static_cast<std::int32_t>(first + k), 0, -shares[k]});
  }
  for (std::size_t i = 0, count = loads.size(); i < count; ++i) {
    const SparseMatrix& matrix = loads[i].matrix.value();
    std::vector<double> net(matrix.columns);
    std::vector<double> gross(matrix.columns);
    for (Index k = matrix.row_start[first]; k < matrix.entries(); ++k) {
      net[matrix.column[k]] += matrix.value[k];
      gross[matrix.column[k]] += std::abs(matrix.value[k]);
    }
    space.sum(net);
    space.sum(gross);
    if (std::ranges::equal(net, gross, [](double sum, double size) { return std::abs(sum) <= 1e-14 * size; })) continue;
    std::vector<Triplet> row(matrix.columns);
    for (std::int32_t j = 0; j < matrix.columns; ++j) row[j] = {0, j, net[j]};
    loads.push_back({from_triplets(matrix.rows, 1, spread),
                     sum_of_loads({{without_zeros(from_triplets(1, matrix.columns, row)), loads[i].signal}})});
  }
}

}  // namespace parakutta
