#include "spatial/flow_blocks.hpp"

#include <algorithm>
#include <numeric>

#include "base/assert.hpp"
#include "problem/equilibrate.hpp"

namespace parakutta {
namespace {

using Rows = std::vector<std::int32_t>;

template <class Value>
std::vector<Value> pick(const std::vector<Value>& values, const Rows& positions) {
  std::vector<Value> result;
  for (const std::int32_t i : positions) result.push_back(values[i]);
  return result;
}

/// Cuts one unknown loose from all others.
void pin_unknown(SparseMatrix& matrix, Index pinned) {
  for (Index i = 0; i < matrix.rows; ++i) {
    for (Index k = matrix.row_start[i]; k < matrix.row_start[i + 1]; ++k) {
      if ((i == pinned) != (matrix.column[k] == pinned)) matrix.value[k] = 0;
    }
  }
}

/// Gives each unknown that stands alone, as on an outflow, its diagonal entry of J diag(M)⁻¹ Jᵀ. That has the units
/// of the other rows, which a one has not.
void size_lone_rows(SparseMatrix& laplacian, const SparseMatrix& divergence, const SparseMatrix& mass) {
  const std::vector<double> weights = diagonal(mass);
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
    : pressure(constraint.pressure.value()) {
  const Index pressures = constraint.matrix.rows;
  Rows velocity_rows;
  Rows pressure_rows(pressures);
  for (std::int32_t i = 0; i < system.size(); ++i) {
    if (system.is_multiplier(i)) {
      pressure_rows[system.origin[i] - system.first_multiplier] = i;
    } else {
      velocity_rows.push_back(i);
    }
  }
  Rows order(pressures);
  std::iota(order.begin(), order.end(), 0);
  if (ordering) {
    const SparseMatrix pattern = select_square(weighted_sum(1, system.mass, 1, system.stiffness), velocity_rows);
    velocity_rows = pick(velocity_rows, analyze(pattern, *ordering).order);
    order = analyze(pressure.mass, *ordering).order;
    pressure_rows = pick(pressure_rows, order);
  }

  mass = select_square(system.mass, velocity_rows);
  stiffness = select_square(system.stiffness, velocity_rows);
  unit = pick(system.unit, velocity_rows);
  divergence = select_columns(select_rows(constraint.matrix, order), pick(system.origin, velocity_rows));
  scale(divergence, {}, unit);
  pressure.mass = select_square(pressure.mass, order);
  pressure.laplacian = select_square(pressure.laplacian, order);

  if (constraint.constant_is_free) {
    const Index last = std::ranges::max_element(order) - order.begin();
    const Index row = pressure_rows[last];
    PARAKUTTA_ASSERT(system.stiffness.row_start[row + 1] == system.stiffness.row_start[row] + 1);
    pin = {row, last, system.stiffness.value[system.stiffness.row_start[row]]};
    pin_unknown(pressure.laplacian, last);
  }
  pressure.laplacian = without_zeros(pressure.laplacian);
  size_lone_rows(pressure.laplacian, divergence, mass);

  std::vector<Triplet> entries;
  std::vector<Triplet> units;
  for (std::int32_t i = 0; i < pressures; ++i) {
    if (pin && i == pin->in_block) continue;
    const double factor = 1 / system.unit[pressure_rows[i]];
    units.push_back({i, pressure_rows[i], 1 / factor});
    entries.push_back({i, pressure_rows[i], factor});
    if (pin) entries.push_back({static_cast<std::int32_t>(pin->in_block), pressure_rows[i], -factor});
  }
  take_velocity = select_rows(identity_matrix(system.size()), velocity_rows);
  take_pressure = from_triplets(pressures, system.size(), entries);
  put_velocity = transpose(take_velocity);
  put_pressure = transpose(take_pressure);
  read_pressure = from_triplets(pressures, system.size(), units);
  write_pressure = transpose(read_pressure);
}

}  // namespace parakutta
