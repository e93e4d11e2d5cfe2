#pragma once

#include "algebra/panel.hpp"
#include "algebra/sparse_matrix.hpp"

namespace parakutta {

/// y = (I ⊗ A) x + beta y, in these rows of every stage. It reads A once for several stages. Where beta is zero, the
/// old result is not read. Each stage of x has its ghosts.
void multiply_stages(const SparseMatrix& a, Range rows, ConstPanel x, Panel y, double beta);

}  // namespace parakutta
