#pragma once

#include <Eigen/SparseCore>
#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "parakutta/errors.hpp"
#include "parakutta/options.hpp"
#include "parakutta/result.hpp"

namespace parakutta {

/// The values between which the solution stays. Each is empty, or has one value for all unknowns, or one for each. A
/// value may be infinite. N is never called beyond them, and a run that cannot keep them fails.
struct SolutionBounds {
  std::vector<double> lowest;
  std::vector<double> highest;
};

/// M u' + K u = f(t) with the outputs y = C u; or with a constraint, M u' + K u + Jᵀp = f(t) and J u = g(t).
/// `nonlinear` adds N(t, u) on the left. Only `stiffness` is required, or else `nonlinear` and `initial`.
/// A matrix is absent while it is 0 × 0.
struct System {
  /// One term B s(t) of f or g.
  struct Load {
    /// B, with a row for each equation. Without it, the signal is the whole vector.
    Eigen::SparseMatrix<double> matrix;
    /// Sets s(t), one value for each column of B; the values start as zeros. It must depend on t alone, since times
    /// come in any order and more than once. Calls come from any thread, but within a run no two signals overlap.
    std::function<void(double t, std::span<double> values)> signal;
  };

  /// One term scale(t) K₁ of a K that depends on time. `scale` is called as a signal is.
  struct ScaledMatrix {
    Eigen::SparseMatrix<double> matrix;
    std::function<double(double t)> scale;
  };

  /// A zero of a function of the time and the outputs. It is found even where the ends of a step do not show it.
  struct Event {
    /// Called by the thread that started the run, on rank 0 and those that share space with it.
    std::function<double(double t, std::span<const double> y)> value;
    int direction = 0;  ///< If it is not 0, only a rise (positive) or a fall (negative) through zero counts.
    int terminal = 0;   ///< If it is not 0, the run ends when the event has occurred so often.
  };

  /// Sets x, which starts as zeros, to (M + σK)⁻¹ b or an approximation of it, such as one V-cycle.
  /// Several threads call it at once, unless `Options::threads` is 1.
  using Solve = std::function<void(std::span<const double> b, std::span<double> x)>;

  Eigen::SparseMatrix<double> mass;        ///< M, which may be singular. Without it, the identity.
  Eigen::SparseMatrix<double> stiffness;   ///< K.
  std::vector<double> initial;             ///< u at the start. If empty, zero.
  std::vector<Load> loads;                 ///< f is their sum.
  Eigen::SparseMatrix<double> output;      ///< C. Without it, the outputs are u itself.
  Eigen::SparseMatrix<double> constraint;  ///< J.
  std::vector<Load> constraint_loads;      ///< g is their sum.
  std::vector<double> corners;             ///< Times at which a load jumps or kinks. Adaptive steps land on them.

  /// The caller's own solver for M + σK, in place of the built-in ones. It is asked for a few shifts σ > 0, one at a
  /// time. It cannot be combined with a constraint.
  std::function<Solve(double shift)> shifted_solver;

  /// Sets N(t, u); the values start as zeros. Where one is not finite, the iteration steps back from that state. It and
  /// `jacobian` are called as a signal is: in any order, from any thread, and never two at a time.
  std::function<void(double t, std::span<const double> u, std::span<double> values)> nonlinear;
  /// ∂N/∂u. Without it, differences are taken.
  std::function<Eigen::SparseMatrix<double>(double t, std::span<const double> u)> jacobian;
  /// Has an entry wherever ∂N/∂u may have one. It lets differences move many unknowns at once.
  Eigen::SparseMatrix<double> sparsity;

  SolutionBounds bounds = {};
  /// One for each unknown, in place of `TimeOptions::absolute_tolerance`.
  std::vector<double> absolute_tolerance = {};

  std::vector<ScaledMatrix> scaled_stiffness = {};  ///< K(t) is `stiffness` plus their sum.
  std::vector<Event> events = {};
};

/// One rank's part of M u' + K u = f(t), for `integrate_rows` in <parakutta/mpi.hpp>. The ranks hold consecutive blocks
/// of rows, in their order; a block may be empty. Only `stiffness` is required. A matrix is absent while it is 0 × 0.
struct SystemRows {
  using Matrix = Eigen::SparseMatrix<double, Eigen::RowMajor>;

  Matrix mass;                  ///< The own rows of M, with a column for each unknown of all ranks.
  Matrix stiffness;             ///< Likewise of K.
  std::vector<double> initial;  ///< The own rows of u at the start.
  /// With the own rows of B, or a signal that gives the own rows of f. They may differ from rank to rank, and must not
  /// communicate.
  std::vector<System::Load> loads;
  /// All rows of C, with the columns of the own unknowns. Without it, the outputs are the own rows of u.
  Eigen::SparseMatrix<double> output;
  std::vector<double> corners;                  ///< Those of any rank count for all.
  SolutionBounds bounds = {};                   ///< Of the own rows.
  std::vector<double> absolute_tolerance = {};  ///< Likewise. Either all ranks with rows give it, or none does.

  /// One term scale(t) K₁ of K(t), with the own rows of K₁. All ranks give the same scales.
  struct ScaledMatrix {
    Matrix matrix;
    std::function<double(double t)> scale;
  };
  std::vector<ScaledMatrix> scaled_stiffness = {};
  std::vector<System::Event> events = {};  ///< They need `output`.

  /// Sets the own rows of N(t, u), given those of u. With `jacobian`, the ranks that share space call both together, so
  /// they may communicate among those.
  std::function<void(double t, std::span<const double> u, std::span<double> values)> nonlinear = {};
  /// The own rows of ∂N/∂u, with a column for each unknown of all ranks.
  std::function<Matrix(double t, std::span<const double> u)> jacobian = {};
  /// Its pattern. Without `jacobian` that must lie in the own columns, and `nonlinear` must not communicate.
  Matrix sparsity = {};
};

/// Integrates the system on the threads of this process. It prints nothing, and needs no MPI from the caller; only
/// multigrid (`Spatial::amg`, also if chosen automatically) starts MPI, for hypre's sake, unless it is running.
/// Throws InputError, naming the argument, and NumericalError. An exception of a callback reaches the caller unchanged.
Result integrate(const System& system, const Options& options);

/// A system that is integrated many times, on the threads of this process. It keeps its ordering, its factors and the
/// basis of the strategy `reduced` from one call to the next. Calls must take turns.
class Solver {
 public:
  /// It keeps all of the system but `initial`, the loads, `corners` and `events`; and of the options, `solver`,
  /// `threads` and the method.
  explicit Solver(System system, Options options = {});
  Solver(Solver&&) noexcept;
  Solver& operator=(Solver&&) noexcept;
  ~Solver();

  /// What differs from call to call, as in `System`.
  struct Data {
    std::vector<double> initial = {};
    std::vector<System::Load> loads = {};
    std::vector<System::Load> constraint_loads = {};
    std::vector<double> corners = {};
    std::vector<System::Event> events = {};
  };

  /// Gives what `parakutta::integrate` would, to the same accuracy. The method and the stages of `time` are not read.
  Result integrate(const Data& data, const TimeOptions& time, const OutputOptions& output = {});

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace parakutta
