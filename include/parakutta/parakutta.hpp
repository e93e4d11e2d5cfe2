#pragma once

#include <Eigen/SparseCore>
#include <functional>
#include <span>
#include <string>
#include <vector>

#include "parakutta/errors.hpp"
#include "parakutta/options.hpp"
#include "parakutta/report.hpp"

namespace parakutta {

/// M u' + K u = f(t), with the outputs y = C u. Only `stiffness` is required; a matrix is absent while it is 0 × 0.
struct System {
  /// One term B s(t) of f.
  struct Load {
    /// B, with a row for each unknown. Without it, the signal is the whole vector.
    Eigen::SparseMatrix<double> matrix;
    /// Sets s(t), one value for each column of B; the values start as zeros. It must depend on t alone, since times
    /// come in any order and more than once. Calls come from any thread, but within a run no two signals overlap.
    std::function<void(double t, std::span<double> values)> signal;
  };

  Eigen::SparseMatrix<double> mass;       ///< M, which may be singular. Without it, the identity.
  Eigen::SparseMatrix<double> stiffness;  ///< K.
  std::vector<double> initial;            ///< u at the start. If empty, zero.
  std::vector<Load> loads;                ///< f is their sum.
  Eigen::SparseMatrix<double> output;     ///< C. Without it, the outputs are the whole state.
};

struct Result {
  std::vector<double> t;               ///< The start, and the end of every step.
  std::vector<std::vector<double>> y;  ///< y[i] is C u at t[i].
  std::vector<double> final;           ///< The last state.
  Report report;
  std::vector<std::string> notices;  ///< What the caller should know, such as that `initial` was made consistent.
};

/// Integrates the system on the threads of this process. It prints nothing, and never calls MPI.
/// Throws InputError, naming the argument, and NumericalError. An exception of a signal reaches the caller unchanged.
Result integrate(const System& system, const Options& options);

}  // namespace parakutta
