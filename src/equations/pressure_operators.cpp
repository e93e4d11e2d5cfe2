#include "equations/pressure_operators.hpp"

#include <cmath>

#include <algorithm>
#include "algebra/halo.hpp"
#include "base/lists.hpp"
#include "elements/assembly.hpp"
#include "elements/mass_bounds.hpp"
#include "mesh/parts/part.hpp"
#include "mesh/submesh.hpp"
#include "problem/equilibrate.hpp"

namespace parakutta {
namespace {

/// Where viscosity prevails, the Schur complement J K⁻¹ Jᵀ is close to the pressure's mass matrix over the viscosity
/// nearby. That is measured by J diag(K)⁻¹ Jᵀ against the same for a viscosity of 1, which is right even where it jumps
/// within a cell. Scaling the mass matrix on both sides keeps its bounds.
void weigh_by_viscosity(const NodalSystem& system, const Pressures& pressures, const Numbering& numbering,
                        PressureOperators& operators) {
  const Mesh& mesh = system.mesh;
  const SparseMatrix& stiffness = system.stiffness;
  const Index first = system.fields.list[0].first;
  std::vector<double> viscous = diagonal(stiffness);
  std::vector<double> plain = diagonal(laplace_matrix(mesh, system.pattern));
  update_ghosts(mesh, {viscous.data() + first, mesh.size(), mesh.dimension});
  update_ghosts(mesh, as_panel(plain));
  std::vector<double> factors(mesh.size(), 1);
  for (const std::int32_t node : pressures.corners) {
    double with_viscosity = 0;
    double without = 0;
    for (const auto [j, value] : stiffness.row(pressures.value(node))) {
      if (numbering.row_of[j] == Numbering::fixed) continue;
      with_viscosity += value * value / viscous[j];
      without += value * value / plain[(j - first) / mesh.dimension];
    }
    if (without > 0) factors[node] = std::sqrt(operators.viscosity * with_viscosity / without);
  }
  update_ghosts(mesh, as_panel(factors));
  factors = picked(factors, pressures.corners);
  scale(operators.mass, factors, factors);
}

SparseMatrix held_on_open_sides(const Mesh& mesh, const Stokes& stokes, const Pressures& pressures,
                                SparseMatrix laplacian) {
  std::vector<double> open(mesh.size());
  for (const int block : stokes.open_blocks(mesh)) {
    for (const std::int32_t node : mesh.blocks[block].nodes) open[node] = 1;
  }
  update_ghosts(mesh, as_panel(open));
  for (Index i = 0; i < laplacian.rows; ++i) {
    for (Index k = laplacian.row_start[i]; k < laplacian.row_start[i + 1]; ++k) {
      const Index j = laplacian.column[k];
      if (open[pressures.corners[i]] + open[pressures.corners[j]] > 0) laplacian.value[k] = i == j ? 1 : 0;
    }
  }
  return without_zeros(laplacian);
}

/// With a row for each component at each node. Periodic images will add up, and so count by their share.
SparseMatrix along_diagonal(const Mesh& mesh, const Pressures& pressures, const Periodicity& periodicity) {
  std::vector<double> images(mesh.size());
  for (std::int32_t node = 0; node < mesh.size(); ++node) ++images[periodicity.image(node)];
  std::vector<std::int32_t> nodes;
  std::vector<double> factors;
  for (std::int32_t node = 0; node < mesh.size(); ++node) {
    nodes.insert(nodes.end(), mesh.dimension, node);
    factors.insert(factors.end(), mesh.dimension, 1 / (std::sqrt(mesh.dimension) * images[periodicity.image(node)]));
  }
  SparseMatrix matrix = select_rows(pressure_interpolation(mesh, pressures), nodes);
  scale(matrix, factors, {});
  return matrix;
}

}  // namespace

PressureOperators pressure_operators(const Stokes& stokes, const NodalSystem& system, const Pressures& pressures,
                                     Bounds viscosity, const Numbering& numbering, Index first_pressure) {
  const Mesh& mesh = system.mesh;
  PressureOperators operators{mass_matrix(mesh, system.pattern, true), mass_bounds(mesh, 1),
                              held_on_open_sides(mesh, stokes, pressures, laplace_matrix(mesh, system.pattern, true)),
                              viscosity.most};
  if (viscosity.most > viscosity.least) weigh_by_viscosity(system, pressures, numbering, operators);

  const auto entries =
      listed({first_pressure, numbering.halo ? numbering.halo->owned() : std::ssize(numbering.places)});
  const auto for_state = [&](SparseMatrix matrix, Index first_row) {
    matrix = between_states(
        placed(std::move(matrix), first_row, pressures.first, numbering.values(), numbering.values()), numbering);
    return numbering.halo ? matrix : select_columns(matrix, entries);
  };
  for (SparseMatrix* matrix : {&operators.mass, &operators.laplacian})
    *matrix = select_rows(for_state(std::move(*matrix), pressures.first), entries);
  const auto is_earlier = [&](Index value) { return value < system.fields.list[0].first; };
  operators.velocities = {std::ranges::count_if(std::span(numbering.places).first(first_pressure), is_earlier),
                          first_pressure};
  operators.components = stokes.slip.empty() ? mesh.dimension : 1;
  if (stokes.has_inertia) {
    operators.to_velocity = top_rows(
        for_state(along_diagonal(mesh, pressures, stokes.periodicity), system.fields.list[0].first), first_pressure);
  }
  return operators;
}

}  // namespace parakutta
