#include "problem/system.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "base/assert.hpp"
#include "parakutta/errors.hpp"
#include "problem/equilibrate.hpp"

namespace parakutta {
namespace {

/// Appends the non-zero entries of a block at an offset, but for those in row or column `skip` of the whole.
void place(const SparseMatrix& block, Index top, Index left, std::vector<Triplet>& whole, Index skip_row = -1,
           Index skip_column = -1) {
  for (Index i = 0; i < block.rows; ++i) {
    for (Index k = block.row_start[i]; k < block.row_start[i + 1]; ++k) {
      const Triplet entry{static_cast<std::int32_t>(top + i), static_cast<std::int32_t>(left + block.column[k]),
                          block.value[k]};
      if (entry.value != 0 && entry.row != skip_row && entry.column != skip_column) whole.push_back(entry);
    }
  }
}

/// The entry of the state that is held at zero because the constraint leaves a constant free, or -1.
Index pinned_entry(const Problem& problem) {
  return problem.constraint && problem.constraint->constant_is_free ? problem.state_size() - 1 : -1;
}

SparseMatrix saddle_point_matrix(const Problem& problem) {
  const Index n = problem.mass.rows;
  const Index pinned = pinned_entry(problem);
  std::vector<Triplet> entries;
  place(problem.stiffness, 0, 0, entries);
  place(problem.constraint->matrix, n, 0, entries, pinned);
  place(transpose(problem.constraint->matrix), 0, n, entries, -1, pinned);
  if (pinned >= 0) entries.push_back({static_cast<std::int32_t>(pinned), static_cast<std::int32_t>(pinned), 1});
  return from_triplets(problem.state_size(), problem.state_size(), entries);
}

}  // namespace

System::System(const Problem& problem, double step_length)
    : mass(without_zeros(problem.mass)),
      stiffness(problem.constraint ? saddle_point_matrix(problem) : without_zeros(problem.stiffness)),
      output(problem.output.rows > 0 ? problem.output : zero_matrix(0, problem.state_size())),
      origin(problem.state_size()),
      first_multiplier(problem.mass.rows) {
  const Index n = problem.state_size();
  if (n == 0)
    throw InputError("the problem has no unknowns\n  on a mesh, take more cells: every node has a given value");
  PARAKUTTA_ASSERT(stiffness.rows == n && stiffness.columns == n && output.columns == n);
  mass.rows = mass.columns = n;
  mass.row_start.resize(n + 1, mass.entries());
  symmetric = is_symmetric(mass) && is_symmetric(stiffness);
  std::iota(origin.begin(), origin.end(), 0);

  std::vector<Triplet> entries;
  Index columns = 0;
  for (const Load& term : problem.loads) {
    PARAKUTTA_ASSERT(!term.matrix || term.matrix->rows == n);
    signals.push_back({term.signal, term.matrix ? term.matrix->columns : n});
    if (columns + signals.back().count > std::numeric_limits<std::int32_t>::max()) {
      throw InputError(fmt::format("the loads have more than {} signals", std::numeric_limits<std::int32_t>::max()));
    }
    place(term.matrix ? *term.matrix : identity_matrix(n), 0, columns, entries, pinned_entry(problem));
    columns += signals.back().count;
  }
  load = from_triplets(n, columns, entries);

  Scaling scaling = equilibrate(mass, stiffness, step_length, symmetric);
  scale(mass, scaling.row, scaling.column);
  scale(stiffness, scaling.row, scaling.column);
  scale(load, scaling.row, {});
  scale(output, {}, scaling.column);
  unit = std::move(scaling.column);
}

void System::reorder(std::span<const std::int32_t> order) {
  mass = select_columns(select_rows(mass, order), order);
  stiffness = select_columns(select_rows(stiffness, order), order);
  load = select_rows(load, order);
  output = select_columns(output, order);
  const std::vector<std::int32_t> old_origin = origin;
  const std::vector<double> old_unit = unit;
  for (Index i = 0; i < size(); ++i) {
    origin[i] = old_origin[order[i]];
    unit[i] = old_unit[order[i]];
  }
}

std::vector<double> System::lumped_mass() const {
  std::vector<double> weights(size());
  for (Index i = 0; i < size(); ++i) {
    for (Index k = mass.row_start[i]; k < mass.row_start[i + 1]; ++k) weights[i] += std::abs(mass.value[k]);
  }
  const auto count = static_cast<double>(size() - std::ranges::count(weights, 0.0));
  std::ranges::replace(weights, 0.0, count == 0 ? 1 : std::reduce(weights.begin(), weights.end()) / count);
  return weights;
}

void System::from_problem(std::span<const double> state, Panel x) const {
  for (Index i = 0; i < size(); ++i) x(i, 0) = origin[i] < std::ssize(state) ? state[origin[i]] / unit[i] : 0;
}

void System::to_problem(ConstPanel x, Panel state) const {
  for (Index i = 0; i < size(); ++i) {
    for (int lane = 0; lane < x.width; ++lane) state(origin[i], lane) = unit[i] * x(i, lane);
  }
}

}  // namespace parakutta
