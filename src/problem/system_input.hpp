#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "parakutta/options.hpp"
#include "problem/piecewise_linear.hpp"
#include "problem/problem.hpp"

namespace parakutta {

/// A system of matrices as a case file, a C++ caller or a Python caller hands it over, not yet checked.
struct SystemInput {
  /// How the user knows a part, for messages.
  struct Label {
    std::string name;        ///< As "system.mass" or "M".
    std::string place = {};  ///< As "rail.toml:9", in a case file.
    std::string file = {};   ///< As "M.mtx", if the part was read from one.

    /// The place, the name and then the text, which is like "is -1, but must be positive".
    [[nodiscard]] std::string says(std::string_view text) const;
    /// Files count rows and columns from 1, and callers from 0.
    [[nodiscard]] Index position(Index i) const { return place.empty() ? i : i + 1; }
  };
  struct Matrix : SparseMatrix {
    Label label;
  };
  struct Vector {
    Label label;
    std::vector<double> values;
  };

  /// One term of K: the matrix times the factor, and if it `varies`, also times its entry of `scales`.
  struct StiffnessTerm {
    Matrix matrix;
    double factor = 1;
    bool varies = false;
  };

  /// The s(t) of one load.
  struct Signals {
    Label label;
    Signal signal;
    std::vector<double> corners = {};
    std::shared_ptr<const PiecewiseLinear> table = {};  ///< If that is what `signal` interpolates.
  };
  /// One term B s(t) of f or g. Without B, the signal is the whole vector.
  struct LoadTerm {
    Label label;
    std::optional<Matrix> matrix;
    /// Called with the count of signals, once the size of B is known to be right.
    std::function<Signals(Index count)> make_signals;
  };

  /// If the system is one rank's block of rows: the first of those. M and K then have a column for each unknown of all
  /// ranks, and all else is for the block alone.
  std::optional<Index> first_row;
  std::optional<Matrix> mass;            ///< Without it, the identity.
  std::vector<StiffnessTerm> stiffness;  ///< At least one.
  Signal scales;                         ///< One entry for each term that varies, in their order.
  Label stiffness_label;                 ///< Of the sum.
  std::string sign_cure = "If it is the A of M u' = A u + f, negate it.";  ///< For a K of the wrong sign.
  bool has_nonlinear_term = false;  ///< Whether the caller will add an N to the problem.
  std::optional<Matrix> constraint;
  std::optional<Matrix> output;
  bool outputs_state = false;  ///< Whether, without C, the outputs are u rather than nothing.
  std::optional<Vector> initial;
  double uniform_initial = 0;  ///< Without `initial`.
  Vector corners;              ///< Of any signal or scale.
  /// Each of these has no value, one for all unknowns, or one for each.
  Vector lowest;
  Vector highest;
  Vector absolute_tolerances;
  std::vector<LoadTerm> loads;
  std::vector<LoadTerm> constraint_loads;
};

/// Throws InputError with the label and the size of the matrix unless the condition holds. The requirement is like
/// "be square".
void require_shape(bool condition, const SystemInput::Matrix& matrix, std::string_view requirement);

/// The one route from matrices to a problem. It checks sizes and values, and throws InputError with the label of the
/// part at fault. What is legal but looks like a mistake is added to the notices. The time options must be valid.
Problem make_problem(SystemInput input, const TimeOptions& time, std::vector<std::string>& notices);

/// Gives such a problem the initial state, the loads, the corners, the bounds and the tolerances of another input,
/// whose other matrices it does not read.
void restate_problem(SystemInput& input, const TimeOptions& time, Problem& problem, std::vector<std::string>& notices);

}  // namespace parakutta
