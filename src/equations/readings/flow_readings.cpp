#include "equations/readings/flow_readings.hpp"

#include <algorithm>

#include "elements/assembly.hpp"
#include "equations/flow_terms.hpp"
#include "equations/readings/probe_kind.hpp"
#include "mesh/element_map.hpp"
#include "mesh/parts/part.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {

class FlowReader {
 public:
  FlowReader(const Stokes& stokes, const Assembled& parts, const Pressures& pressures, double viscosity)
      : stokes_(stokes),
        parts_(parts),
        mesh_(parts.mesh),
        velocity_(parts.system.fields["velocity"]),
        pressures_(pressures),
        viscosity_(viscosity),
        held_(stokes.slip) {
    for (const Piece& piece : stokes.value[0]) {
      if (mesh_.blocks[piece.block].dimension() == mesh_.dimension - 1) held_.push_back(piece.block);
    }
  }

  /// At a point, or on average.
  void add_values(const Probe& probe, std::vector<Reading>& readings) const {
    const std::vector<NodeWeight> velocity = probe_weights(mesh_, probe, 2);
    for (int d = 0; d < mesh_.dimension; ++d) readings.emplace_back().add(1, of_component(velocity, d));
    std::vector<NodeWeight> pressure = probe_weights(mesh_, probe, 1);
    for (NodeWeight& share : pressure) share.node = pressures_.value(share.node);
    readings.emplace_back().add(1, pressure);
    remove_mean_pressure(1, readings.back());
  }

  template <bool IsLargest>
  void add_extremes(const Probe& probe, std::vector<Reading>& readings) const {
    const SparseMatrix nodes = nodes_of_blocks(mesh_, probe.blocks);
    for (int d = 0; d <= mesh_.dimension; ++d) {
      SparseMatrix field = d < mesh_.dimension ? nodes : product(nodes, pressure_interpolation(mesh_, pressures_));
      for (std::int32_t& column : field.column)
        column = d < mesh_.dimension ? velocity_.value(column, d) : pressures_.value(pressures_.corners[column]);
      field.columns = parts_.system.fields.values;
      readings.emplace_back().extreme = {std::move(field), IsLargest};
    }
    remove_mean_pressure(1, readings.back());
  }

  /// The constraint leaves slip sides out, so this does too.
  void add_volume_flow(const Probe& probe, std::vector<Reading>& readings) const {
    Reading& reading = readings.emplace_back();
    reading.looks_back = true;
    for (int d = 0; d < mesh_.dimension; ++d) {
      std::vector<double> moments(mesh_.size());
      for (const int block : probe.blocks) {
        if (!mesh_.blocks[block].is_in(Mesh::exterior)) {
          throw InputError(probe.origin +
                           " has facets inside the mesh, where nothing leaves it\n  name facets on the boundary");
        }
        if (std::ranges::count(stokes_.slip, block) == 0) add_moments(mesh_, {block, {1, ""}, {d}}, 2, moments);
      }
      keep_owned(mesh_, moments);
      reading.add(1, of_component(sparse_weights(moments), d));
    }
  }

  void add_force(const Probe& probe, std::vector<Reading>& readings) const {
    const std::vector<int> open = open_part(probe);
    const ReactionShares part = share_reactions(mesh_, probe.blocks, held_, stokes_.periodicity);
    const auto matrix = [&](const std::vector<Term>& terms) {
      return assemble_matrix(mesh_, parts_.system.fields, terms, parts_.system.pattern);
    };
    std::vector<int> closed;
    std::ranges::set_difference(mesh_.blocks_of(Mesh::exterior), stokes_.open_blocks(mesh_),
                                std::back_inserter(closed));
    // The residual is that of the vector Laplacian, with the terms of slip sides. These make it the true traction.
    const SparseMatrix on_closed = weighted_sum(1, matrix(transposed_traction(mesh_, viscosity_, closed)), -1,
                                                matrix(slip_terms(mesh_, viscosity_, stokes_.slip)));
    const SparseMatrix on_open = weighted_sum(1, matrix(transposed_traction(mesh_, viscosity_, open)), -1,
                                              matrix(open_side_stress(mesh_, stokes_, viscosity_, open)));
    for (int d = 0; d < mesh_.dimension; ++d) {
      std::vector<double> shares(parts_.system.fields.values);
      std::vector<double> ones(parts_.system.fields.values);
      for (Index node = 0; node < mesh_.size(); ++node) {
        if (!owns(mesh_, node)) continue;
        shares[velocity_.value(node, d)] = part.shares[node];
        ones[velocity_.value(node, d)] = 1;
      }
      Reading reading = residual_reading(parts_, parts_.system.load, shares, parts_.domain);
      reading.add(1, sparse_weights(left_product(shares, on_closed), -1));
      reading.add(1, sparse_weights(left_product(ones, on_open), -1));
      add_stress(part.points, d, reading);
      for (const Piece& pressure : stokes_.pressure) {
        if (std::ranges::count(open, pressure.block) > 0)
          reading.add_integral(mesh_, {pressure.block, pressure.datum, {d}}, parts_.domain);
      }
      double response = 0;
      for (const NodeWeight& share :
           std::ranges::find(reading.products, Formula(1), &Reading::Product::history)->weights) {
        response += share.node >= pressures_.first ? share.weight : 0;
      }
      remove_mean_pressure(space_of(mesh_).sum(response), reading);
      readings.push_back(std::move(reading));
    }
  }

 private:
  [[nodiscard]] std::vector<NodeWeight> of_component(std::vector<NodeWeight> weights, int d) const {
    for (NodeWeight& share : weights) share.node = velocity_.value(share.node, d);
    return weights;
  }

  /// For a reading that a uniform pressure of 1 changes by `response`.
  void remove_mean_pressure(double response, Reading& reading) const {
    std::vector<NodeWeight> weights = sparse_weights(pressures_.mean_weights, -response);
    for (NodeWeight& share : weights) share.node = pressures_.value(pressures_.corners[share.node]);
    reading.add(1, weights);
  }

  /// Adds component d of −(ν (∇v + ∇vᵀ) − p I) normal at each point.
  void add_stress(std::span<const TractionPoint> points, int d, Reading& reading) const {
    std::vector<NodeWeight> weights;
    for (const TractionPoint& point : points) {
      const double viscosity =
          std::ranges::find(stokes_.viscosity, point.cell_block, &Piece::block)->datum.formula(0, point.position);
      for (int i = 0; i < point.basis.count; ++i) {
        const Point& slope = point.basis.gradient[i];
        for (int b = 0; b < mesh_.dimension; ++b) {
          weights.push_back({velocity_.value(point.nodes[i], b),
                             -viscosity * (slope[d] * point.normal[b] + (b == d ? dot(slope, point.normal) : 0))});
        }
        if (i < point.corner_basis.count)
          weights.push_back({pressures_.value(point.nodes[i]), point.corner_basis.value[i] * point.normal[d]});
      }
    }
    reading.add(1, weights);
  }

  /// The open ones of the probe's blocks.
  [[nodiscard]] std::vector<int> open_part(const Probe& probe) const {
    std::vector<int> open;
    std::ranges::set_intersection(probe.blocks, stokes_.open_blocks(mesh_), std::back_inserter(open));
    for (const int block : probe.blocks) {
      if (mesh_.blocks[block].is_in(Mesh::exterior) || std::ranges::count(held_, block) > 0) continue;
      throw InputError(probe.origin +
                       " has facets inside the mesh, where no wall takes a force\n"
                       "  name facets on the boundary, or ones that have a value");
    }
    return open;
  }

  const Stokes& stokes_;
  const Assembled& parts_;
  const Mesh& mesh_;
  const FieldLayout& velocity_;
  const Pressures& pressures_;
  double viscosity_;
  std::vector<int> held_;  // The blocks of facets with slip or a value.
};

std::span<const ProbeKind> flow_probe_kinds() {
  using enum ProbeKind::Place;
  using enum ProbeKind::Output;
  static constexpr auto kinds = std::to_array<ProbeKind>({
      {"at", point, vector_and_pressure, nullptr, &FlowReader::add_values},
      {"mean", groups_of_one_dimension, vector_and_pressure, nullptr, &FlowReader::add_values},
      {"max", groups, vector_and_pressure, nullptr, &FlowReader::add_extremes<true>},
      {"min", groups, vector_and_pressure, nullptr, &FlowReader::add_extremes<false>},
      {"flow", facets, number, nullptr, &FlowReader::add_volume_flow},
      {"force", facets, vector, nullptr, &FlowReader::add_force},
  });
  return kinds;
}

void read_flow_probes(const Stokes& stokes, const Assembled& parts, const Pressures& pressures, double viscosity,
                      std::vector<PlacedReading>& placed) {
  const FlowReader reader(stokes, parts, pressures, viscosity);
  for (const Probe& probe : stokes.probes) {
    std::vector<Reading> readings;
    (reader.*probe.kind->read_flow)(probe, readings);
    for (Reading& reading : readings) placed.push_back({probe.output, std::move(reading)});
  }
}

}  // namespace parakutta
