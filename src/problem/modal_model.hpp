#pragma once

#include <complex>
#include <span>
#include <string>
#include <vector>

#include "algebra/dense_matrix.hpp"

namespace parakutta {

/// A small linear system by its modes. A *cause* j is a unit step of an input from rest, or last of all the initial
/// state with all inputs at zero. Output i responds to it by
///
///     settled(i, j) + Re Σ shape[i] amplitudes[j] exp(rate t).
struct ModalModel {
  using Complex = std::complex<double>;

  /// One with a complex rate stands for its conjugate too, and takes two states. Any other is real throughout.
  struct Mode {
    Complex rate;
    std::vector<Complex> shape;       ///< For each output.
    std::vector<Complex> amplitudes;  ///< For each cause.

    [[nodiscard]] bool oscillates() const { return rate.imag() != 0; }
  };

  /// x' = A x + B s, y = C x + D s. A has a block of size 1 or 2 for each mode.
  struct StateSpace {
    DenseMatrix a, b, c, d;
    std::vector<double> initial;
  };

  std::vector<Mode> modes;
  DenseMatrix settled;

  [[nodiscard]] Index outputs() const { return settled.rows(); }
  [[nodiscard]] Index causes() const { return settled.columns(); }
  [[nodiscard]] Index inputs() const { return causes() - 1; }
  [[nodiscard]] Index order() const;

  /// A row for each time, with the response of output i to cause j in column i · causes + j.
  [[nodiscard]] DenseMatrix responses(std::span<const double> times) const;
  [[nodiscard]] StateSpace state_space() const;
  /// The outputs from the initial state at the first time, exactly for inputs that are linear between the times. Both
  /// matrices have a row for each time. Throws InputError if the times do not ascend, or the sizes do not fit.
  [[nodiscard]] DenseMatrix simulate(std::span<const double> times, const DenseMatrix& signals) const;
};

/// What `reduce` gives.
struct Reduction {
  /// r (1 − exp(−t / tau)) in the response of an output to an input.
  struct FosterTerm {
    Index output = 0;
    Index input = 0;
    double r = 0;
    double tau = 0;
  };

  ModalModel model;
  std::string name = "model";
  std::vector<std::string> inputs;
  bool has_constant_input = false;  ///< Whether the last is `one`, which is to be held at 1.
  std::vector<std::string> outputs;
  std::vector<std::string> output_kinds;
  std::vector<FosterTerm> foster;  ///< Empty unless M and K are symmetric.
  std::vector<double> times;       ///< Logarithmic, from before any response has moved until all have settled.
  double tolerance = 0;
  double error = 0;  ///< In the measure of the tolerance.
  Index unknowns = 0;
  Index basis = 0;
  Index factorizations = 0;
  double seconds = 0;
  double reading_seconds = 0;  ///< Of those, to read and assemble a case.
  std::vector<std::string> notices;
};

}  // namespace parakutta
