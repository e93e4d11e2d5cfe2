#include "spatial/amg/v_cycle.hpp"

#include <array>

#include "algebra/kernels.hpp"
#include "spatial/direct_solver.hpp"

namespace parakutta {
namespace {

/// Returns the owned rows of R x, which it forms in `room`.
SplitPanel restrict_to(const Hierarchy::Level& level, SplitPanel x, SplitPanel room) {
  multiply_split(level.restriction, x, room);
  const std::shared_ptr<const Halo>& halo = level.interpolation.halo;
  if (!halo) return room;
  const std::size_t parts = x.is_complex() ? 2 : 1;
  std::array<ConstPanel, 2> ghosts;
  std::array<Panel, 2> owned;
  for (std::size_t k = 0; k < parts; ++k) {
    const Panel whole = k == 0 ? room.real : room.imaginary;
    owned[k] = whole.slice(0, halo->owned());
    ghosts[k] = whole.slice(halo->owned(), halo->ghosts());
  }
  halo->add_to_owners(std::span(ghosts).first(parts), std::span(owned).first(parts));
  return {owned[0], owned[1]};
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
  const auto& coarsest = hierarchy_->coarsest();
  for (Index l = 0; l < depth_; ++l) {
    const Hierarchy::Level& level = hierarchy_->levels()[l];
    scratch_rows_ +=
        2 * level.splitting.rows() + level.splitting.border_rows() + (l + 1 < depth_ ? level.restriction.rows : 0);
    if (l + 1 == std::ssize(hierarchy_->levels()) && coarsest) {
      coarsest_ = DirectSolver((*coarsest)[0], (*coarsest)[1], false, 1, 1).prepare(std::array{shift}).front();
      scratch_rows_ += coarsest->front().rows;
    } else {
      smoothers_.emplace_back(level.splitting, shift);
    }
  }
}

void VCycle::solve_in_place(SplitPanel x) const {
  const Index rows = (x.is_complex() ? 2 : 1) * scratch_rows_;
  ScratchPool::Loan loan(*pool_, rows, x.real.width);
  Panel scratch = loan.take(rows);
  const SweepVectors vectors{take(scratch, x.real.rows, x), x, take(scratch, x.real.rows, x),
                             take(scratch, hierarchy_->levels().front().splitting.border_rows(), x)};
  copy_parts(x, vectors.b);
  for (int k = 0; k < cycling_.cycles; ++k) cycle(0, vectors, k == 0, scratch);
}

// Where space is split, every rank solves for all unknowns.
void VCycle::solve_coarsest(const SweepVectors& vectors, Panel scratch) const {
  const std::shared_ptr<const Halo>& halo = hierarchy_->levels().back().splitting.halo;
  if (!halo) {
    copy_parts(vectors.b, vectors.x);
    return coarsest_->solve_in_place(vectors.x);
  }
  const Index size = halo->offsets().back();
  const Panel both = scratch.slice(0, vectors.x.is_complex() ? 2 * size : size);
  const SplitPanel whole = take(scratch, size, vectors.x);
  const Index first = halo->offsets()[halo->communicator().rank()];
  const SplitPanel owned{whole.real.slice(first, halo->owned()),
                         whole.is_complex() ? whole.imaginary.slice(first, halo->owned()) : Panel{}};
  fill_zero(both);
  copy_parts(vectors.b, owned);
  halo->communicator().sum({both.data, static_cast<std::size_t>(both.size())});
  coarsest_->solve_in_place(whole);
  copy_parts(owned, vectors.x);
}

void VCycle::cycle(Index level, const SweepVectors& vectors, bool is_first, Panel scratch) const {
  if (level == std::ssize(smoothers_)) return solve_coarsest(vectors, scratch);
  const GaussSeidel& smoother = smoothers_[level];
  const bool descends = level + 1 < depth_;
  const bool is_zero = is_first && cycling_.is_sawtooth;  // Whether x still is, after the sweeps before.
  for (int k = 0; k < cycling_.sweeps && !is_zero; ++k) smoother.sweep(vectors, is_first && k == 0);
  if (descends) {
    const Hierarchy::Level& fine = hierarchy_->levels()[level];
    const Splitting& next = hierarchy_->levels()[level + 1].splitting;
    const SplitPanel x = vectors.x;
    is_zero ? smoother.keep_border(vectors) : smoother.find_residual(vectors);
    const SweepVectors coarse{
        restrict_to(fine, is_zero ? vectors.b : vectors.remainder, take(scratch, fine.restriction.rows, x)),
        take(scratch, next.rows(), x), take(scratch, next.rows(), x), take(scratch, next.border_rows(), x)};
    cycle(level + 1, coarse, true, scratch);
    multiply_split(fine.interpolation, coarse.x, x, 1, is_zero ? 0 : 1);
    smoother.find_remainder(vectors);
  }
  for (int k = 0; k < cycling_.sweeps; ++k) smoother.sweep(vectors, is_zero && !descends && k == 0);
}

}  // namespace parakutta
