#include "spatial/flow_blocks.hpp"

#include <algorithm>

#include <cmath>
#include "algebra/halo.hpp"
#include "base/assert.hpp"
#include "base/lists.hpp"
#include "problem/equilibrate.hpp"
#include "spatial/amg/boomer_amg.hpp"

namespace parakutta {
namespace {

using Rows = BlockRows::Rows;

/// Cuts one unknown loose from all others.
void pin_unknown(SparseMatrix& matrix, const std::optional<FlowBlocks::Pin>& pin) {
  std::vector<double> pinned(matrix.rows);
  if (pin) pinned[pin->in_block] = 1;
  pinned = with_ghosts(matrix, std::move(pinned));
  keep_entries(matrix, [&](Index row, Index column) { return pinned[row] == pinned[column]; });
}

/// Gives each unknown that stands alone, as on an outflow, its diagonal entry of J diag(M)⁻¹ Jᵀ. That has the units
/// of the other rows, which a one has not.
void size_lone_rows(SparseMatrix& laplacian, const SparseMatrix& divergence, const SparseMatrix& mass) {
  const std::vector<double> weights = with_ghosts(mass, diagonal(mass));
  for (Index i = 0; i < laplacian.rows; ++i) {
    if (laplacian.row_size(i) != 1) continue;
    double sum = 0;
    for (const auto [j, value] : divergence.row(i)) sum += value * value / weights[j];
    if (sum > 0) laplacian.value[laplacian.row_start[i]] = sum;
  }
}

}  // namespace

SparseMatrix within_components(const SparseMatrix& mass, SparseMatrix stiffness) {
  const std::vector<std::int32_t> component = connected_components(mass);
  keep_entries(stiffness, [&](Index row, Index column) { return component[row] == component[column]; });
  return stiffness;
}

FlowBlocks::FlowBlocks(const ScaledSystem& system, const Constraint& constraint, std::optional<Ordering> ordering)
    : pressure(constraint.pressure.value()), nodes(system, pressure), is_enclosed(constraint.constant_is_free) {
  BlockRows p;
  const std::vector<double> is_pressure = system.multiplier_columns();
  for (std::int32_t i = 0; i < std::ssize(is_pressure); ++i) {
    if (is_pressure[i] != 0) (i < system.size() ? p.rows : p.ghosts).push_back(i);
  }
  Rows order = listed({0, std::ssize(p.rows)});
  if (system.is_split()) {
    p.make_halo(*system.stiffness.halo);
  } else if (ordering) {
    nodes.reorder(analyze(nodes.block_of(weighted_sum(1, system.mass, 1, system.stiffness)), *ordering).order);
    order = analyze(pressure.mass, *ordering).order;
    p.rows = picked(p.rows, order);
  }

  bool are_alike = true;
  mass = nodes.block_of(system.mass, &are_alike);
  stiffness = nodes.block_of(system.stiffness, &are_alike);
  if (system.is_nonlinear() && nodes.components() == 1) stiffness = within_components(mass, std::move(stiffness));
  unit = picked(system.unit, nodes.leaders());
  if (nodes.components() > 1 && (system.is_lean_flow() || system.space().all(are_alike))) {
    coupling = system.stiffness;
    keep_entries(*coupling, [&](Index row, Index column) { return is_pressure[row] + is_pressure[column] > 0; });
  }
  divergence = placed(select_rows(constraint.matrix, order), 0, 0, std::max<Index>(std::ssize(order), 1),
                      system.stiffness.columns);
  scale(divergence, {}, with_ghosts(system.stiffness, system.unit));
  const Rows& pressure_columns = system.is_split() ? p.rows : order;
  for (SparseMatrix* matrix : {&pressure.mass, &pressure.laplacian}) {
    *matrix = p.columns_of(select_rows(*matrix, order), pressure_columns);
    if (p.rows.empty()) *matrix = weighted_sum(1, *matrix, 1, identity_matrix(1));
  }
  if (pressure.to_velocity.rows > 0)
    pressure.to_velocity = p.columns_of(select_rows(pressure.to_velocity, nodes.leaders()), pressure_columns);

  const Index count = std::ssize(order);
  const Index last = std::ranges::max_element(order) - order.begin();
  if (is_enclosed && count > 0 && system.position(p.rows[last]) == system.unknowns() - 1) {
    const Index row = p.rows[last];
    PARAKUTTA_ASSERT(system.stiffness.row_size(row) == 1);
    pin = {row, last, system.stiffness.value[system.stiffness.row_start[row]]};
  }
  if (is_enclosed) pin_unknown(pressure.laplacian, pin);
  pressure.laplacian = without_zeros(pressure.laplacian);
  size_lone_rows(pressure.laplacian, divergence, system.mass);

  const auto of_pressures = [&](const std::vector<double>& scales, double power) {
    std::vector<Triplet> entries;
    for (std::int32_t i = 0; i < count; ++i) {
      if (!pin || i != pin->in_block) entries.push_back({i, p.rows[i], std::pow(scales[p.rows[i]], power)});
    }
    return from_triplets(divergence.rows, system.size(), entries);
  };
  take_pressure = of_pressures(system.row_scale, -1);
  std::ranges::sort(order = p.rows);
  put_pressure = select_rows(transpose(of_pressures(system.unit, -1)), order);
  read_pressure = of_pressures(system.unit, 1);
  write_pressure = transpose(of_pressures(system.row_scale, 1));
}

SparseMatrix FlowBlocks::pressure_convection(const ScaledSystem& system) const {
  SparseMatrix linear = nodes.block_of(system.nonlinear.stiffness);
  if (nodes.components() == 1) linear = within_components(mass, std::move(linear));
  const SparseMatrix convection = weighted_sum(1, stiffness, -1, linear);
  std::vector<double> factors;
  for (const double size : unit) factors.push_back(std::sqrt(nodes.components()) / size);
  SparseMatrix interpolation = pressure.to_velocity;
  scale(interpolation, factors, {});
  return std::move(galerkin_products(interpolation, std::array{&convection}, {}).front());
}

}  // namespace parakutta
