#pragma once

#include "algebra/panel.hpp"

namespace parakutta {

struct SparseMatrix;

/// A panel of real or complex numbers. The two parts are separate panels, and `imaginary` is empty if it is real.
struct SplitPanel {
  Panel real;
  Panel imaginary = {};

  [[nodiscard]] bool is_complex() const { return imaginary.data != nullptr; }
};

/// Cuts a vector with as many parts as `like` off the front of the scratch panel.
SplitPanel take(Panel& scratch, Index rows, SplitPanel like);

/// y = x
void copy_parts(SplitPanel x, SplitPanel y);

/// y = alpha A x + beta y
void multiply_split(const SparseMatrix& a, SplitPanel x, SplitPanel y, double alpha = 1, double beta = 0);

}  // namespace parakutta
