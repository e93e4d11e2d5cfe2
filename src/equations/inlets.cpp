#include "equations/inlets.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "elements/trial_times.hpp"
#include "formula/derivative.hpp"
#include "formula/table.hpp"
#include "mesh/adjacency.hpp"
#include "mesh/element_map.hpp"
#include "mesh/parts/part.hpp"

namespace parakutta {
namespace {

/// An exterior facet, at the time at which the stream enters through it fastest.
struct SideFacet {
  ElementPlace cell;
  Point centre{};
  Point normal{};  ///< Outward, of length 1.
  double t = 0;
  double speed = 0;       ///< max(0, −v·n)
  bool is_steep = false;  ///< Whether it enters at a larger angle than flat facets on a curved wall explain.
};

/// The facets of each exterior block that is not periodic.
using Sides = std::map<int, std::vector<SideFacet>>;

Point outward_normal(const Mesh& mesh, ElementPlace facet, ElementPlace cell, const Basis& geometry) {
  const Point normal =
      mesh.dimension == 1
          ? difference(centre_of(mesh, facet), centre_of(mesh, cell))
          : Jacobian(mesh, mesh.blocks[facet.block].element(facet.element), geometry).normal(mesh.dimension - 1);
  return scaled(normal, 1 / length(normal));
}

std::vector<double> times_of_stream(const Mesh& mesh, const Heat& heat, Bounds time) {
  Variables variables = variable::none;
  for (const Piecewise& component : heat.velocity) {
    for (const Piece& piece : component) variables |= piece.datum.formula.variables();
  }
  return (variables & variable::t) == 0 ? std::vector{time.least}
                                        : trial_times(time, variables, 64 * nodes_in_whole(mesh));
}

Sides survey_sides(const Mesh& mesh, const Heat& heat, std::span<const double> times) {
  constexpr double glancing = 0.15;  // The sine of that angle in a pipe with eight facets around.
  std::vector<int> blocks = mesh.blocks_of(Mesh::exterior);
  std::erase_if(blocks, [&](int b) {
    return std::ranges::count(heat.periodicity.blocks, b) > 0 || mesh.blocks[b].cover == Cover::mostly;
  });
  const std::vector<ElementPlace> cells = cells_behind(mesh, blocks);
  Sides sides;
  auto cell = cells.begin();
  for (const int b : blocks) {
    std::vector<SideFacet>& facets = sides[b];
    const Basis middle = lagrange_basis(mesh.blocks[b].shape, 1, mesh.blocks[b].reference().centre());
    for (std::int32_t e = 0; e < mesh.blocks[b].size(); ++e, ++cell) {
      SideFacet facet{*cell, centre_of(mesh, {b, e}), outward_normal(mesh, {b, e}, *cell, middle)};
      for (const double t : times) {
        const Point v = heat.velocity_at(mesh, *cell, t, facet.centre);
        if (!(-dot(v, facet.normal) > facet.speed)) continue;
        facet.t = t;
        facet.speed = -dot(v, facet.normal);
        const Point inside = heat.velocity_at(mesh, *cell, t, centre_of(mesh, *cell));  // On a wall v is only rounding.
        facet.is_steep = facet.speed > glancing * std::max(length(v), length(inside));
      }
      facets.push_back(facet);
    }
  }
  return sides;
}

/// The point of the first rank that has one.
std::optional<Point> first_point(const Mesh& mesh, const std::optional<Point>& local) {
  const Communicator& space = space_of(mesh);
  if (!space.any(local.has_value())) return std::nullopt;
  Point point = local.value_or(Point{});
  space.broadcast(point, rank_with_least(space, local ? 0 : 1));
  return point;
}

/// A formula of position that has the value `of(element, point)` at the quadrature points of a block, or a number if
/// all ranks have but one. It is a table along a line that is oblique enough to tell the points apart. Rounding is
/// judged against their size plus `least_size`.
Formula through_points(const Mesh& mesh, int block, const std::function<double(const ElementMap&, Index, int)>& of,
                       double least_size = 1) {
  constexpr double rounding = 1e-9;
  constexpr double far = std::numeric_limits<float>::max();
  const Formula along = Formula::of_variable(variable::x) + 0.7548776662466927 * Formula::of_variable(variable::y) +
                        0.5698402909980532 * Formula::of_variable(variable::z);
  std::map<double, double> values{{-far, -1}, {far, 1}};
  Bounds range{far, -far};
  ElementMap facet(mesh, mesh.blocks[block]);
  for (Index e = 0, count = mesh.blocks[block].size(); e < count; ++e) {
    facet.move_to(e);
    for (int q = 0; q < facet.size(); ++q) {
      const double value = values[along(0, facet.position(q))] = of(facet, e, q);
      range = hull(range, value);
    }
  }
  range = {space_of(mesh).min(range.least), space_of(mesh).max(range.most)};
  if (range.most - range.least <= rounding * std::min(magnitude(range).most + least_size, 1.0)) return range.least;
  PiecewiseLinear rows(1);
  for (const auto& [place, value] : values) rows.add_row(place, {&value, 1});
  return {std::make_shared<Table>("", std::move(rows), false), along};
}

/// Adds an inlet for each block of cells behind the chosen facets. `temperature` is given such a block.
void add_inlets(const Mesh& mesh, const Heat& heat, int block, std::span<const SideFacet> facets,
                const std::function<bool(const SideFacet&)>& is_chosen,
                const std::function<Datum(int cells)>& temperature, std::vector<Inlet>& inlets) {
  std::vector<double> is_behind(heat.capacity.size());
  for (const SideFacet& facet : facets) {
    if (is_chosen(facet)) is_behind[heat.position_of(facet.cell.block)] = 1;
  }
  space_of(mesh).max(is_behind);
  std::vector<Formula> normal(mesh.dimension);
  for (int d = 0; d < mesh.dimension; ++d) {
    normal[d] = through_points(mesh, block, [&](const ElementMap& map, Index e, int q) {
      const Basis& geometry = mesh.curved ? map.basis(q) : map.corner_basis(q);
      return outward_normal(mesh, {block, static_cast<std::int32_t>(e)}, facets[e].cell, geometry)[d];
    });
  }
  for (std::size_t i = 0; i < is_behind.size(); ++i) {
    Formula inward;
    for (int d = 0; d < mesh.dimension && is_behind[i] > 0; ++d)
      inward = inward - heat.velocity[d][i].datum.formula * normal[d];
    if (inward.is(0)) continue;
    const int cells = heat.capacity[i].block;
    if (heat.is_fluid(cells) && heat.flow->is_known) {
      inward = through_points(
          mesh, block,
          [&](const ElementMap& map, Index e, int q) {
            return -dot(heat.flow->at(mesh, {block, static_cast<std::int32_t>(e)}, map.reference_point(q)),
                        unit_normal(map, e, q));
          },
          0);
    }
    const Formula is_inside = through_points(mesh, block, [&](const ElementMap& /*map*/, Index e, int /*q*/) {
      return facets[e].cell.block == cells && is_chosen(facets[e]) ? 1.0 : 0.0;
    });
    inlets.push_back({{block, temperature(cells)}, i, is_inside, {Operation::max, {inward, 0}}});
  }
}

/// `film` is what the side takes away for each degree.
bool is_open(const Mesh& mesh, const Heat& heat, const SideFacet& facet, const Formula& film) {
  if (!facet.is_steep) return false;
  double depth = 0;
  for (const std::int32_t node : mesh.blocks[facet.cell.block].element(facet.cell.element))
    depth = std::max(depth, dot(difference(facet.centre, mesh.points[node]), facet.normal));
  const double needed = item_of(heat.capacity, facet.cell.block)->datum.formula(0, facet.centre) * facet.speed / 2;
  const double conductivity =
      conductivity_along(heat.conductivity_of(facet.cell.block), facet.normal, facet.t, facet.centre);
  return needed * depth / mesh.degree > conductivity &&
         !(film(facet.t, facet.centre, heat.initial.formula(facet.t, facet.centre)) >= needed);
}

/// On a block of facets in front of a block of cells.
Datum initial_temperature(const Mesh& mesh, const Heat& heat, int block, int cells, double start) {
  if (const Datum* initial = heat.initial_of(cells))
    return {Substitution(variable::t, start)(initial->formula), initial->origin};
  const auto interpolated = [&](const ElementMap& facet, Index /*e*/, int q) {
    double sum = 0;
    for (int i = 0; i < facet.basis(q).count; ++i)
      sum += facet.basis(q).value[i] * heat.earlier->values[facet.nodes()[i]];
    return sum;
  };
  return {through_points(mesh, block, interpolated), heat.earlier->origin};
}

void add_open_inlets(const Mesh& mesh, const Heat& heat, Sides sides, double start, Inlets& inlets) {
  for (const Piecewise* held : {&heat.value, &heat.inflow}) {
    for (const Piece& piece : *held) sides.erase(piece.block);
  }
  std::map<int, Formula> films;
  for (const Piece& flux : heat.supply) films[flux.block] = -derivative(flux.datum.formula, variable::u);
  std::map<int, Datum> ambients;
  for (const auto& [law, block, coefficient, ambient] : heat.exchanges) {
    if (law->is_linear()) films[block] = films[block] + coefficient.formula;
    ambients[block] = ambient;
  }
  bool is_named = false;
  for (const auto& side : sides) {
    const int block = side.first;
    const auto is_chosen = [&](const SideFacet& facet) { return is_open(mesh, heat, facet, films[block]); };
    const auto found = std::ranges::find_if(side.second, is_chosen);
    const std::optional<Point> at =
        first_point(mesh, found == side.second.end() ? std::nullopt : std::optional(found->centre));
    if (!at) continue;
    const bool has_ambient = ambients.contains(block);
    add_inlets(
        mesh, heat, block, side.second, is_chosen,
        [&](int cells) { return has_ambient ? ambients[block] : initial_temperature(mesh, heat, block, cells, start); },
        inlets.list);
    if (std::exchange(is_named, true)) continue;
    const std::string& name = mesh.groups[mesh.blocks[block].groups.back()].name;
    inlets.notices.push_back(fmt::format(
        "the stream enters near {}{}, where nothing says how warm it is, so it is taken to have the {} temperature. "
        "Give that side a [[boundary]] with inflow",
        mesh.show(*at), name.empty() || name == "all" ? "" : fmt::format(" through \"{}\"", name),
        has_ambient ? "ambient" : "initial"));
  }
}

/// A node that an entry's value holds both where the stream enters and in a cell that is at rest, and that conducts
/// about as well as the stream or better. If another entry holds it too, that is meant.
std::optional<Point> held_wall(const Mesh& mesh, const Heat& heat, const Sides& sides, const std::set<int>& blocks,
                               std::span<const double> times) {
  std::map<std::int32_t, const SideFacet*> inlet;
  for (const int b : blocks) {
    for (Index e = 0; sides.contains(b) && e < mesh.blocks[b].size(); ++e) {
      if (!sides.at(b)[e].is_steep) continue;
      for (const std::int32_t node : mesh.blocks[b].element(e)) inlet[node] = &sides.at(b)[e];
    }
  }
  if (inlet.empty()) return std::nullopt;
  for (const Piece& other : heat.value) {
    if (blocks.contains(other.block)) continue;
    for (const std::int32_t node : mesh.blocks[other.block].nodes) inlet.erase(node);
  }
  for (const int b : mesh.cell_blocks()) {
    const ElementBlock& block = mesh.blocks[b];
    for (Index k = 0; k < std::ssize(block.nodes); ++k) {
      if (!inlet.contains(block.nodes[k])) continue;
      const SideFacet& facet = *inlet[block.nodes[k]];
      const ElementPlace cell{b, static_cast<std::int32_t>(k / block.element_size())};
      const Point centre = centre_of(mesh, cell);
      const auto conductivity = [&](int cells, const Point& at) {
        return conductivity_along(heat.conductivity_of(cells), facet.normal, facet.t, at);
      };
      if (!heat.is_fluid(b) &&
          std::ranges::all_of(times, [&](double t) { return heat.velocity_at(mesh, cell, t, centre) == Point{}; }) &&
          conductivity(b, centre) > conductivity(facet.cell.block, facet.centre) / 2)
        return mesh.points[block.nodes[k]];
    }
  }
  return std::nullopt;
}

std::map<std::string, std::set<int>> blocks_by_origin(const Piecewise& pieces) {
  std::map<std::string, std::set<int>> entries;
  for (const Piece& piece : pieces) entries[piece.datum.origin].insert(piece.block);
  return entries;
}

}  // namespace

Formula Inlet::flux_of(const Formula& carried) const { return {Operation::choose, {is_inside, speed * carried, 0}}; }

Inlets::Inlets(const Mesh& mesh, const Heat& heat, Bounds time) {
  const std::vector<double> times = times_of_stream(mesh, heat, time);
  Sides sides = heat.velocity.empty() ? Sides() : survey_sides(mesh, heat, times);
  for (const auto& [origin, blocks] : blocks_by_origin(heat.inflow)) {
    const bool is_entered = std::ranges::any_of(blocks, [&](int b) {
      return std::ranges::any_of(sides[b], [](const SideFacet& facet) { return facet.speed > 0; });
    });
    if (!space_of(mesh).any(is_entered) && !space_of(mesh).is_stand_in() && !(heat.flow && heat.flow->has_only_sides))
      notices.push_back(origin + " has no effect, since no stream enters there. See to the velocity and its sign");
  }
  if (heat.velocity.empty()) return;
  for (const Piece& inflow : heat.inflow) {
    add_inlets(
        mesh, heat, inflow.block, sides[inflow.block], [](const SideFacet& /*facet*/) { return true; },
        [&](int /*cells*/) { return inflow.datum; }, list);
  }
  for (const auto& [origin, blocks] : blocks_by_origin(heat.value)) {
    const std::optional<Point> at = first_point(mesh, held_wall(mesh, heat, sides, blocks, times));
    if (!at) continue;
    notices.push_back(
        fmt::format("{} is given at an inlet, but also holds the wall beside the stream at {}, and so drains heat from "
                    "it. Write inflow in place of value",
                    origin, mesh.show(*at)));
  }
  add_open_inlets(mesh, heat, std::move(sides), time.least, *this);
}

}  // namespace parakutta
