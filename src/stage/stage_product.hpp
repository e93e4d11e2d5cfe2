#pragma once

#include "algebra/panel.hpp"
#include "algebra/sparse_matrix.hpp"

namespace parakutta {

/// y = (I ⊗ A) x + beta y, in these rows of every stage, for panels one vector wide. The stages take the place of
/// lanes, so that A is read once for several of them. Where beta is zero, the old result is not read.
void multiply_stages(const SparseMatrix& a, Range rows, ConstPanel x, Panel y, double beta);

}  // namespace parakutta
