#pragma once

#include <complex>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "algebra/panel.hpp"
#include "algebra/sparse_matrix.hpp"
#include "problem/event.hpp"
#include "problem/load.hpp"
#include "problem/nonlinear_term.hpp"

namespace parakutta {

struct Controller;

/// The ends of an interval that holds the eigenvalues of diag(M)⁻¹ M for a finite element mass matrix M.
struct MassBounds {
  double lowest = 0;
  double highest = 0;
};

/// What the block-commutator preconditioner for Stokes flow needs. The matrices have a row and a column for each p;
/// where space is split, the columns are those of the halo.
struct PressureOperators {
  SparseMatrix mass;
  MassBounds mass_bounds;
  /// With zero Dirichlet values on an open outflow (rows and columns of the identity). Without one, it is singular.
  SparseMatrix laplacian;
  double viscosity = 1;  ///< Its largest, if it varies.
  /// Only with inertia: a row for each v. It turns p into a velocity of that size, along the diagonal of the axes.
  SparseMatrix to_velocity = {};
  /// In these entries of v, each node has so many consecutive components. It is 1 if some node has fewer.
  Range velocities = {};
  int components = 1;
};

/// The J of M v' + K v + Jᵀp = f, J v = g.
struct Constraint {
  SparseMatrix matrix;
  /// Whether J leaves a constant p free. Then one p is held at zero, and the g of its row is taken to be consistent.
  bool constant_is_free = false;
  std::optional<PressureOperators> pressure;  ///< Only for a flow on a mesh.
};

/// The part of K that depends on time. Its values are to the entries of `pattern` what f is to the unknowns: the sum
/// of some B s(t), where each B has a row for each entry. Scaled matrices are one B, with a column for each.
struct VaryingStiffness {
  SparseMatrix pattern;  ///< Of the size of `Problem::stiffness`. Its own values are not used.
  std::vector<Load> values;
};

/// A caller's way to solve with M + σK: given σ, a function that overwrites a right-hand side with the solution.
/// Both are safe from several threads. For a real σ, `imaginary` is empty. The solution may be approximate.
using CustomSolver =
    std::function<std::function<void(std::span<double> real, std::span<double> imaginary)>(std::complex<double> shift)>;

/// A stretch of time in which the data change so quickly that steps of more than a quarter of it could miss them.
struct Pulse {
  double start = 0;
  double end = 0;
};

/// Functionals that are not linear in the state, and so need all of it, such as a norm or a maximum.
struct Functionals {
  int count = 0;
  /// Overwrites `values` (count rows) for the state at one time in each lane. The width is a multiple of
  /// `lane_group`. Every thread calls a copy of its own, as with a Signal.
  std::function<void(std::span<const double> times, ConstPanel state, Panel values)> evaluate;
  /// The gradient of one of them, for a state as in one lane. It may lack a lesser part, or be empty.
  std::function<std::vector<double>(int k, double t, std::span<const double> state)> gradient = {};
  /// The entries of the state that they read, ascending; or nothing if they may read all.
  std::optional<std::vector<std::int32_t>> support = {};
};

/// What whoever poses a problem knows of it, and a solver cannot cheaply find out. Each saves work or a search.
struct Properties {
  /// No disturbance of a solution grows.
  bool is_dissipative = false;
  /// The state is a field of finite elements, under an operator that diffuses. So rows are of like size, a symmetric
  /// Jacobian is likely to be definite, and an output is promised only the accuracy of the field.
  bool is_diffusive_field = false;
  /// All data are formulas, so `corners` and `pulses` are complete.
  bool lists_all_corners = false;
};

/// The values between which each differential unknown stays. Either is empty, or has one for each entry of `initial`,
/// which may be infinite.
struct StateBounds {
  std::vector<double> lowest;
  std::vector<double> highest;

  [[nodiscard]] bool empty() const { return lowest.empty() && highest.empty(); }
  /// The nearest value within them, for bounds that have both vectors.
  [[nodiscard]] double clamp(Index i, double value) const { return std::min(std::max(value, lowest[i]), highest[i]); }
};

/// M u' + K(t) u = f(t), y = C u, to which a `NonlinearTerm` may add. With a constraint the state is u = (v, p) and
/// the load is (f, g).
///
/// Where space is split, this is one rank's part, and has at least one row:
/// - M, K and the two patterns share one `Halo`, whose labels are the positions in the state of the whole problem. Its
///   ghosts include every unknown whose row refers to an own one. With a constraint the halo is
///   that of (v, p), and J has it too. There is no custom solver.
/// - `initial` and the loads have the own rows. Signals may differ from rank to rank, even in their count, and do not
///   communicate. The nonlinear term gets states with their ghosts, and gives the own rows. A caller's may communicate.
/// - C has all rows and the own columns, so that the ranks' products add up.
/// - `Functionals` get states with their ghosts. They and `finish_outputs` are collective, and give every rank the same
///   values or the same NumericalError.
/// - Whatever else there is, and whether an optional part is there, is the same on every rank.
struct Problem {
  SparseMatrix mass;
  SparseMatrix stiffness;  ///< The part of K that is constant.
  Properties properties;
  StateBounds bounds;
  std::vector<double> absolute_tolerances;  ///< One for each entry of `initial`, or none if all have the same.
  std::optional<VaryingStiffness> varying_stiffness;
  std::optional<NonlinearTerm> nonlinear;
  std::optional<Constraint> constraint;
  std::vector<Load> loads;
  std::vector<double> corners;     ///< Times at which a load is known not to be smooth, in any order.
  std::vector<Pulse> pulses;       ///< In any order; they may overlap.
  std::vector<double> initial;     ///< With a constraint, v alone.
  SparseMatrix output;             ///< C, with one column for each entry of the state. It may have no rows.
  bool outputs_are_local = false;  ///< Whether instead each rank has rows of C of its own.
  Functionals nonlinear_outputs;   ///< In each row of outputs they follow C u.
  /// Turns such a row into the one that is reported, whose length may differ. On a mesh it adds the share of the
  /// boundary values and of the other data. It may be empty. Called where the `Observer` is, by one thread.
  std::function<void(double t, std::vector<double>& outputs)> finish_outputs;
  Functionals error_norms;     ///< The observer hears their largest values over the ends of the steps.
  CustomSolver custom_solver;  ///< It may be empty.

  std::vector<Event> events;
  bool has_dense_output = false;  ///< Whether the outputs are to be accurate at all times, even without an event.
  /// If set, the data may read its variables, and this is the open loop. Only `plan_simulation` takes such a problem.
  std::shared_ptr<const Controller> controller;
  /// So many last unknowns are explicit functions of the others, and consistent at the start. Nothing reads them
  /// outside the stages, so a method need not damp their errors.
  Index auxiliary_unknowns = 0;

  [[nodiscard]] bool is_read_inside_steps() const { return has_dense_output || !events.empty(); }
  [[nodiscard]] Index state_size() const { return mass.rows + (constraint ? constraint->matrix.rows : 0); }
};

}  // namespace parakutta
