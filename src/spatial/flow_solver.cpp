#include "spatial/flow_solver.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "algebra/halo.hpp"
#include "algebra/kernels.hpp"
#include "base/threads.hpp"
#include "spatial/direct_solver.hpp"

namespace parakutta {
namespace {

constexpr std::array<std::complex<double>, 1> unit_shift{1};

/// y = alpha (I ⊗ A) x + beta y
void multiply_parts(const SparseMatrix& a, ConstPanel x, Panel y, double alpha = 1, double beta = 0) {
  const Index parts = y.rows / a.rows;
  for (Index i = 0; i < parts; ++i) multiply(a, x.part(i, parts), y.part(i, parts), alpha, beta);
}

/// A product with z, on the real and imaginary parts of a number.
DenseMatrix as_matrix(std::complex<double> z) {
  DenseMatrix result = DenseMatrix::identity(z.imag() == 0 ? 1 : 2).scaled(z.real());
  if (z.imag() != 0) {
    result(0, 1) = -z.imag();
    result(1, 0) = z.imag();
  }
  return result;
}

/// A viscosity that varies couples the components, but each must be interpolated from itself alone.
std::shared_ptr<const Hierarchy> coarsen_velocity(const FlowBlocks& blocks, const ScaledSystem& system) {
  SparseMatrix uncoupled;
  Coarsening how{.upwinds = system.is_nonlinear()};
  if (blocks.nodes.components() == 1 && !system.is_nonlinear())
    how.guide = &(uncoupled = within_components(blocks.mass, blocks.stiffness));
  return coarsen(blocks.mass, blocks.stiffness, blocks.unit, system.step_length, how);
}

/// The case T = σ.
class ShiftedFlow final : public ShiftedSolver {
 public:
  ShiftedFlow(const FlowSolver& flow, std::complex<double> shift, std::shared_ptr<const ShiftedSolver> velocity)
      : flow_(flow), shift_{as_matrix(shift), as_matrix(1.0 / shift)}, velocity_(std::move(velocity)) {}

  void solve_in_place(SplitPanel x) const override {
    const auto solve_velocity = [this, &x](ConstPanel residual, Panel result, Panel) {
      copy(residual, result);
      velocity_->solve_in_place(x.is_complex() ? SplitPanel{result.part(0, 2), result.part(1, 2)} : SplitPanel{result});
    };
    if (!x.is_complex()) return flow_.apply(shift_, solve_velocity, x.real, x.real, 1);
    ScratchPool::Loan loan(pool_, 2 * x.real.rows, x.real.width);
    const Panel both = loan.take(2 * x.real.rows);
    copy(x.real, both.part(0, 2));
    copy(x.imaginary, both.part(1, 2));
    flow_.apply(shift_, solve_velocity, both, both, 1);
    copy(both.part(0, 2), x.real);
    copy(both.part(1, 2), x.imaginary);
  }

 private:
  const FlowSolver& flow_;
  FlowSolver::Coupling shift_;
  std::shared_ptr<const ShiftedSolver> velocity_;
  mutable ScratchPool pool_;
};

}  // namespace

FlowSolver::FlowSolver(const ScaledSystem& system, const Constraint& constraint, const BlockSolver& how, int threads)
    : blocks_(system, constraint,
              std::holds_alternative<Ordering>(how) ? std::optional(std::get<Ordering>(how)) : std::nullopt),
      no_mass_(zero_matrix(blocks_.pressure.mass.rows, blocks_.pressure.mass.columns)) {
  const PressureOperators& pressure = blocks_.pressure;
  no_mass_.halo = pressure.mass.halo;
  const std::vector<double> ones(no_mass_.rows, 1.0);
  if (const auto* multigrid = std::get_if<Multigrid>(&how)) {
    velocity_ = std::make_unique<MultigridSolver>(coarsen_velocity(blocks_, system), multigrid->cycling);
    const Cycling in_full{multigrid->cycling.cycles, multigrid->cycling.sweeps};  // Pressures are few.
    laplacian_ = MultigridSolver(coarsen(no_mass_, pressure.laplacian, ones, 1), in_full).prepare(unit_shift).front();
    chebyshev_.emplace(pressure.mass, pressure.mass_bounds, multigrid->chebyshev_steps);
    if (pressure.to_velocity.rows > 0) convection_ = blocks_.pressure_convection(system);
  } else {
    velocity_ = std::make_unique<DirectSolver>(blocks_.mass, blocks_.stiffness, system.symmetric, threads, 1);
    laplacian_ = DirectSolver(no_mass_, pressure.laplacian, true, 1, 1).prepare(unit_shift).front();
    mass_ = DirectSolver(no_mass_, pressure.mass, true, 1, 1).prepare(unit_shift).front();
  }
  if (!blocks_.is_enclosed) return;
  shares_.resize(ones.size());
  multiply(pressure.mass, as_const_panel(ones), as_panel(shares_));
  const double volume = sum_of(as_const_panel(shares_))[0];
  for (double& share : shares_) share /= volume;
  // γ has units. It is the paper's on the paper's scales, and smaller where that would outweigh the Schur complement.
  constexpr double papers_gamma = 1e-4;
  gamma_ = papers_gamma * std::min({1.0, lowest_frequency(), 1 / (pressure.viscosity * system.step_length)});
}

/// The lowest eigenvalue of M_p⁻¹ K_p but for that of the constant, roughly, by inverse iteration.
double FlowSolver::lowest_frequency() const {
  constexpr int iterations = 4;
  PanelStore x(no_mass_.rows, 1);
  PanelStore weighted(no_mass_.rows, 1);
  std::iota(x.view().data, x.view().data + no_mass_.rows, 0.0);
  double size = 1;
  for (int k = 0; k < iterations; ++k) {
    multiply(blocks_.pressure.mass, x, weighted);
    remove_mean(weighted);
    size = std::sqrt(dot(x, weighted, space_of(no_mass_))[0]);
    combine(1 / size, weighted, 0, weighted);
    solve_laplacian(weighted, x);
  }
  return 1 / size;
}

LaneValues FlowSolver::sum_of(ConstPanel pressures) const {
  LaneValues total{};
  for (Index i = 0; i < pressures.rows; ++i) {
    for (int lane = 0; lane < pressures.width; ++lane) total[lane] += pressures(i, lane);
  }
  space_of(no_mass_).sum(total);
  return total;
}

/// From M_p p to M_p (p − its mean).
void FlowSolver::remove_mean(Panel weighted) const {
  const LaneValues total = sum_of(weighted);
  for (Index i = 0; i < weighted.rows; ++i) {
    for (int lane = 0; lane < weighted.width; ++lane) weighted(i, lane) -= shares_[i] * total[lane];
  }
}

void FlowSolver::solve_laplacian(ConstPanel b, Panel x) const {
  copy(b, x);
  if (blocks_.pin) fill_zero(x.slice(blocks_.pin->in_block, 1));
  laplacian_->solve_in_place({x});
}

void FlowSolver::solve_mass(ConstPanel b, Panel x, Panel scratch) const {
  if (chebyshev_) return chebyshev_->solve(b, x, scratch);
  copy(b, x);
  mass_->solve_in_place({x});
}

ShiftedSolvers FlowSolver::prepare(std::span<const std::complex<double>> shifts) {
  ShiftedSolvers result = velocity_->prepare(shifts);
  for (Index k = 0; k < std::ssize(result); ++k) result[k] = std::make_shared<ShiftedFlow>(*this, shifts[k], result[k]);
  return result;
}

void FlowSolver::solve_velocities(Index stages, const VelocitySolve& solve_velocity, ConstPanel residual,
                                  Panel result) const {
  const VelocityNodes& nodes = blocks_.nodes;
  const Index rows = stages * blocks_.mass.rows;
  ScratchPool::Loan loan(pool_, 3 * rows, nodes.block_width(result.width));
  const Panel force = loan.take(rows);
  const Panel v = loan.take(rows);
  const Panel scratch = loan.take(rows);
  for (int pass = 0; pass < nodes.passes(result.width); ++pass) {
    nodes.gather(VelocityNodes::Holds::residual, pass, residual, force);
    solve_velocity(force, v, scratch);
    nodes.scatter(VelocityNodes::Holds::state, pass, v, 0, result);
  }
}

// p = K_p⁻¹ (inertial + C_p M_p⁻¹ q) + ν M_p⁻¹ q. It spoils q and `inertial`.
void FlowSolver::solve_pressures(Panel q, Panel inertial, Panel p) const {
  ScratchPool::Loan loan(pressure_pool_, 2 * p.rows, p.width);
  solve_mass(q, p, loan.take(2 * p.rows));
  if (convection_.rows > 0) multiply(convection_, p, inertial, 1, 1);
  solve_laplacian(inertial, q);
  combine(1, q, blocks_.pressure.viscosity, p);
  if (!blocks_.is_enclosed) return;
  const LaneValues level = sum_of(p.slice(blocks_.pin ? blocks_.pin->in_block : 0, blocks_.pin ? 1 : 0));
  for (Index k = 0; k < p.size(); ++k) p.data[k] -= level[k % p.width];
}

void FlowSolver::apply(const Coupling& t, const VelocitySolve& solve_velocity, ConstPanel residual, Panel result,
                       int threads) const {
  const Index s = t.matrix.rows();
  const Index pressures = no_mass_.rows;
  const std::optional<FlowBlocks::Pin>& pin = blocks_.pin;
  ScratchPool::Loan loan(pressure_pool_, 3 * s * pressures + 2 * s, result.width);
  const Panel q = loan.take(s * pressures);
  const Panel inertial = loan.take(s * pressures);
  const Panel p = loan.take(s * pressures);

  // q = (I ⊗ J) v − (T⁻¹ ⊗ I) residual
  multiply_parts(blocks_.take_pressure, residual, p);
  for (Index i = 0; blocks_.is_enclosed && i < s; ++i) {
    const LaneValues total = sum_of(p.part(i, s));
    for (int lane = 0; pin && lane < p.width; ++lane) p.part(i, s)(pin->in_block, lane) = -total[lane];
  }
  mix_stages(t.inverse, p, q);
  solve_velocities(s, solve_velocity, residual, result);
  parallel_for(threads, s, [&](Index i, int) { multiply(blocks_.divergence, result.part(i, s), q.part(i, s), 1, -1); });
  mix_stages(t.inverse, q, inertial);
  parallel_for(threads, s, [&](Index i, int) { solve_pressures(q.part(i, s), inertial.part(i, s), p.part(i, s)); });

  // The pinned pressure has an equation to itself.
  const Panel pinned_residual = loan.take(s);
  const Panel pinned = loan.take(s);
  for (Index i = 0; pin && i < s; ++i) copy(residual.part(i, s).slice(pin->in_system, 1), pinned_residual.part(i, s));
  if (pin) mix_stages(t.inverse, pinned_residual, pinned);
  for (Index i = 0, count = blocks_.put_pressure.rows; i < s; ++i) {
    const Panel stage = result.part(i, s);
    multiply(blocks_.put_pressure, p.part(i, s), stage.slice(stage.rows - count, count));
    if (pin) combine(1 / pin->stiffness, pinned.part(i, s), 0, stage.slice(pin->in_system, 1));
  }
}

void FlowSolver::perturb(const Coupling& t, ConstPanel x, Panel result) const {
  if (!blocks_.is_enclosed) return;
  const Index s = t.matrix.rows();
  ScratchPool::Loan loan(pressure_pool_, 2 * s * no_mass_.rows, x.width);
  const Panel p = loan.take(s * no_mass_.rows);
  const Panel weighted = loan.take(s * no_mass_.rows);
  multiply_parts(blocks_.read_pressure, x, p);
  mix_stages(t.matrix, p, weighted);
  mix_stages(t.matrix, weighted, p);
  multiply_parts(blocks_.pressure.mass, p, weighted);
  for (Index i = 0; i < s; ++i) remove_mean(weighted.part(i, s));
  multiply_parts(blocks_.write_pressure, weighted, result, -gamma_, 1);
}

}  // namespace parakutta
