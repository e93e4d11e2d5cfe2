#pragma once

#include <vector>

#include "elements/dirichlet.hpp"
#include "equations/readings/reading.hpp"
#include "problem/problem.hpp"

namespace parakutta {

/// The outputs of a problem, as its members of the same names.
struct Readout {
  SparseMatrix output;
  Functionals nonlinear_outputs;
  std::function<void(double t, std::vector<double>& outputs)> finish_outputs;

  /// Each product of a reading takes a row of C, as does a formula of u at one point. Only extremes, and sums over
  /// many values of u, are nonlinear outputs. With `from_steady`, Dirichlet values are at rest at the start.
  /// Collective.
  Readout(std::vector<Reading> readings, const Dirichlet& dirichlet, double start, bool from_steady);

  void give_to(Problem& problem) &&;
};

/// The time at which a reading that looks back takes its data.
double just_before(double t, double start);

}  // namespace parakutta
