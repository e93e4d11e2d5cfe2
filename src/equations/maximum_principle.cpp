#include "equations/maximum_principle.hpp"

#include <algorithm>
#include <cmath>

#include "mesh/adjacency.hpp"
#include "mesh/bounding_box.hpp"
#include "mesh/parts/part.hpp"

namespace parakutta {
namespace {

constexpr double unbounded = std::numeric_limits<double>::infinity();

}  // namespace

Bounds possible_temperatures(const Mesh& mesh, const Heat& heat, Bounds time) {
  const auto range_of = [&](const Piece& piece) {
    const Formula& formula = piece.datum.formula;
    if (!formula.depends_on(variable::position)) return bounds(formula, {{}, time});
    return bounds(formula, {box_around(mesh, piece.block).sides, time});
  };
  Bounds possible = bounds(heat.initial.formula, {mesh.extent(), {time.least, time.least}});
  if (heat.earlier) possible = heat.earlier->range;
  if (heat.from_steady || heat.regional_initial.size() == heat.capacity.size()) possible = {unbounded, -unbounded};
  for (const Piecewise* temperatures : {&heat.value, &heat.ambient, &heat.regional_initial}) {
    for (const Piece& piece : *temperatures) {
      const Bounds range = range_of(piece);
      possible = {std::min(possible.least, range.least), std::max(possible.most, range.most)};
    }
  }
  for (const Piece& piece : heat.supply) {
    const Bounds range = range_of(piece);
    if (!(range.least >= 0)) possible.least = -unbounded;
    if (!(range.most <= 0)) possible.most = unbounded;
  }
  return possible;
}

MaximumPrinciple::MaximumPrinciple(const Mesh& mesh, const Heat& heat, const Numbering& numbering,
                                   const SparseMatrix& output, Bounds time)
    : possible_(possible_temperatures(mesh, heat, time)),
      capacity_(heat.capacity),
      state_nodes_(numbering.free.begin(), numbering.free.begin() + numbering.own()),
      lowest_{unbounded},
      highest_{-unbounded} {
  for (const Piece& piece : capacity_) conductivity_.push_back(heat.conductivity_of(piece.block));
  if (numbering.ties) {
    Index entries = 0;
    for (Index i = 0; i < numbering.own(); ++i) {
      state_nodes_[numbering.ties->column[i]] = numbering.free[i];
      entries = std::max<Index>(entries, numbering.ties->column[i] + 1);
    }
    state_nodes_.resize(entries);
  }
  for (Index i = 0; i < output.rows; ++i) {
    const auto first = output.value.begin();
    output_nodes_.push_back(
        output.row_start[i] == output.row_start[i + 1]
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
  for (std::size_t i = 0; i < output_nodes_.size(); ++i) watch({outputs[i], t, output_nodes_[i]});
}

double MaximumPrinciple::crossing_time(const Mesh& mesh, const Sighting& sighting) const {
  double longest = 0;
  for (std::size_t i = 0; i < capacity_.size(); ++i) {
    const ElementBlock& block = mesh.blocks[capacity_[i].block];
    for (Index k = 0; k < std::ssize(block.nodes); ++k) {
      if (block.nodes[k] != sighting.node) continue;
      const auto element = static_cast<std::int32_t>(k / block.element_size());
      const BoundingBox box(mesh.points, block.element(element));
      const double spacing = box.width(box.widest()) / mesh.degree;
      const Point centre = centre_of(mesh, {capacity_[i].block, element});
      for (int d = 0; d < mesh.dimension; ++d) {
        longest = std::max(longest, capacity_[i].datum.formula(0, centre) * spacing * spacing /
                                        conductivity_[i][d](sighting.t, centre));
      }
    }
  }
  return longest;
}

std::optional<Undershoot> MaximumPrinciple::verdict(const Mesh& mesh, std::span<const double> last,
                                                    double shortest_step, bool method_damps) const {
  constexpr double sizeable = 0.025;  // Ordinary meshes of tetrahedra stray by a percent.
  constexpr double solvers_error = 1e-6;
  const Communicator& space = space_of(mesh);
  const Bounds seen{space.min(lowest_.value), space.max(highest_.value)};
  const double below = possible_.least - seen.least;
  const double above = seen.most - possible_.most;
  Bounds all = seen;
  for (const double value : last) all = {std::min(all.least, value), std::max(all.most, value)};
  const double most = space.max(all.most);
  const double range = most - space.min(all.least);
  const double value = below > above ? seen.least : seen.most;
  if (!(std::max(below, above) > sizeable * range + solvers_error * std::abs(value))) return std::nullopt;

  const Sighting& worst = below > above ? lowest_ : highest_;
  const int witness = rank_with_least(space, worst.value == value ? 0 : 1);
  std::array<double, 5> found{};
  if (witness == space.rank()) {
    const Point& at = mesh.points[worst.node];
    found = {at[0], at[1], at[2], worst.t, crossing_time(mesh, worst)};
  }
  space.broadcast(found, witness);
  const auto [x, y, z, t, crossing] = found;
  // A finer mesh would not mend an overshoot of longer steps, and a method that damps forgets it within a few.
  const bool steps_are_long = !(shortest_step < crossing / 2);
  if (steps_are_long && method_damps) return std::nullopt;
  return {{value, below > above ? possible_.least : possible_.most, t, {x, y, z}, crossing, steps_are_long}};
}

}  // namespace parakutta
