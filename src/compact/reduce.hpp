#pragma once

#include <functional>
#include <vector>

#include "parakutta/options.hpp"
#include "problem/modal_model.hpp"
#include "problem/problem.hpp"

namespace parakutta {

/// M u' + K u = B s + B₁ s', y = C u + D s, with the constant M and K and the initial state of a linear problem.
struct Plant {
  const Problem& problem;
  SparseMatrix load;          ///< B
  SparseMatrix load_of_rate;  ///< B₁, as a boundary value gives one.
  SparseMatrix output;        ///< C
  DenseMatrix feedthrough;    ///< D
};

/// Fills in a reduction that has its names and its tolerance: the stable model of the least order that it finds, whose
/// responses are at all times within the tolerance of their largest size, or of a hundredth of the largest among the
/// outputs of their kind. It reads `solver` and the threads of the options, and does not communicate.
///
/// Throws InputError for a plant that does not settle, and NumericalError if it finds no such model. `poll` is called
/// often, and may throw.
void reduce(const Plant& plant, const Options& options, const std::function<void()>& poll, Reduction& result);

}  // namespace parakutta
