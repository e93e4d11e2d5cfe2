#include "equations/maximum_principle.hpp"

#include <algorithm>
#include <cmath>

#include "algebra/halo.hpp"
#include "equations/readings/probe_kind.hpp"
#include "mesh/adjacency.hpp"
#include "mesh/bounding_box.hpp"
#include "mesh/element_map.hpp"
#include "mesh/parts/part.hpp"

namespace parakutta {
namespace {

constexpr double unbounded = std::numeric_limits<double>::infinity();

Bounds range_on(const Mesh& mesh, int block, const Formula& formula, Bounds time) {
  if (!formula.depends_on(variable::position)) return bounds(formula, {{}, time});
  return bounds(formula, {box_around(mesh, block).sides, time});
}

/// Whether no source or flux drives u beyond a limit, which is a lower one for side −1 and an upper one for 1. By the
/// comparison principle only its value at the limit matters. A steady state may be one that no run in time reaches,
/// unless the supply only ever drives u towards the limit.
bool is_barrier(const Mesh& mesh, const Heat& heat, Bounds time, double limit, double side) {
  constexpr double far = 1e100;
  const Formula distance{Operation::min, {{Operation::abs, {Formula::of_variable(variable::u)}}, far}};
  const bool is_steady = heat.from_steady || time.least == time.most;
  return std::ranges::all_of(heat.supply, [&](const Piece& piece) {
    const Formula outward = side * piece.datum.formula;
    const auto range_at = [&](const Formula& u) {
      return range_on(mesh, piece.block, Substitution(variable::u, u)(outward), time);
    };
    return range_on(mesh, piece.block, outward, time).most <= 0 ||
           (std::isfinite(limit) && range_at(limit).most <= 0 &&
            (!is_steady || range_at(limit - side * distance).least >= 0));
  });
}

}  // namespace

Bounds possible_temperatures(const Mesh& mesh, const Heat& heat, Bounds time) {
  Bounds data = bounds(heat.initial.formula, {mesh.extent(), {time.least, time.least}});
  if (heat.earlier) data = heat.earlier->range;
  if (heat.from_steady || heat.regional_initial.size() == heat.capacity.size()) data = no_bounds;
  for (const Piecewise& temperatures : {heat.surroundings(), heat.regional_initial}) {
    for (const Piece& piece : temperatures) data = hull(data, range_on(mesh, piece.block, piece.datum.formula, time));
  }
  // A sink that goes with u may take it below the data, but stops at 0.
  const auto barrier = [&](double limit, double side) {
    if (is_barrier(mesh, heat, time, limit, side)) return limit;
    return side * limit < 0 && is_barrier(mesh, heat, time, 0, side) ? 0 : side * unbounded;
  };
  return {barrier(data.least, -1), barrier(data.most, 1)};
}

MaximumPrinciple::MaximumPrinciple(const Mesh& mesh, const Heat& heat, const Numbering& numbering,
                                   const SparseMatrix& output, Bounds time)
    : possible_(possible_temperatures(mesh, heat, time)),
      heat_(heat.with_apparent_capacity()),
      is_steady_(time.least == time.most),
      state_nodes_(numbering.places),
      lowest_{unbounded},
      highest_{-unbounded},
      least_output_(lowest_),
      most_output_(highest_) {
  heat_.earlier.reset();
  if (numbering.halo) state_nodes_.resize(numbering.halo->owned());
  std::erase_if(state_nodes_, [&](Index value) { return value >= mesh.size(); });  // Those of a flow come last.
  for (Index i = 0; i < output.rows; ++i) {
    const auto first = output.value.begin();
    output_nodes_.push_back(
        output.row_size(i) == 0
            ? -1
            : output.column[std::max_element(first + output.row_start[i], first + output.row_start[i + 1]) - first]);
  }
}

void MaximumPrinciple::watch(const Sighting& sighting) {
  if (sighting.node < 0) return;
  if (sighting.value < lowest_.value) lowest_ = sighting;
  if (sighting.value > highest_.value) highest_ = sighting;
}

void MaximumPrinciple::watch_state(double t, std::span<const double> state) {
  for (Index i = 0; i < std::ssize(state_nodes_); ++i) watch({state[i], t, state_nodes_[i]});
}

void MaximumPrinciple::watch_outputs(double t, std::span<const double> outputs) {
  for (std::size_t i = 0; i < output_nodes_.size(); ++i) {
    const double value = outputs[heat_.flow ? heat_.probes[i].output : i];
    watch({value, t, output_nodes_[i]});
    const ProbeKind::Output kind = heat_.probes[i].kind->output;
    if (kind == ProbeKind::Output::least_temperature && value < least_output_.value) least_output_ = {value, t};
    if (kind == ProbeKind::Output::largest_temperature && value > most_output_.value) most_output_ = {value, t};
  }
}

std::array<double, 2> MaximumPrinciple::coarseness(const Mesh& mesh, const Sighting& sighting) const {
  std::array<double, 2> largest{};
  for (const auto& [b, capacity, test] : heat_.capacity) {
    const ElementBlock& block = mesh.blocks[b];
    for (Index k = 0; k < std::ssize(block.nodes); ++k) {
      if (block.nodes[k] != sighting.node) continue;
      const auto element = static_cast<std::int32_t>(k / block.element_size());
      const BoundingBox box(mesh.points, block.element(element));
      const double spacing = box.width(box.widest()) / mesh.degree;
      const Point centre = centre_of(mesh, {b, element});
      const double speed = length(heat_.velocity_at(mesh, {b, element}, sighting.t, centre));
      for (int d = 0; d < mesh.dimension; ++d) {
        const double slowness = capacity.formula(0, centre) * spacing / heat_.conductivity_of(b)[d](sighting.t, centre);
        largest = {std::max(largest[0], slowness * spacing), std::max(largest[1], slowness * speed / 2)};
      }
    }
  }
  return largest;
}

std::optional<Undershoot> MaximumPrinciple::verdict(const Mesh& mesh, std::span<const double> last,
                                                    double shortest_step, bool method_damps) const {
  constexpr double sizeable = 0.025;  // Ordinary meshes of tetrahedra stray by a percent.
  constexpr double gross = 0.25;      // No step of a method that damps strays so far.
  constexpr double solvers_error = 1e-6;
  const Communicator& space = space_of(mesh);
  const Bounds at_nodes{space.min(lowest_.value), space.max(highest_.value)};
  const Bounds seen{std::min(at_nodes.least, least_output_.value), std::max(at_nodes.most, most_output_.value)};
  const double below = possible_.least - seen.least;
  const double above = seen.most - possible_.most;
  Bounds all = seen;
  for (const double value : last.first(mesh.size())) all = hull(all, value);
  const double most = space.max(all.most);
  const double range = most - space.min(all.least);
  const bool is_low = below > above;
  const double value = is_low ? seen.least : seen.most;
  if (!(std::max(below, above) > sizeable * range + solvers_error * std::abs(value))) return std::nullopt;

  // For a value without a node, the cells of the worst that has one stand in.
  const Sighting& worst = is_low ? lowest_ : highest_;
  const double at_node = is_low ? at_nodes.least : at_nodes.most;
  const int witness = rank_with_least(space, worst.value == at_node ? 0 : 1);
  std::array<double, 6> found{};
  if (witness == space.rank()) {
    const Point& at = mesh.points[worst.node];
    const auto [crossing, peclet] = coarseness(mesh, worst);
    found = {at[0], at[1], at[2], worst.t, crossing, peclet};
  }
  space.broadcast(found, witness);
  const auto [x, y, z, t, crossing, peclet] = found;
  Undershoot result{value, is_low ? possible_.least : possible_.most, t, Point{x, y, z}, crossing};
  if (std::abs(value - at_node) > solvers_error * range) {
    result.t = (is_low ? least_output_ : most_output_).t;
    result.at.reset();
  }
  // A finer mesh would not mend an overshoot of longer steps, and a method that damps forgets it within a few.
  const bool steps_are_long = is_steady_ || !(shortest_step < crossing / 2);
  result.streams = peclet > 1 || (peclet > 0 && std::max(below, above) > gross * range && method_damps);
  result.rings = !result.streams && !is_steady_ && steps_are_long && !method_damps;
  if (steps_are_long && !result.streams && !result.rings) return std::nullopt;
  if (!is_steady_) result.cure = heat_.advice_to_lump(mesh);
  return result;
}

}  // namespace parakutta
