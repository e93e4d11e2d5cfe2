#include "equations/readings/heat_readings.hpp"

#include <algorithm>
#include <map>

#include "equations/readings/probe_kind.hpp"
#include "equations/readings/sections.hpp"
#include "formula/derivative.hpp"
#include "mesh/element_map.hpp"
#include "mesh/parts/part.hpp"
#include "mesh/surface/joints.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

/// −k(u) ∇u · normal, summed over the points.
Reading::Functional nonlinear_conduction(const Tensor& conductivity, std::span<const TractionPoint* const> points) {
  struct Site {
    TractionPoint point;
    std::vector<std::int32_t> nodes;  // Those of the point do not outlive the mesh.
  };
  const auto sites = std::make_shared<std::vector<Site>>();
  for (const TractionPoint* point : points) sites->push_back({*point, {point->nodes.begin(), point->nodes.end()}});
  return [conductivity, sites](std::span<const double> times, ConstPanel values, double* sums) {
    for (int lane = 0; lane < values.width; ++lane) {
      for (const auto& [point, nodes] : *sites) {
        double u = 0;
        Point slope{};
        for (int i = 0; i < point.basis.count; ++i) {
          u += point.basis.value[i] * values(nodes[i], lane);
          slope = difference(slope, scaled(point.basis.gradient[i], -values(nodes[i], lane)));
        }
        for (std::size_t entry = 0; entry < tensor_entries.size(); ++entry) {
          const auto [a, b] = tensor_entries[entry];
          sums[lane] -= conductivity[entry](times[lane], point.position, u) *
                        (point.normal[a] * slope[b] + (a == b ? 0 : point.normal[b] * slope[a]));
        }
      }
    }
  };
}

/// Adds −k ∇u · normal at each point.
void add_conduction(const Mesh& mesh, const Heat& heat, std::span<const TractionPoint> points, const Domain& domain,
                    Reading& reading) {
  std::map<int, std::vector<const TractionPoint*>> by_block;
  for (const TractionPoint& point : points) by_block[point.cell_block].push_back(&point);
  std::vector<double> has_points(mesh.blocks.size());
  for (const auto& [block, in_block] : by_block) has_points[block] = 1;
  space_of(mesh).max(has_points);
  for (const int block : mesh.cell_blocks()) {
    if (has_points[block] == 0) continue;
    const std::vector<const TractionPoint*>& in_block = by_block[block];
    const Tensor conductivity = heat.conductivity_of(block);
    if (std::ranges::any_of(conductivity, [](const Formula& entry) { return entry.depends_on(variable::u); })) {
      reading.functionals.push_back(nonlinear_conduction(conductivity, in_block));
      continue;
    }
    for (std::size_t entry = 0; entry < tensor_entries.size(); ++entry) {
      const auto [a, b] = tensor_entries[entry];
      if (b >= mesh.dimension || conductivity[entry].is(0)) continue;
      Reading::Sum sum{
          conductivity[entry] * Formula::of_variable(variable::u), {}, std::vector<double>(in_block.size(), -1), {}};
      std::vector<std::vector<NodeWeight>> rows;
      for (const TractionPoint* point : in_block) {
        sum.points.push_back(point->position);
        rows.emplace_back();
        for (int i = 0; i < point->basis.count; ++i) {
          const Point& slope = point->basis.gradient[i];
          rows.back().push_back(
              {point->nodes[i], point->normal[a] * slope[b] + (a == b ? 0 : point->normal[b] * slope[a])});
        }
      }
      sum.field = matrix_of(rows, mesh.size());
      reading.add(sum, domain);
    }
  }
}

/// The flow through a film is film × (u − ambient). Where the film passes heat far better than the body does, that
/// difference is lost in the last digits of u.
void require_readable_films(const Probe& probe, const Heat& heat, const Domain& domain) {
  constexpr double largest_biot_number = 1e11;
  double size = 0;
  for (const Bounds& side : domain.position) size = std::max(size, side.most - side.least);
  const double span = domain.time.most - domain.time.least;
  double of_body = 0;  // k / L + c L / T
  for (const Piece& capacity : heat.capacity) {
    const double stored = span > 0 ? bounds(capacity.datum.formula, domain).most * size / span : 0;
    for (const Formula& conductivity : heat.conductivity_of(capacity.block))
      of_body = std::max(of_body, bounds(conductivity, domain).most / size + stored);
  }
  for (const auto& [law, block, film, ambient] : heat.exchanges) {
    if (!law->is_linear() || std::ranges::count(probe.blocks, block) == 0) continue;
    if (!(of_body > 0 && bounds(film.formula, domain).least > largest_biot_number * of_body)) continue;
    throw InputError(probe.origin +
                     " reads the flow through a film so large that u differs from the ambient only by rounding\n"
                     "  give that side a value in place of its film");
  }
}

std::vector<int> held_facets(const Mesh& mesh, const Heat& heat) {
  std::vector<int> held;
  for (const Piece& piece : heat.value) {
    if (mesh.blocks[piece.block].dimension() == mesh.dimension - 1) held.push_back(piece.block);
  }
  return held;
}

/// What leaves some cells through facets around them: the residual of their own terms at the nodes there.
Reading flow_from_cells(const Probe& probe, const Heat& heat, const Assembled& parts) {
  if (std::ranges::any_of(probe.blocks, [&](int block) { return parts.mesh.blocks[block].cover != Cover::none; }))
    throw InputError(probe.origin + " is one side of a contact between parts, and so takes no from\n  leave that out");
  const Section section(parts.mesh, probe.from, probe.blocks, held_facets(parts.mesh, heat), probe.origin);
  std::vector<Term> terms = parts.system.all_terms;
  std::erase_if(terms, [&](const Term& term) { return !space_of(parts.mesh).any(!section.kept[term.block]->empty()); });
  Reading reading = partial_reading(parts, section.mesh, terms, section.part.shares, parts.domain, section.kept);
  add_conduction(parts.mesh, heat, section.part.points, parts.domain, reading);
  return reading;
}

/// Adds `factor` times what enters the chosen blocks from a joint or a cavity: their terms, tested with 1 on that side.
void add_received_heat(const Assembled& parts, std::span<const int> chosen, bool from_cavities, double factor,
                       const Domain& domain, Reading& reading) {
  std::vector<Term> terms;
  for (const Term& term : parts.system.all_terms) {
    const ElementBlock& block = parts.mesh.blocks[term.block];
    const bool is_radiation = term.arguments.size() > 1 && parts.system.fields[term.arguments[1].field].is_derived();
    if (from_cavities ? !is_radiation : block.cover != Cover::facing) continue;
    Formula flux;
    for (int side = 0; side < (from_cavities ? 1 : 2); ++side) {
      if (std::ranges::binary_search(chosen, side == 0 ? term.block : block.twin.value()))
        flux = flux + derivative(term.form, operand::test.part(side, 0));
    }
    if (!flux.is(0)) terms.emplace_back(term).form = flux * operand::test.value();
  }
  if (!terms.empty())
    reading.add(partial_reading(parts, parts.mesh, terms, std::vector(parts.mesh.size(), factor), domain));
}

Reading heat_flow(const Probe& probe, const Heat& heat, const Assembled& parts) {
  if (!probe.from.empty()) return flow_from_cells(probe, heat, parts);
  const Mesh& mesh = parts.mesh;
  for (const int block : probe.blocks) {
    const auto has_it = [&](const Piecewise& pieces) { return std::ranges::count(pieces, block, &Piece::block) > 0; };
    if (mesh.blocks[block].is_in(Mesh::exterior) || has_it(heat.value) || has_it(heat.supply) ||
        std::ranges::count(heat.exchanges, block, &Exchange::block) > 0)
      continue;
    throw InputError(probe.origin +
                     " has facets inside the mesh, where nothing leaves it\n"
                     "  add from, the cells that the heat leaves; or name facets on the boundary, or ones that have a "
                     "[[boundary]] entry");
  }
  require_readable_films(probe, heat, parts.domain);
  ReactionShares part = share_reactions(mesh, probe.blocks, held_facets(mesh, heat), parts.periodicity);
  Reading reading = residual_reading(parts, parts.system.load, std::move(part.shares), parts.domain);
  add_conduction(mesh, heat, part.points, parts.domain, reading);
  const std::vector<int> blocks = with_fragments(mesh, probe.blocks);
  add_received_heat(parts, blocks, false, -1, parts.domain, reading);
  add_boundary_heat(parts, heat, blocks, -1, parts.domain,
                    [&](std::string_view /*name*/) -> Reading& { return reading; });
  return reading;
}

Reading heat_integral(const Probe& probe, const Heat& /*heat*/, const Assembled& parts) {
  Reading reading;
  const Datum integrand = probe.of.value_or(Datum{Formula::of_variable(variable::u), probe.origin});
  for (const int block : probe.blocks) reading.add_integral(parts.mesh, {block, integrand}, parts.domain);
  return reading;
}

/// At a point, or on average.
Reading heat_value(const Probe& probe, const Heat& heat, const Assembled& parts) {
  const Mesh& mesh = parts.mesh;
  if (probe.of && !probe.at) {
    Probe mean = probe;
    mean.of = {probe.of->formula / probe_measure(mesh, probe), probe.of->origin};
    return heat_integral(mean, heat, parts);
  }
  Reading reading;
  std::vector<std::vector<NodeWeight>> rows{probe_weights(mesh, probe, mesh.degree)};
  if (!probe.of || !probe.at) {
    reading.add(1, rows[0]);
    return reading;
  }
  if (rows[0].empty()) rows.clear();  // Another rank has the point.
  reading.sums.push_back({probe.of->formula, std::vector(rows.size(), *probe.at), std::vector<double>(rows.size(), 1),
                          matrix_of(rows, mesh.size())});
  return reading;
}

Reading heat_extreme(const Probe& probe, const Heat& /*heat*/, const Assembled& parts) {
  Reading reading;
  reading.extreme = {nodes_of_blocks(parts.mesh, probe.blocks),
                     probe.kind->output == ProbeKind::Output::largest_temperature};
  return reading;
}

}  // namespace

std::span<const ProbeKind> heat_probe_kinds() {
  using enum ProbeKind::Place;
  using enum ProbeKind::Output;
  static constexpr auto kinds = std::to_array<ProbeKind>({
      {"at", point, temperature, heat_value, nullptr, true},
      {"mean", groups_of_one_dimension, temperature, heat_value, nullptr, true},
      {"nodes", each_node, temperature, heat_value},
      {"max", groups, largest_temperature, heat_extreme},
      {"min", groups, least_temperature, heat_extreme},
      {"flow", facets, number, heat_flow},
      {"integral", groups_of_one_dimension, number, heat_integral, nullptr, true},
  });
  return kinds;
}

void add_boundary_heat(const Assembled& parts, const Heat& heat, std::span<const int> chosen, double factor,
                       const Domain& domain, const std::function<Reading&(std::string_view name)>& reading_of) {
  const Mesh& mesh = parts.mesh;
  if (!heat.cavities.empty()) add_received_heat(parts, chosen, true, factor, domain, reading_of(radiation_law().name));
  for (const Piece& flux : heat.supply) {
    if (std::ranges::binary_search(chosen, flux.block))
      reading_of("flux").add_integral(mesh, flux.with(factor * flux.datum.formula), domain);
  }
  for (const Exchange& side : heat.exchanges) {
    const Piece flux{side.block, {-factor * heat.flux_of(side), side.coefficient.origin}};
    if (std::ranges::binary_search(chosen, side.block)) reading_of(side.law->name).add_integral(mesh, flux, domain);
  }
}

}  // namespace parakutta
