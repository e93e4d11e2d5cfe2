#include "spatial/flow_blocks.hpp"

#include <algorithm>
#include <numeric>

#include <cmath>
#include "algebra/halo.hpp"
#include "base/assert.hpp"
#include "problem/equilibrate.hpp"
#include "spatial/amg/boomer_amg.hpp"

namespace parakutta {
namespace {

using Rows = std::vector<std::int32_t>;

template <class Value>
std::vector<Value> pick(const std::vector<Value>& values, const Rows& positions) {
  std::vector<Value> result;
  for (const std::int32_t i : positions) result.push_back(values[i]);
  return result;
}

/// The velocities or the pressures among the unknowns of a system.
struct Block {
  Rows rows;
  Rows ghosts = {};
  std::shared_ptr<const Halo> halo = {};

  void make_halo(const Halo& whole) {
    std::vector<Index> labels;
    std::vector<Halo::Ghost> others;
    for (const Index i : rows) labels.push_back(whole.number(i));
    for (const Index j : ghosts) others.push_back({whole.owner(whole.number(j)), whole.number(j)});
    halo = std::make_shared<Halo>(whole.communicator(), rows.empty() ? std::vector{Halo::idle} : labels, others);
  }

  /// Its columns of a matrix, which gets an idle row if it has none.
  [[nodiscard]] SparseMatrix columns_of(const SparseMatrix& matrix, Rows columns) const {
    columns.insert(columns.end(), ghosts.begin(), ghosts.end());
    const Index idle = rows.empty() ? 1 : 0;
    SparseMatrix result =
        placed(select_columns(matrix, columns), 0, idle, std::max<Index>(matrix.rows, 1), idle + std::ssize(columns));
    result.halo = halo;
    return result;
  }
};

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
    if (laplacian.row_start[i + 1] - laplacian.row_start[i] != 1) continue;
    double sum = 0;
    for (Index k = divergence.row_start[i]; k < divergence.row_start[i + 1]; ++k) {
      sum += divergence.value[k] * divergence.value[k] / weights[divergence.column[k]];
    }
    if (sum > 0) laplacian.value[laplacian.row_start[i]] = sum;
  }
}

}  // namespace

FlowBlocks::FlowBlocks(const ScaledSystem& system, const Constraint& constraint, std::optional<Ordering> ordering)
    : pressure(constraint.pressure.value()), is_enclosed(constraint.constant_is_free) {
  Block v;
  Block p{Rows(constraint.matrix.rows)};
  const std::vector<double> is_pressure = system.multiplier_columns();
  for (std::int32_t i = 0; i < std::ssize(is_pressure); ++i) {
    if (i >= system.size()) {
      (is_pressure[i] != 0 ? p : v).ghosts.push_back(i);
    } else if (is_pressure[i] != 0) {
      p.rows[system.origin[i] - system.first_multiplier] = i;
    } else {
      v.rows.push_back(i);
    }
  }
  Rows order(p.rows.size());
  std::iota(order.begin(), order.end(), 0);
  if (system.is_split()) {
    for (Block* block : {&v, &p}) block->make_halo(*system.stiffness.halo);
  } else if (ordering) {
    const SparseMatrix pattern = select_square(weighted_sum(1, system.mass, 1, system.stiffness), v.rows);
    v.rows = pick(v.rows, analyze(pattern, *ordering).order);
    order = analyze(pressure.mass, *ordering).order;
    p.rows = pick(p.rows, order);
  }

  mass = v.columns_of(select_rows(system.mass, v.rows), v.rows);
  stiffness = v.columns_of(select_rows(system.stiffness, v.rows), v.rows);
  unit = pick(system.unit, v.rows);
  const Rows origins = pick(system.origin, v.rows);
  divergence = v.columns_of(select_rows(constraint.matrix, order), origins);
  scale(divergence, {}, with_ghosts(divergence, unit));
  const Rows& pressure_columns = system.is_split() ? p.rows : order;
  for (SparseMatrix* matrix : {&pressure.mass, &pressure.laplacian}) {
    *matrix = p.columns_of(select_rows(*matrix, order), pressure_columns);
    if (p.rows.empty()) *matrix = weighted_sum(1, *matrix, 1, identity_matrix(1));
  }
  if (pressure.to_velocity.rows > 0)
    pressure.to_velocity = p.columns_of(select_rows(pressure.to_velocity, origins), pressure_columns);

  const Index count = std::ssize(order);
  const Index last = std::ranges::max_element(order) - order.begin();
  if (is_enclosed && count > 0 && system.position(p.rows[last]) == system.unknowns() - 1) {
    const Index row = p.rows[last];
    PARAKUTTA_ASSERT(system.stiffness.row_start[row + 1] == system.stiffness.row_start[row] + 1);
    pin = {row, last, system.stiffness.value[system.stiffness.row_start[row]]};
  }
  if (is_enclosed) pin_unknown(pressure.laplacian, pin);
  pressure.laplacian = without_zeros(pressure.laplacian);
  size_lone_rows(pressure.laplacian, divergence, mass);

  const auto of_pressures = [&](const std::vector<double>& scales, double power) {
    std::vector<Triplet> entries;
    for (std::int32_t i = 0; i < count; ++i) {
      if (!pin || i != pin->in_block) entries.push_back({i, p.rows[i], std::pow(scales[p.rows[i]], power)});
    }
    return from_triplets(divergence.rows, system.size(), entries);
  };
  take_velocity = select_rows(identity_matrix(system.size()), v.rows);
  take_pressure = of_pressures(system.row_scale, -1);
  put_velocity = transpose(take_velocity);
  put_pressure = transpose(of_pressures(system.unit, -1));
  read_pressure = of_pressures(system.unit, 1);
  write_pressure = transpose(of_pressures(system.row_scale, 1));
}

SparseMatrix FlowBlocks::pressure_convection(const ScaledSystem& system) const {
  Rows columns = take_velocity.column;
  const std::vector<double> is_pressure = system.multiplier_columns();
  for (auto j = static_cast<std::int32_t>(system.size()); j < std::ssize(is_pressure); ++j) {
    if (is_pressure[j] == 0) columns.push_back(j);
  }
  SparseMatrix linear = select_columns(select_rows(system.nonlinear.stiffness, take_velocity.column), columns);
  linear.halo = stiffness.halo;
  linear = weighted_sum(1, stiffness, -1, linear);
  std::vector<double> inverse_units;
  std::vector<double> weights;
  for (const Index i : take_velocity.column) {
    inverse_units.push_back(1 / system.unit[i]);
    weights.push_back(system.unit[i] / system.row_scale[i]);
  }
  SparseMatrix interpolation = pressure.to_velocity;
  scale(interpolation, inverse_units, {});
  SparseMatrix none = zero_matrix(linear.rows, linear.columns);
  none.halo = linear.halo;
  return std::move(galerkin_products(interpolation, none, linear, weights)[1]);
}

}  // namespace parakutta
