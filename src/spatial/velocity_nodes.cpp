#include "spatial/velocity_nodes.hpp"

#include <algorithm>

#include "algebra/kernels.hpp"
#include "base/assert.hpp"
#include "problem/equilibrate.hpp"

namespace parakutta {
namespace {

constexpr double scalar = -1;
constexpr double pressure = -2;

/// For each column: which component it is, or that it is a scalar or a pressure.
std::vector<double> components_of_columns(const ScaledSystem& system, Range velocities, int components) {
  std::vector<double> result(system.size(), pressure);
  for (Index i = 0; i < system.first_multiplier; ++i)
    result[i] = velocities.contains(i) ? static_cast<double>((i - velocities.first) % components) : scalar;
  return with_ghosts(system.stiffness, std::move(result));
}

bool couples_components(const ScaledSystem& system, std::span<const double> component) {
  const SparseMatrix& stiffness = system.stiffness;
  bool couples = false;
  for (Index i = 0; i < system.first_multiplier && !couples; ++i) {
    for (const auto [j, value] : stiffness.row(i)) {
      const double other = component[j];
      couples = couples || (other != component[i] && other != pressure && value != 0);
    }
  }
  return system.space().any(couples);
}

}  // namespace

void BlockRows::make_halo(const Halo& whole) {
  std::vector<Index> labels;
  std::vector<Halo::Ghost> others;
  for (const Index i : rows) labels.push_back(whole.number(i));
  for (const Index j : ghosts) others.push_back({whole.owner(whole.number(j)), whole.number(j)});
  halo = std::make_shared<Halo>(whole.communicator(), rows.empty() ? std::vector{Halo::idle} : labels, others);
}

SparseMatrix BlockRows::columns_of(const SparseMatrix& matrix, Rows columns) const {
  columns.insert(columns.end(), ghosts.begin(), ghosts.end());
  const Index idle = rows.empty() ? 1 : 0;
  SparseMatrix result =
      placed(select_columns(matrix, columns), 0, idle, std::max<Index>(matrix.rows, 1), idle + std::ssize(columns));
  result.halo = halo;
  return result;
}

VelocityNodes::VelocityNodes(const ScaledSystem& system, const PressureOperators& flow)
    : components_(flow.components), component_(components_of_columns(system, flow.velocities, components_)) {
  PARAKUTTA_ASSERT(std::ranges::is_sorted(system.origin));
  omits_couplings_ = components_ > 1 && couples_components(system, component_);
  if (components_ == 1 || (omits_couplings_ && !system.is_nonlinear()))
    component_ = components_of_columns(system, {}, components_ = 1);
  const std::vector<double> unit = with_ghosts(system.stiffness, system.unit);
  for (std::int32_t j = 0; j < std::ssize(component_); ++j) {
    const Index leader = j - static_cast<Index>(std::max(component_[j], 0.0));
    if (leader == j && component_[j] != pressure) (j < system.size() ? nodes_.rows : nodes_.ghosts).push_back(j);
    if (j < system.size()) factors_[0].push_back(unit[leader] / system.row_scale[j]);
    factors_[1].push_back(unit[j] / unit[leader]);
  }
  if (system.is_split()) nodes_.make_halo(*system.stiffness.halo);
}

void VelocityNodes::reorder(std::span<const std::int32_t> order) {
  const BlockRows::Rows before = nodes_.rows;
  std::ranges::transform(order, nodes_.rows.begin(), [&](Index i) { return before[i]; });
}

SparseMatrix VelocityNodes::block_of(const SparseMatrix& matrix, bool* are_alike) const {
  SparseMatrix mean;
  for (int c = 0; c < components_; ++c) {
    BlockRows part = nodes_;
    std::vector<double> row_factors;
    std::vector<double> column_factors;
    std::vector<bool> is_scalar;
    for (BlockRows::Rows* list : {&part.rows, &part.ghosts}) {
      for (std::int32_t& j : *list) {
        j += c % components_at(j);
        if (list == &part.rows) row_factors.push_back(factors_[0][j]);
        column_factors.push_back(1 / factors_[1][j]);
        is_scalar.push_back(component_[j] == scalar);
      }
    }
    SparseMatrix block = part.columns_of(select_rows(matrix, part.rows), part.rows);
    if (omits_couplings_ && components_ > 1) {  // Those with a temperature are still there.
      keep_entries(block, [&](Index i, Index j) { return is_scalar[i] == is_scalar[j]; });
      if (are_alike != nullptr) *are_alike = false;
    }
    scale(block, row_factors, column_factors);
    if (c == 0) {
      mean = std::move(block);
    } else if (block.column != mean.column || block.value != mean.value) {
      mean = weighted_sum(c / (c + 1.0), mean, 1 / (c + 1.0), block);
      if (are_alike != nullptr) *are_alike = false;
    }
  }
  return mean;
}

/// Calls visit(place in the block's panel, place in the system's, factor).
template <class Visit>
void VelocityNodes::for_lanes(Holds what, int pass, ConstPanel whole, const Visit& visit) const {
  const std::vector<double>& factors = factors_[what == Holds::residual ? 0 : 1];
  const Index size = std::ssize(factors_[0]);
  const int width = whole.width;
  const int stride = block_width(width);
  for (Index first = 0, place = 0; first < whole.rows; first += size) {
    for (const Index leader : nodes_.rows) {
      const int count = components_at(leader);
      for (int c = 0; c < count && width == 1; ++c) visit(place + c, first + leader + c, factors[leader + c]);
      for (int lane = 0; lane < width && width > 1 && pass < count; ++lane)
        visit(place + lane, (first + leader + pass) * width + lane, factors[leader + pass]);
      place += stride;
    }
  }
}

void VelocityNodes::gather(Holds what, int pass, ConstPanel whole, Panel block) const {
  if (components_ > 1) fill_zero(block);
  for_lanes(what, pass, whole,
            [&](Index to, Index from, double factor) { block.data[to] = factor * whole.data[from]; });
}

void VelocityNodes::scatter(Holds what, int pass, ConstPanel block, double beta, Panel whole) const {
  for_lanes(what, pass, whole, [&](Index from, Index to, double factor) {
    whole.data[to] = block.data[from] / factor + (beta != 0 ? beta * whole.data[to] : 0);
  });
}

}  // namespace parakutta
