#pragma once

#include <complex>
#include <memory>
#include <span>
#include <vector>

#include "algebra/sparse_matrix.hpp"
#include "spatial/shifted_solver.hpp"
#include "tableau/tableau.hpp"

namespace parakutta {

/// The inverse of P = E ⊗ M + τ Ã ⊗ K, for some E near I and Ã near A that need only solves with M + σK.
/// It is safe from several threads and allocates nothing.
class StagePreconditioner {
 public:
  virtual ~StagePreconditioner() = default;
  /// All three panels hold every stage. Independent shifts are shared among `threads`.
  virtual void apply(ConstPanel residual, Panel result, Panel scratch, int threads) const = 0;
  /// Whether it spreads a single vector over lanes, and so gains little from a panel.
  [[nodiscard]] virtual bool fills_lanes() const { return false; }
  /// As `multiply_pencil` for the system's frozen M and K, if it holds them in a form that is faster; or else false.
  virtual bool apply_pencil(ConstPanel /*slopes*/, ConstPanel /*values*/, Panel /*result*/, double /*beta*/,
                            int /*threads*/) const {
    return false;
  }
  /// Adds to a product with the stage matrix what the rough solves of all-at-once add to that matrix.
  virtual void perturb(ConstPanel /*slopes*/, Panel /*result*/) const {}
};

/// One value of `solver.stage`. Each has a file in `preconditioners/`, and a row in `stage_solvers`.
struct StageSolver {
  using Shifts = std::vector<std::complex<double>>;
  struct Factors {
    DenseMatrix mass;       ///< E
    DenseMatrix stiffness;  ///< Ã
  };

  Stage stage;
  bool is_inverse = false;  ///< Whether P is the stage matrix itself.
  bool is_papers = false;   ///< Whether multigrid and the pressure solves of a flow take the paper's settings with it.
  bool splits_flows = false;  ///< Whether a flow has only its velocity block factorised.
  int restart;                ///< The length of a GMRES cycle that suits it.
  /// Typical GMRES iterations to 1e-10, with exact spatial solves and more than one stage.
  double (*iterations)(int stages);
  Factors (*factors)(const Tableau& tableau);
  /// The shifts σ / τ that it needs. A conjugate pair is listed once.
  Shifts (*shifts)(const Tableau& tableau);
  /// `solvers` are those of τ times the shifts. K must outlive the result.
  std::unique_ptr<StagePreconditioner> (*make)(const Tableau& tableau, double step_length,
                                               const SparseMatrix& stiffness, ShiftedSolvers solvers);
};

std::span<const StageSolver* const> stage_solvers();

/// `stage` is not automatic.
const StageSolver& stage_solver(Stage stage);

/// The shifts of a triangular Ã.
StageSolver::Shifts diagonal_shifts(const DenseMatrix& matrix);

}  // namespace parakutta
