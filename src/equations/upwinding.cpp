#include "equations/upwinding.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "elements/trial_times.hpp"
#include "mesh/adjacency.hpp"
#include "mesh/element_map.hpp"
#include "mesh/parts/part.hpp"

namespace parakutta {
namespace {

/// A velocity has turned if the cosine between two of its directions is less than this.
constexpr double same_direction = 0.9;

/// What keeps convection stable in one cell.
struct Upwind {
  Point shift{};         ///< The b of the test functions φ + b·∇φ.
  double diffusion = 0;  ///< An added conductivity, where no such b serves.
  Point along{};         ///< Its direction, of length 1; or 0 for all directions.
};

/// k ∇u · ∇w with k = vector₀ in all directions, or else (a · ∇u) (a · ∇w) with a = vector.
Term added_conduction(const Mesh& mesh, int block, bool is_isotropic, std::vector<Point> vectors) {
  const auto along = [&](operand::Functions f) {
    Formula sum;
    for (int d = 0; d < mesh.dimension; ++d) sum = sum + Formula::of_variable(operand::vector(d)) * f.slope(0, d);
    return sum;
  };
  Term term{block, {{"u"}}, along(operand::trial) * along(operand::test)};
  if (is_isotropic) term.form = Formula::of_variable(operand::vector(0)) * operand::gradient_product(mesh.dimension);
  term.vector = [cells = std::move(vectors)](const ElementMap& /*cell*/, Index e, int /*q*/) { return cells[e]; };
  return term;
}

/// The data of one block of cells, which are taken at the centre of each.
class Stream {
 public:
  Stream(const Mesh& mesh, const Heat& heat, std::size_t piece, Bounds time)
      : mesh_(mesh),
        heat_(heat),
        block_(heat.capacity[piece].block),
        is_lumped_(heat.is_lumped && time.least < time.most),
        capacity_(heat.capacity[piece].datum.formula),
        conductivity_(heat.conductivity_of(block_)),
        basis_(lagrange_basis(mesh.blocks[block_].shape, 1, mesh.blocks[block_].reference().centre())) {
    Variables variables = variable::none;
    for (const Piecewise& component : heat.velocity) variables |= component[piece].datum.formula.variables();
    for (const Formula& entry : conductivity_) variables |= entry.variables();
    times_ = trial_times(time, variables, 64 * elements_in_whole(mesh, block_));
    if ((variables & variable::t) == 0) times_.resize(1);
  }

  [[nodiscard]] Upwind upwind(std::int32_t cell) const {
    const Point centre = centre_of(mesh_, {block_, cell});
    const std::array<Point, 3> inverse = Jacobian(mesh_, mesh_.blocks[block_].element(cell), basis_).inverse();
    std::vector<Point> directions;
    Upwind worst;
    double when = 0;
    for (const double t : times_) {
      const Point v = heat_.velocity_at(mesh_, {block_, cell}, t, centre);
      if (!std::isnormal(length(v))) continue;
      const Point along = directions.emplace_back(scaled(v, 1 / length(v)));
      const double half_spacing = extent(inverse, along) / (2 * mesh_.degree);
      const double needed = capacity_(0, centre) * length(v) * half_spacing;
      const double lacking = needed - conductivity_along(conductivity_, along, t, centre);
      if (!(lacking > worst.diffusion)) continue;
      worst = {scaled(along, half_spacing * std::min(1.0, lacking / needed)), lacking, along};
      when = t;
    }
    const bool turns = std::ranges::any_of(
        directions, [&](const Point& along) { return dot(along, worst.shift) < same_direction * length(worst.shift); });
    if (turns || is_lumped_) return {{}, worst.diffusion, turns ? Point{} : worst.along};
    return worst.diffusion == 0 || swirls(cell, when, centre) ? Upwind() : Upwind{worst.shift};
  }

 private:
  /// The cell's length in a direction: 2 / Σ |along·∇ψ| over its corners.
  [[nodiscard]] double extent(const std::array<Point, 3>& inverse, const Point& along) const {
    const Point in_reference{dot(inverse[0], along), dot(inverse[1], along), dot(inverse[2], along)};
    double sum = 0;
    for (int i = 0; i < basis_.count; ++i) sum += std::abs(dot(basis_.gradient[i], in_reference));
    return 2 / sum;
  }

  /// Whether v at some corner of the cell is sizeable, and points far from that at its centre.
  [[nodiscard]] bool swirls(std::int32_t cell, double t, const Point& centre) const {
    constexpr double sizeable = 0.1;
    constexpr double swirling = 0.6;  // A cosine.
    const Point v = heat_.velocity_at(mesh_, {block_, cell}, t, centre);
    return std::ranges::any_of(mesh_.blocks[block_].element(cell).first(basis_.count), [&](std::int32_t node) {
      const Point w = heat_.velocity_at(mesh_, {block_, cell}, t, mesh_.points[node]);
      return length(w) > sizeable * length(v) && dot(w, v) < swirling * length(w) * length(v);
    });
  }

  const Mesh& mesh_;
  const Heat& heat_;
  int block_;
  bool is_lumped_;
  Formula capacity_;
  Tensor conductivity_;
  Basis basis_;  // At the centre.
  std::vector<double> times_;
};

}  // namespace

Upwinding::Upwinding(const Mesh& mesh, const Heat& heat, Bounds time) {
  for (std::size_t piece = 0; piece < heat.capacity.size(); ++piece) {
    if (std::ranges::all_of(heat.velocity, [&](const Piecewise& speed) { return speed[piece].datum.formula.is(0); }))
      continue;
    const int block = heat.capacity[piece].block;
    if (heat.is_fluid(block) && !heat.flow->is_known) continue;
    const Stream stream(mesh, heat, piece, time);
    std::vector<Point> shifts(mesh.blocks[block].size());
    std::array conductivities{shifts, shifts};  // Along the stream, and in all directions.
    double counted = 0;
    for (std::int32_t e = 0; e < std::ssize(shifts); ++e) {
      const auto [shift, diffusion, along] = stream.upwind(e);
      const bool turns = diffusion > 0 && along == Point{};
      shifts[e] = shift;
      conductivities[turns ? 1 : 0][e] = turns ? Point{diffusion} : scaled(along, std::sqrt(diffusion));
      if (turns && counts(mesh, mesh.blocks[block].element(e))) ++counted;
    }
    const auto turning = static_cast<Index>(space_of(mesh).sum(counted));
    if (turning > 0) origin_ = heat.velocity[0][piece].datum.origin;
    turning_cells_ += turning;
    const auto is_used = [](const std::vector<Point>& cells) {
      return std::ranges::count(cells, Point{}) < std::ssize(cells);
    };
    for (int k = 0; k < 2; ++k) {
      if (is_used(conductivities[k])) terms_.push_back(added_conduction(mesh, block, k == 1, conductivities[k]));
    }
    if (is_used(shifts)) tests_[block].upwind = std::make_shared<std::vector<Point>>(std::move(shifts));
  }
}

std::string Upwinding::notice() const {
  return fmt::format(
      "{} changes its direction in {} of the cells that are too coarse for it, so they are stabilised by added "
      "conductivity, which smears the temperature. Refine the mesh until c |v| h / k is under 2",
      origin_, turning_cells_);
}

}  // namespace parakutta
