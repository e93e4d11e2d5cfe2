#include "strategies/reduced/krylov_basis.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <ranges>
#include <utility>

#include "base/threads.hpp"
#include "strategies/reduced/gram_factor.hpp"
#include "strategies/reduced/reduced_model.hpp"
#include "window/strategy.hpp"

namespace parakutta {

namespace {

/// Rows whose panels stay in the first cache from one product to the next.
constexpr Index cached_rows = 128;
constexpr Index rows_for_a_thread = 2000;
constexpr Index panels_in_a_slab = 16;

/// A direction is dropped if it adds less than this share of what it came from.
constexpr double dependent = 2e-15;

/// Each pass of Gram–Schmidt gains about seven digits, unless the weight is indefinite.
constexpr int most_passes = 6;

/// Lanczos's vectors are kept orthogonal to all others while the basis has fewer numbers, so that a small system ends
/// with its whole space.
constexpr Index cheap_numbers = 200'000;

/// In one message.
void sum_over_ranks(const Communicator& space, std::vector<DenseMatrix>& matrices) {
  std::vector<double> values;
  for (DenseMatrix& matrix : matrices) values.insert(values.end(), matrix.data(), matrix.row(matrix.rows()));
  space.sum(values);
  const double* next = values.data();
  for (DenseMatrix& matrix : matrices) {
    std::copy_n(next, matrix.rows() * matrix.columns(), matrix.data());
    next += matrix.rows() * matrix.columns();
  }
}

Index projected_outputs(const ScaledSystem& system) {
  return system.extent.outputs <= most_projected_outputs ? system.output.rows : 0;
}

}  // namespace

KrylovBasis::KrylovBasis(const ScaledSystem& system, const InnerProduct& product, Resolvent& resolvent,
                         const DenseMatrix& vectors, int threads)
    : system_(&system),
      product_(product),
      resolvent_(&resolvent),
      threads_(static_cast<int>(std::clamp<Index>(system.size() / rows_for_a_thread, 1, threads))),
      inputs_(vectors.rows()),
      work_(new_panel(resolvent.width())) {
  const std::vector<char> seen = system.differential_unknowns();
  for (Index i = 0; i < system.size(); ++i) {
    if (seen[i] == 0) unseen_rows_.push_back(i);
  }
  for (Index first = 0; first < inputs_; first += work_.width) {
    const Panel work = work_;
    std::vector<const double*> columns;
    for (Index j = first; j < std::min(inputs_, first + work.width); ++j) columns.push_back(vectors.row(j));
    gather_lanes(columns, work);
    combine(resolvent.gamma(), work, 0, work);
    resolvent.solve(work);
    take_in(std::ssize(columns), 0, true);
  }
}

void KrylovBasis::for_row_blocks(int threads, const std::function<void(Range, Index)>& body) const {
  const Index length = work_.width == 1 ? lane_group * cached_rows : cached_rows;
  parallel_for(threads, threads, [&](Index part, int) {
    const Range rows = Range{0, system_->size()}.piece(part, threads);
    for (Index first = rows.first; first < rows.last; first += length)
      body({first, std::min(rows.last, first + length)}, part);
  });
}

Panel KrylovBasis::new_panel(int width) {
  if (const auto spare = std::ranges::find(spare_, width, &Panel::width); spare != spare_.end()) {
    const Panel panel = *spare;
    spare_.erase(spare);
    return panel;
  }
  const Index size = round_up(system_->size() * width, lane_group);
  if (slabs_.empty() || used_ + size > slabs_.back().size()) {
    slabs_.emplace_back(panels_in_a_slab * size);
    used_ = 0;
  }
  return {slabs_.back().data() + std::exchange(used_, used_ + size), system_->size(), width};
}

// Lanes that `from` lacks become zero.
void KrylovBasis::copy_lanes(ConstPanel from, Panel to) const {
  for_row_blocks(threads_, [&](Range rows, Index) {
    const ConstPanel source = from.slice(rows.first, rows.size());
    const Panel target = to.slice(rows.first, rows.size());
    if (from.width == to.width) return copy(source, target);
    if (from.width < to.width) fill_zero(target);
    for (int lane = 0; lane < std::min(from.width, to.width); ++lane) copy_lane(source, lane, target, lane);
  });
}

// Its first `count` lanes.
KrylovBasis::Block KrylovBasis::keep_work(Index first, Index count) {
  const Block block{{first, first + count}, new_panel(static_cast<int>(std::bit_ceil(static_cast<unsigned>(count))))};
  copy_lanes(work_, block.values);
  return block;
}

// The products of the work panel with the blocks from `first` on, and last with itself.
std::vector<DenseMatrix> KrylovBasis::inner_products(Index first) {
  const ConstPanel work = work_;
  std::vector<ConstPanel> others;
  for (const Block& block : std::span(vectors_).subspan(first)) others.push_back(block.values);
  others.push_back(work);
  const WithGhosts whole(product_.weight, work);
  std::vector<std::vector<DenseMatrix>> sums(threads_);
  for_row_blocks(threads_, [&](Range rows, Index part) {
    for (Index k = std::ssize(sums[part]); k < std::ssize(others); ++k)
      sums[part].emplace_back(others[k].width, work.width);
    alignas(64) std::array<double, cached_rows * lane_group> room;  // NOLINT(*-member-init)
    const Panel weighted{room.data(), rows.size(), work.width};
    multiply(product_.weight, rows, whole, weighted);
    for (Index k = 0; k < std::ssize(others); ++k)
      add_lane_products(others[k].slice(rows.first, rows.size()), weighted, sums[part][k]);
  });
  for (Index part = 1; part < threads_; ++part) {
    for (Index k = 0; k < std::ssize(others); ++k) sums[0][k] += sums[part][k];
  }
  if (system_->is_split()) sum_over_ranks(system_->space(), sums[0]);
  return std::move(sums[0]);
}

// One pass of block Gram–Schmidt. It returns whether the panel was nearly orthonormal already, and so is to rounding
// now.
bool KrylovBasis::orthogonalize(Decomposition& parts, std::span<const double> negligible) {
  const Panel work = work_;
  std::vector<DenseMatrix> products = inner_products(parts.first);
  DenseMatrix gram = std::move(products.back());
  products.pop_back();
  std::vector<double> lengths(work.width);
  for (int j = 0; j < work.width; ++j) lengths[j] = gram(j, j) == 0 ? 1 : std::sqrt(std::abs(gram(j, j)));
  for (Index k = 0; k < std::ssize(products); ++k) {
    gram += products[k].transpose() * products[k].scaled(-1);
    parts.overlaps[k] += products[k] * parts.rest;
  }
  const GramFactor factor = factorize_gram(std::move(gram), lengths, parts.rest, negligible);
  parts.rest = factor.rest;
  parts.kept = factor.kept;

  for (DenseMatrix& product : products) product = product.scaled(-1);
  for_row_blocks(threads_, [&](Range rows, Index) {
    const Panel slice = work.slice(rows.first, rows.size());
    for (Index k = 0; k < std::ssize(products); ++k) {
      add_mixed_lanes(vectors_[parts.first + k].values.slice(rows.first, rows.size()), products[k], slice);
    }
    alignas(64) std::array<double, cached_rows * lane_group> room;  // NOLINT(*-member-init)
    const Panel before{room.data(), rows.size(), work.width};
    copy(slice, before);
    fill_zero(slice);
    add_mixed_lanes(before, factor.turn, slice);
  });
  return factor.was_orthogonal;
}

// The work panel holds `count` new sources. What they add to the blocks from `first_block` on becomes a block of V.
void KrylovBasis::take_in(Index count, Index first_block, bool is_input) {
  const Panel work = work_;
  sources_.push_back(keep_work(std::ssize(relation_), count));
  PanelStore outputs(projected_outputs(*system_), work.width);
  multiply(system_->output, {0, outputs.view().rows}, work, outputs);
  system_->sum_outputs(outputs);
  for (const Index row : unseen_rows_) std::fill_n(work.row(row), work.width, 0.0);

  // An input may have any size, whereas S V is measured against V.
  Decomposition parts{first_block, {}, DenseMatrix::identity(work.width)};
  std::vector<double> negligible(count, dependent);
  if (is_input) {
    LaneValues sizes = max_abs(work, system_->space());
    for (int j = 0; j < work.width; ++j) {
      parts.rest(j, j) = sizes[j];
      sizes[j] = sizes[j] > 0 ? 1 / sizes[j] : 0;
    }
    combine(sizes, work, 0, work);
    const DenseMatrix gram = inner_products(std::ssize(vectors_)).back();
    for (int j = 0; j < count; ++j) negligible[j] *= parts.rest(j, j) * std::sqrt(std::abs(gram(j, j)));
  }
  for (const Block& block : std::span(vectors_).subspan(first_block))
    parts.overlaps.emplace_back(block.values.width, work.width);
  for (int pass = 1; !(orthogonalize(parts, negligible) && pass > 1) && parts.kept > 0; ++pass) {
    if (pass == most_passes)
      throw NotConverged("the basis of the strategy reduced cannot be made orthogonal\n  set solver.strategy to auto");
  }

  const Index first = vectors_.empty() ? 0 : vectors_.back().columns.last;
  if (parts.kept > 0) vectors_.push_back(keep_work(first, parts.kept));
  parts.overlaps.push_back(parts.rest);
  for (int j = 0; j < count; ++j) {
    std::vector<double>& column = relation_.emplace_back(first + parts.kept);
    for (Index k = first_block; k < std::ssize(vectors_); ++k) {
      const Range rows = vectors_[k].columns;
      for (Index i = 0; i < rows.size(); ++i) column[rows.first + i] = parts.overlaps[k - first_block](i, j);
    }
    copy_lane(outputs, j, as_panel(outputs_.emplace_back(outputs.view().rows)), 0);
  }
}

void KrylovBasis::grow() {
  copy_lanes(vectors_[next_].values, work_);
  resolvent_->apply(work_);

  // In Lanczos's process, S V lies in no earlier block than those whose own images lie in V.
  Index first = 0;
  if (product_.is_self_adjoint && size() * system_->total_size() > cheap_numbers) {
    for (; first < next_ && vectors_[first].reach <= next_; ++first) {
      if (vectors_[first].values.data != nullptr) spare_.push_back(std::exchange(vectors_[first].values, {}));
    }
  }
  take_in(vectors_[next_].columns.size(), first, false);
  vectors_[next_].reach = std::ssize(vectors_);
  ++next_;
}

DenseMatrix KrylovBasis::relation() const {
  DenseMatrix columns(std::ssize(relation_), size() + pending());
  for (Index j = 0; j < columns.rows(); ++j) std::ranges::copy(relation_[j], columns.row(j));
  return columns.transpose();
}

const SchurForm& KrylovBasis::schur() const {
  if (std::ssize(schur_.diagonal) != size()) schur_ = schur_of_relation(relation(), size(), product_.is_self_adjoint);
  return schur_;
}

DenseMatrix KrylovBasis::outputs() const {
  DenseMatrix columns(std::ssize(outputs_), projected_outputs(*system_));
  for (Index j = 0; j < columns.rows(); ++j) std::ranges::copy(outputs_[j], columns.row(j));
  return columns.transpose();
}

void KrylovBasis::lift(const DenseMatrix& weights, Panel result, int threads) const {
  std::vector<DenseMatrix> by_block;
  for (const Block& block : sources_) {
    DenseMatrix& part = by_block.emplace_back(block.values.width, result.width);
    for (Index lane = 0; lane < weights.rows(); ++lane) {
      for (Index i = 0; i < block.columns.size(); ++i) part(i, lane) = weights(lane, block.columns.first + i);
    }
  }
  for_row_blocks(std::min(threads, threads_), [&](Range rows, Index) {
    for (Index k = std::ssize(by_block) - 1; k >= 0; --k) {  // The small terms first.
      add_mixed_lanes(sources_[k].values.slice(rows.first, rows.size()), by_block[k],
                      result.slice(rows.first, rows.size()));
    }
  });
}

std::vector<double> KrylovBasis::pending_sum(std::span<const double> amounts) const {
  std::vector<double> result(system_->size());
  for (const Block& block : std::span(vectors_).subspan(next_)) {
    const ConstPanel values = block.values;
    const auto of_block = amounts.subspan(block.columns.first - size(), block.columns.size());
    for (Index i = 0; i < values.rows; ++i) {
      for (int j = 0; j < std::ssize(of_block); ++j) result[i] += std::abs(values(i, j)) * of_block[j];
    }
  }
  return result;
}

double KrylovBasis::newest_source(Index row) const {
  const ConstPanel values = sources_.back().values;
  return max_abs({values.row(row), values.width})[0];
}

}  // namespace parakutta
