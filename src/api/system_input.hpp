#pragma once

#include <optional>
#include <string>
#include <vector>

#include "parakutta/options.hpp"
#include "problem/problem.hpp"

namespace parakutta {

/// A system as a C++ or Python caller hands it over, not yet checked. Each part has the name by which that caller
/// knows it, for messages.
struct SystemInput {
  struct Matrix {
    std::string name;
    Index rows = 0;
    Index columns = 0;
    std::vector<Triplet> entries;
  };
  struct Vector {
    std::string name;
    std::vector<double> values;
  };
  struct Term {
    std::string name;  ///< Of the signal.
    std::optional<Matrix> matrix;
    Signal signal;
  };

  std::optional<Matrix> mass;
  Matrix stiffness;
  std::optional<Matrix> constraint;
  std::optional<Matrix> output;
  std::optional<Vector> initial;
  Vector corners;
  std::vector<Term> loads;
  std::vector<Term> constraint_loads;
};

/// Checks the sizes and values, and throws InputError with the name of the part at fault. In the problem no two
/// signals run at once, and one that is not finite throws NumericalError.
Problem make_problem(const SystemInput& input, const TimeOptions& time);

}  // namespace parakutta
