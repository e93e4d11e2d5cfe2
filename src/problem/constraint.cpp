#include "problem/constraint.hpp"

#include <algorithm>
#include <numeric>

namespace parakutta {

SparseMatrix saddle_point_matrix(const Problem& problem, const SparseMatrix& constraint) {
  const Index size = problem.state_size();
  const Index columns = constraint.halo ? constraint.columns : size;
  const SparseMatrix lower = placed(without_zeros(constraint), problem.mass.rows, 0, size, columns);
  return weighted_sum(1, placed(without_zeros(problem.stiffness), 0, 0, size, columns), 1,
                      weighted_sum(1, lower, 1, transpose(lower)));
}

void separate_constraint(const std::vector<bool>& is_multiplier, Problem& problem) {
  SparseMatrix& stiffness = problem.stiffness;
  const Index first =
      std::find(is_multiplier.begin(), is_multiplier.begin() + stiffness.rows, true) - is_multiplier.begin();
  std::vector<std::int32_t> rows(stiffness.rows - first);
  std::iota(rows.begin(), rows.end(), first);
  if (!problem.constraint) problem.constraint.emplace();
  problem.constraint->matrix = select_rows(stiffness, rows);
  for (SparseMatrix* matrix : {&problem.mass, &stiffness}) *matrix = top_rows(std::move(*matrix), first);
  for (SparseMatrix* matrix : {&problem.mass, &stiffness, &problem.constraint->matrix}) {
    keep_entries(*matrix, [&](Index /*row*/, Index column) { return !is_multiplier[column]; });
    if (!matrix->halo) matrix->columns = first;
  }
  problem.initial.resize(first);
}

}  // namespace parakutta
