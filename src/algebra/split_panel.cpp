#include "algebra/split_panel.hpp"

#include "algebra/kernels.hpp"

namespace parakutta {

SplitPanel take(Panel& scratch, Index rows, SplitPanel like) {
  const Index used = like.is_complex() ? 2 * rows : rows;
  const SplitPanel result{scratch.slice(0, rows), like.is_complex() ? scratch.slice(rows, rows) : Panel{}};
  scratch = scratch.slice(used, scratch.rows - used);
  return result;
}

void copy_parts(SplitPanel x, SplitPanel y) {
  copy(x.real, y.real);
  if (x.is_complex()) copy(x.imaginary, y.imaginary);
}

void multiply_split(const SparseMatrix& a, SplitPanel x, SplitPanel y, double alpha, double beta) {
  multiply(a, x.real, y.real, alpha, beta);
  if (x.is_complex()) multiply(a, x.imaginary, y.imaginary, alpha, beta);
}

}  // namespace parakutta
