#include "problem/constraint.hpp"

#include <algorithm>

#include "algebra/halo.hpp"
#include "base/lists.hpp"

namespace parakutta {

SparseMatrix saddle_point_matrix(const Problem& problem, const SparseMatrix& constraint,
                                 std::span<const std::int32_t> pinned_rows) {
  const Index size = problem.state_size();
  const Index columns = constraint.halo ? constraint.columns : size;
  const SparseMatrix lower = placed(without_zeros(constraint), problem.mass.rows, 0, size, columns);
  SparseMatrix matrix = weighted_sum(1, placed(without_zeros(problem.stiffness), 0, 0, size, columns), 1,
                                     weighted_sum(1, lower, 1, transpose(lower)));
  if (space_of(matrix).all(pinned_rows.empty())) return matrix;
  std::vector<double> pinned(size);
  for (const Index row : pinned_rows) pinned[problem.mass.rows + row] = 1;
  pinned = with_ghosts(matrix, std::move(pinned));
  keep_entries(matrix, [&](Index row, Index column) { return pinned[row] + pinned[column] == 0; });
  SparseMatrix ones = placed(identity_matrix(size), 0, 0, size, columns);
  keep_entries(ones, [&](Index row, Index /*column*/) { return pinned[row] != 0; });
  return weighted_sum(1, matrix, 1, ones);
}

void separate_constraint(const std::vector<bool>& is_multiplier, Problem& problem) {
  SparseMatrix& stiffness = problem.stiffness;
  const Index first =
      std::find(is_multiplier.begin(), is_multiplier.begin() + stiffness.rows, true) - is_multiplier.begin();
  if (!problem.constraint) problem.constraint.emplace();
  problem.constraint->matrix = select_rows(stiffness, listed({first, stiffness.rows}));
  for (SparseMatrix* matrix : {&problem.mass, &stiffness}) *matrix = top_rows(std::move(*matrix), first);
  for (SparseMatrix* matrix : {&problem.mass, &stiffness, &problem.constraint->matrix}) {
    keep_entries(*matrix, [&](Index /*row*/, Index column) { return !is_multiplier[column]; });
    if (!matrix->halo) matrix->columns = first;
  }
  problem.initial.resize(first);
}

}  // namespace parakutta
