#include "stage/stepper.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "parakutta/errors.hpp"

namespace parakutta {

void StageTally::add(const StageTally& other) {
  solves += other.solves;
  systems += other.systems;
  iterations += other.iterations;
  residual = std::max(residual, other.residual);
}

Stepper::Stepper(const StageSystem& stages, int width, const StageSettings& settings, int threads)
    : limits_(settings.limits),
      threads_(threads),
      rhs_(stages.rows(), width),
      slopes_(stages.rows(), width),
      scratch_(stages.direct_step() != nullptr ? stages.direct_step()->scratch_rows() : stages.rows(), width) {
  if (settings.restart > 0) gmres_.emplace(stages.rows(), width, settings.restart).claim_memory();
}

Operator Stepper::matrix(const StageSystem& stages) {
  return [this, &stages](ConstPanel x, Panel y) { stages.apply(x, y, 0, scratch()); };
}

Operator Stepper::preconditioner(const StageSystem& stages) {
  return [this, &stages](ConstPanel x, Panel y) {
    stages.preconditioner().apply(x, y, scratch(), threads_);
    tally_.solves += stages.shifts() * x.width;
  };
}

bool Stepper::advance_directly(const StageSystem& stages, Panel state, ConstPanel signals) {
  const DirectStep* direct = stages.direct_step();
  if (gmres_ || direct == nullptr || direct->scratch_rows() > scratch_.view().rows) return false;
  direct->advance(state, signals, scratch_, threads_);
  tally_.solves += stages.shifts() * state.width;
  return true;
}

// A state that is not finite is no failure of the solver. It goes through, and the caller finds when it arose.
void Stepper::solve_iteratively(const StageSystem& stages, Gmres& gmres) {
  fill_zero(slopes_);
  const GmresResult result = gmres.solve(matrix(stages), preconditioner(stages), rhs_, slopes_, true, limits_);
  tally_.systems += result.lanes;
  tally_.iterations += result.lane_iterations;
  if (!std::isfinite(result.residual)) return combine(NAN, rhs_, 0, slopes_);
  tally_.residual = std::max(tally_.residual, result.residual);
  if (result.converged) return;
  throw NumericalError(
      fmt::format("GMRES on the stage system did not converge: the relative residual is {:.2e} after {} iterations, "
                  "and should be {:.2e}\n"
                  "  try solver.stage = \"diagonalize\", or a larger solver.restart, solver.max_iterations or "
                  "solver.tolerance",
                  result.residual, result.iterations, limits_.tolerance));
}

// The system is equilibrated, so that the residual can be set against the slopes as a backward error.
void Stepper::check_direct_solution(const StageSystem& stages) {
  constexpr double largest_error = 1e-8;
  const LaneValues size = dot(rhs_, rhs_);
  const LaneValues solution = dot(slopes_, slopes_);
  stages.apply(slopes_, rhs_, -1, scratch());
  const LaneValues residual = dot(rhs_, rhs_);
  for (int lane = 0; lane < max_lanes; ++lane) {
    if (!std::isnormal(size[lane]) || !std::isnormal(residual[lane])) continue;
    const double relative = std::sqrt(residual[lane] / size[lane]);
    tally_.residual = std::max(tally_.residual, relative);
    if (std::sqrt(residual[lane] / (size[lane] + solution[lane])) > largest_error) {
      throw NumericalError(
          fmt::format("the direct solve of the stage system left a relative residual of {:.2e}\n"
                      "  set solver.tolerance, which refines every step, or take fewer stages",
                      relative));
    }
  }
}

void Stepper::advance(const StageSystem& stages, Panel state, ConstPanel signals, bool check) {
  if (!check && advance_directly(stages, state, signals)) return;
  stages.right_hand_side(state, signals, rhs_);
  if (gmres_) {
    solve_iteratively(stages, *gmres_);
  } else {
    preconditioner(stages)(rhs_, slopes_);
    if (check) check_direct_solution(stages);
  }
  stages.update(slopes_, state);
}

void Stepper::solve_roughly(const StageSystem& stages) {
  if (!gmres_) return preconditioner(stages)(rhs_, slopes_);
  const GmresResult result = gmres_->approximate(matrix(stages), preconditioner(stages), rhs_, slopes_);
  tally_.systems += result.lanes;
  tally_.iterations += result.lane_iterations;
}

void Stepper::advance_roughly(const StageSystem& stages, Panel state) {
  if (advance_directly(stages, state, {})) return;
  stages.right_hand_side(state, {}, rhs_);
  solve_roughly(stages);
  stages.update(slopes_, state);
}

}  // namespace parakutta
