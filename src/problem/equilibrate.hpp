#pragma once

#include <vector>

#include "algebra/sparse_matrix.hpp"

namespace parakutta {

/// Powers of two, so that scaling is exact.
struct Scaling {
  std::vector<double> row;
  std::vector<double> column;
};

/// Scales |M| + τ|K| to a diagonal near one, so that norms and pivots do not depend on the user's units. A zero on
/// the diagonal is judged by its Schur complement. A symmetric pair stays symmetric; otherwise a row and column of
/// very different sizes are also balanced.
Scaling equilibrate(const SparseMatrix& mass, const SparseMatrix& stiffness, double step_length, bool symmetric);

/// Multiplies rows and columns by these factors; an empty list stands for ones. The columns include the ghosts.
void scale(SparseMatrix& matrix, const std::vector<double>& row, const std::vector<double>& column);

}  // namespace parakutta
