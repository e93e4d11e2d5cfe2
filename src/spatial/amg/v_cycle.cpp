#include "spatial/amg/v_cycle.hpp"

#include <array>

#include "algebra/kernels.hpp"
#include "spatial/amg/boomer_amg.hpp"
#include "spatial/direct_solver.hpp"

namespace parakutta {
namespace {

/// Cuts a vector with as many parts as `like` off the front of the scratch panel.
SplitPanel take(Panel& scratch, Index rows, SplitPanel like) {
  const Index used = like.is_complex() ? 2 * rows : rows;
  const SplitPanel result{scratch.slice(0, rows), like.is_complex() ? scratch.slice(rows, rows) : Panel{}};
  scratch = scratch.slice(used, scratch.rows - used);
  return result;
}

void copy_parts(SplitPanel x, SplitPanel y) {
  copy(x.real, y.real);
  if (x.is_complex()) copy(x.imaginary, y.imaginary);
}

/// y = A x + beta y
void transfer(const SparseMatrix& a, SplitPanel x, SplitPanel y, double beta) {
  multiply(a, x.real, y.real, 1, beta);
  if (x.is_complex()) multiply(a, x.imaginary, y.imaginary, 1, beta);
}

}  // namespace

Index cycle_depth(const Hierarchy& hierarchy, std::complex<double> shift) {
  const auto& levels = hierarchy.levels();
  Index depth = 1;
  while (depth < std::ssize(levels) && !mass_prevails(shift, levels[depth - 1].rate)) ++depth;
  return depth;
}

VCycle::VCycle(std::shared_ptr<const Hierarchy> hierarchy, std::complex<double> shift, Cycling cycling,
               std::shared_ptr<ScratchPool> pool)
    : hierarchy_(std::move(hierarchy)),
      cycling_(cycling),
      pool_(std::move(pool)),
      depth_(cycle_depth(*hierarchy_, shift)) {
  for (Index l = 0; l < depth_; ++l) {
    const Hierarchy::Level& level = hierarchy_->levels()[l];
    if (l > 0) scratch_rows_ += 3 * level.splitting.rows();
    if (l + 1 == std::ssize(hierarchy_->levels()) && level.splitting.rows() <= BoomerAmg::coarsest_size) {
      DirectSolver direct(hierarchy_->coarsest_mass(), hierarchy_->coarsest_stiffness(), false, 1, 1);
      coarsest_ = direct.prepare(std::array{shift}).front();
    } else {
      smoothers_.emplace_back(level.splitting, shift);
    }
  }
}

void VCycle::solve_in_place(SplitPanel x) const {
  const Index rows = (x.is_complex() ? 2 : 1) * (2 * x.real.rows + scratch_rows_);
  ScratchPool::Loan loan(*pool_, rows, x.real.width);
  Panel scratch = loan.take(rows);
  const SplitPanel b = take(scratch, x.real.rows, x);
  const SplitPanel remainder = take(scratch, x.real.rows, x);
  copy_parts(x, b);
  for (int k = 0; k < cycling_.cycles; ++k) cycle(0, b, x, remainder, k == 0, scratch);
}

void VCycle::cycle(Index level, SplitPanel b, SplitPanel x, SplitPanel remainder, bool x_is_zero, Panel scratch) const {
  if (level == std::ssize(smoothers_)) {
    copy_parts(b, x);
    return coarsest_->solve_in_place(x);
  }
  const GaussSeidel& smoother = smoothers_[level];
  for (int k = 0; k < cycling_.sweeps; ++k) smoother.sweep(b, x, remainder, x_is_zero && k == 0);
  if (level + 1 < depth_) {
    const Hierarchy::Level& fine = hierarchy_->levels()[level];
    const SplitPanel coarse_b = take(scratch, fine.restriction.rows, x);
    const SplitPanel coarse_x = take(scratch, fine.restriction.rows, x);
    const SplitPanel coarse_remainder = take(scratch, fine.restriction.rows, x);
    smoother.find_residual(x, remainder);
    transfer(fine.restriction, remainder, coarse_b, 0);
    cycle(level + 1, coarse_b, coarse_x, coarse_remainder, true, scratch);
    transfer(fine.interpolation, coarse_x, x, 1);
    smoother.find_remainder(b, x, remainder);
  }
  for (int k = 0; k < cycling_.sweeps; ++k) smoother.sweep(b, x, remainder, false);
}

}  // namespace parakutta
