#include "window/newton/correction_solver.hpp"

#include <fmt/core.h>

#include <functional>

#include "parakutta/errors.hpp"
#include "stage/stagewise_solver.hpp"

namespace parakutta {
namespace {

/// The relative residual of a solve by GMRES, with the frozen Jacobian and with the true ones.
constexpr double frozen_forcing = 1e-2;
constexpr double tangent_forcing = 1e-4;
constexpr double lean_forcing = 0.1;  // With a frozen Jacobian that leaves couplings out, and is no better.

/// y = W x, or y = W⁻¹ x, for weights that all stages share.
void weigh_stages(ConstPanel weights, bool inversely, ConstPanel x, Panel y) {
  for (Index k = 0; k < x.size(); ++k) {
    const double weight = weights.data[k % weights.size()];
    y.data[k] = inversely ? x.data[k] / weight : x.data[k] * weight;
  }
}

}  // namespace

CorrectionSolver::CorrectionSolver(Stepping& stepping, StageEquations& equations, int width, int thread)
    : stepping_(stepping),
      system_(stepping.system),
      equations_(equations),
      counts_(stepping.counts[thread]),
      threads_(width == 1 ? stepping.threads_in_a_step : 1),
      solution_(stepping.tableau.stages() * system_.size(), width),
      scratch_(stepping.tableau.stages() * system_.size(), width) {}

void CorrectionSolver::start_step(const StageSystem* stages, int lanes) {
  std::tie(given_, lanes_, solves_) = std::tuple(stages, lanes, 0);
  is_fresh_ = by_stages_ = false;
  failure_.clear();
}

void CorrectionSolver::finish_step(bool by_full_newton) {
  release_factors();
  if (!may_freeze()) return;
  if (is_fresh_ && by_full_newton) stepping_.cache->distrust();
  stepping_.cache->note_step();
}

void CorrectionSolver::freeze_jacobian() {
  is_fresh_ = true;
  cached_.reset();
  // Factors that will serve many steps are made for the latest state that is known.
  const int stages = stepping_.tableau.stages();
  stepping_.cache->linearize(equations_.rough_jacobians(stepping_.cache->serves_long() ? stages - 1 : stages / 2));
}

const StageSystem& CorrectionSolver::factors() {
  if (given_ != nullptr) return *given_;
  const StepData& data = equations_.frozen();
  if (!cached_) cached_ = stepping_.cache->for_steps(data.lengths[0], data.slack[0], 1);
  return *cached_;
}

std::unique_ptr<SpatialSolver> CorrectionSolver::solver_for(const SparseMatrix& mass,
                                                            const SparseMatrix& stiffness) const {
  return stepping_.cache->plan().make({system_, mass, stiffness});
}

// A right side that is not finite is no failure of the solver, and goes through.
void CorrectionSolver::iterate(const Operator& matrix, const Operator& inverse, ConstPanel rhs, double tolerance,
                               ConstPanel weights) {
  if (weights.rows > 0) {  // W A W⁻¹ (W x) = W b
    std::array panels{PanelStore(rhs.rows, rhs.width), PanelStore(rhs.rows, rhs.width)};
    const auto similar = [&](const Operator& plain) {
      return [&, apply = &plain](ConstPanel x, Panel y) {
        weigh_stages(weights, true, x, panels[0]);
        (*apply)(panels[0], y);
        weigh_stages(weights, false, y, y);
      };
    };
    weigh_stages(weights, false, rhs, panels[1]);
    iterate(similar(matrix), similar(inverse), panels[1], tolerance, {});
    return weigh_stages(weights, true, solution_, solution_);
  }
  const StageSettings& settings = stepping_.settings;
  if (!gmres_) {
    gmres_.emplace(rhs.rows, rhs.width, settings.restart, threads_, system_.is_split() ? &system_.space() : nullptr)
        .claim_memory();
  }
  fill_zero(solution_);
  // Steps towards a steady state are far shorter than the one that the system is scaled for, and so is their matrix.
  const double scale = std::min(1.0, equations_.frozen().lengths[0] / system_.step_length);
  const GmresLimits limits{.tolerance = tolerance,
                           .floor = scale * rounding_floor,
                           .max_iterations = settings.limits.max_iterations,
                           .is_rough = tolerance >= lean_forcing};
  const GmresResult result = gmres_->solve(matrix, inverse, rhs, solution_, true, limits);
  if (!std::isfinite(result.residual)) return combine(NAN, rhs, 0, solution_);
  if (result.converged) return;
  counts_.stalled = true;
  throw NumericalError(
      fmt::format("GMRES on the stage system did not converge: the relative residual is {:.2e} after {} iterations, "
                  "and should be {:.2e}",
                  result.residual, result.iterations, tolerance));
}

// Threads that share the subtrees of large factors have equal work, which a real and a complex shift are not.
void CorrectionSolver::precondition(const StageSystem& stages, ConstPanel x, Panel y) {
  const DirectStep* direct = stages.direct_step();
  if (threads_ == 1 || direct == nullptr) return stages.preconditioner().apply(x, y, scratch_, threads_);
  const Index rows = direct->scratch_rows(threads_);
  if (shares_.view().rows < rows) shares_ = PanelStore(rows, 1);
  direct->solve(x, y, shares_, threads_);
}

std::optional<ConstPanel> CorrectionSolver::solve(const StepData& data, ConstPanel rhs, ConstPanel weights,
                                                  bool by_stages) {
  ++solves_;
  applications_ = 0;
  try {
    const StageSystem& stages = factors();
    std::optional<StagewiseSolver> stagewise;
    if (by_stages) {
      const int threads = stepping_.cache->plan().exact ? stepping_.threads : 1;  // hypre serves one thread.
      stagewise.emplace(system_, stepping_.tableau, data, std::bind_front(&CorrectionSolver::solver_for, this),
                        threads);
      counts_.coupled += stagewise->factorizations();
    }
    const Operator inverse = [&](ConstPanel x, Panel y) {
      stagewise ? stagewise->apply(x, y, scratch_) : precondition(stages, x, y);
      counts_.solves += (stagewise ? stages.stages() : stages.shifts()) * x.width;
      ++applications_;
    };
    if (stages.is_exact() && stages.is_made_for(data)) {
      inverse(rhs, solution_);
    } else {
      const bool is_tangent = data.term_jacobians.rows > 0;
      const Operator matrix = [&](ConstPanel x, Panel y) {
        stages.apply(data, x, y, 0, scratch_, threads_);
        if (is_tangent && system_.nonlinear.term->remote_scale) equations_.add_remote_product(data, x, y);
      };
      const double forcing = system_.is_lean_flow() ? lean_forcing : frozen_forcing;
      iterate(matrix, inverse, rhs, is_tangent ? tangent_forcing : forcing, weights);
      counts_.systems += lanes_;
      counts_.iterations += lanes_ * applications_;
    }
  } catch (const NumericalError& error) {
    const std::string_view text = error.what();
    failure_ = text.substr(0, text.find('\n'));
    return std::nullopt;
  }
  if (may_freeze()) stepping_.cache->note_applications(applications_);
  return solution_.view();
}

std::optional<ConstPanel> CorrectionSolver::solve_frozen(ConstPanel rhs) {
  return solve(equations_.frozen(), rhs, {}, false);
}

std::optional<ConstPanel> CorrectionSolver::solve_tangent(const StepData& tangent, ConstPanel rhs, ConstPanel weights) {
  const std::optional<ConstPanel> result = solve_by_either_factors(tangent, rhs, weights);
  return result || weights.rows == 0 ? result : solve_by_either_factors(tangent, rhs, {});
}

// It turns to the stages' own factors once GMRES on the frozen ones fails, or takes longer than making those would.
std::optional<ConstPanel> CorrectionSolver::solve_by_either_factors(const StepData& tangent, ConstPanel rhs,
                                                                    ConstPanel weights) {
  constexpr double usual_applications = 10;
  if (by_stages_ || !may_freeze()) return solve(tangent, rhs, weights, by_stages_);
  // The blocks of a flow are soon made, and those of an earlier iterate may not lead GMRES anywhere.
  if (stepping_.cache->is_stale() || stepping_.cache->plan().by_blocks) freeze_jacobian();
  const std::optional<ConstPanel> result = solve(tangent, rhs, weights, false);
  by_stages_ = stepping_.settings.may_split &&
               (!result || static_cast<double>(applications_) > usual_applications + stepping_.cache->renewal_cost());
  if (result || !by_stages_) return result;
  failure_.clear();
  return solve(tangent, rhs, weights, true);
}

// M + ∂H/∂u is a mass matrix, for which the diagonal of the frozen one is preconditioner enough, except at a front.
std::optional<ConstPanel> CorrectionSolver::solve_closing(ConstPanel rhs) {
  constexpr int restart = 30;
  constexpr int most_cycles = 20;
  const Panel result = solution_.view().slice(0, rhs.rows);
  Gmres gmres(rhs.rows, rhs.width, static_cast<int>(std::min<Index>(restart, system_.total_size())), 1,
              &system_.space());
  const auto solve_with = [&](const Operator& inverse, int cycles) -> std::optional<ConstPanel> {
    fill_zero(result);
    const Operator matrix = [&](ConstPanel x, Panel y) { equations_.apply_closing(x, y); };
    if (gmres.solve(matrix, inverse, rhs, result, true, {tangent_forcing, rounding_floor, cycles * restart}).converged)
      return result;
    return std::nullopt;
  };
  const std::vector<double> pivots = diagonal(system_.mass);
  const Operator jacobi = [&](ConstPanel x, Panel y) {
    for (Index k = 0; k < x.size(); ++k) y.data[k] = x.data[k] / pivots[k / x.width];
  };
  if (!may_freeze() || !stepping_.settings.may_split) return solve_with(jacobi, most_cycles);
  if (solve_with(jacobi, 1)) return result;
  const SparseMatrix mass = equations_.closing_matrix();
  SparseMatrix zero = zero_matrix(mass.rows, mass.columns);
  zero.halo = mass.halo;
  const std::unique_ptr<SpatialSolver> spatial = solver_for(mass, zero);
  const ShiftedSolvers solvers = spatial->prepare(std::array{std::complex(0.0)});
  counts_.coupled += spatial->factorizations();
  return solve_with(
      [&](ConstPanel x, Panel y) {
        copy(x, y);
        solvers.front()->solve_in_place({y});
      },
      most_cycles);
}

}  // namespace parakutta
