#include "spatial/amg/hierarchy.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "algebra/halo.hpp"
#include "base/memory.hpp"
#include "problem/equilibrate.hpp"
#include "spatial/amg/boomer_amg.hpp"

namespace parakutta {
namespace {

std::vector<double> reciprocals(std::span<const double> values) {
  std::vector<double> result;
  for (const double value : values) result.push_back(1 / value);
  return result;
}

/// Pᵀ with a row for each column of P, also for those of its ghosts.
SparseMatrix local_transpose(SparseMatrix& matrix) {
  const std::shared_ptr<const Halo> halo = std::exchange(matrix.halo, nullptr);
  SparseMatrix result = transpose(matrix);
  matrix.halo = halo;
  return result;
}

/// K with the diffusion that Gauss–Seidel needs to converge on steps of this length, or nothing if it needs none.
/// With the skew part S of K, row i lacks the share θᵢ = max(0, 1 − (Kᵢᵢ + Mᵢᵢ / τ) / Σⱼ |Sᵢⱼ|) of its diagonal. Each
/// pair of unknowns is joined by a conductance of max(θᵢ, θⱼ) |Sᵢⱼ|, which leaves constants alone.
std::optional<SparseMatrix> upwinded(const SparseMatrix& mass, const SparseMatrix& stiffness,
                                     std::span<const double> local_units, double step_length) {
  SparseMatrix added = weighted_sum(0.5, stiffness, -0.5, transpose(stiffness));
  std::vector<double> lacking = diagonal(stiffness);
  const std::vector<double> masses = diagonal(mass);
  for (Index i = 0; i < added.rows; ++i) {
    double skew = 0;
    for (Index k = added.row_start[i]; k < added.row_start[i + 1]; ++k)
      skew += added.value[k] = std::abs(added.value[k]);
    lacking[i] = skew > 0 ? std::clamp(1 - (lacking[i] + masses[i] / step_length) / skew, 0.0, 1.0) : 0;
  }
  if (space_of(stiffness).max(std::ranges::max(lacking)) == 0) return std::nullopt;
  lacking = with_ghosts(stiffness, std::move(lacking));
  const std::vector<double> unit = with_ghosts(stiffness, {local_units.begin(), local_units.end()});
  SparseMatrix pivots = identity_matrix(added.rows);
  for (Index i = 0; i < added.rows; ++i) {
    pivots.value[i] = 0;
    for (Index k = added.row_start[i]; k < added.row_start[i + 1]; ++k) {
      added.value[k] *= std::max(lacking[i], lacking[added.column[k]]);
      pivots.value[i] += added.value[k] * unit[i] / unit[added.column[k]];
    }
  }
  return weighted_sum(1, weighted_sum(1, stiffness, -1, added), 1, pivots);
}

/// All rows of a small matrix, on every rank.
SparseMatrix whole_matrix(const SparseMatrix& matrix) {
  if (!matrix.halo) return matrix;
  const Halo& halo = *matrix.halo;
  const auto size = static_cast<std::int32_t>(halo.offsets().back());
  std::vector<double> values(Index{size} * size);
  for (Index i = 0; i < matrix.rows; ++i) {
    for (const auto [j, value] : matrix.row(i)) values[halo.number(i) * size + halo.number(j)] = value;
  }
  halo.communicator().sum(values);
  std::vector<Triplet> entries;
  for (std::int32_t k = 0; k < size * size; ++k) {
    if (values[k] != 0) entries.push_back({k / size, k % size, values[k]});
  }
  return from_triplets(size, size, entries);
}

}  // namespace

SparseMatrix unscaled_matrix(const SparseMatrix& mass, const SparseMatrix& stiffness, std::span<const double> unit,
                             double shift) {
  SparseMatrix result = weighted_sum(1, mass, shift, stiffness);
  const std::vector<double> factors = reciprocals(unit);
  scale(result, factors, with_ghosts(result, factors));
  return result;
}

double fastest_rate(const SparseMatrix& mass, const SparseMatrix& stiffness, std::span<const double> local_units) {
  const std::vector<double> unit = with_ghosts(stiffness, {local_units.begin(), local_units.end()});
  const std::vector<double> pivots = diagonal(stiffness);
  double rate = 0;
  for (Index i = 0; i < mass.rows; ++i) {
    double lumped = 0;
    for (const auto [j, value] : mass.row(i)) lumped += std::abs(value) * unit[i] / unit[j];
    rate = std::max(rate, std::abs(pivots[i]) / lumped);
  }
  return space_of(stiffness).max(rate);
}

Hierarchy::Hierarchy(const SparseMatrix& mass, const SparseMatrix& stiffness, std::vector<double> unit,
                     double step_length, std::vector<SparseMatrix> interpolations,
                     const std::vector<double>& row_weights, bool upwinds)
    : mass_(mass), stiffness_(stiffness) {
  std::vector<SparseMatrix> coarse;
  for (std::size_t level = 0;; ++level) {
    const SparseMatrix& level_mass = level == 0 ? mass : coarse[0];
    const SparseMatrix& level_stiffness = level == 0 ? stiffness : coarse[1];
    const bool is_last = level == interpolations.size();
    SparseMatrix p = is_last ? SparseMatrix() : std::move(interpolations[level]);
    scale(p, reciprocals(unit), {});
    const std::vector<double> weights = level == 0 ? row_weights : std::vector<double>();
    std::vector<SparseMatrix> next;
    if (!is_last) next = galerkin_products(p, std::array{&level_mass, &level_stiffness}, weights);
    const auto stable = upwinds ? upwinded(level_mass, level_stiffness, unit, step_length) : std::nullopt;
    const SparseMatrix& smoothed = stable ? *stable : level_stiffness;
    levels_.push_back({{level_mass, smoothed}, fastest_rate(level_mass, smoothed, unit)});
    if (is_last) {
      if (count_rows(level_stiffness) <= BoomerAmg::coarsest_size)
        coarsest_ = {whole_matrix(level_mass), whole_matrix(smoothed)};
      break;
    }
    coarse = std::move(next);
    unit = equilibrate(coarse[0], coarse[1], step_length, true).column;
    const std::vector<double> columns = with_ghosts(coarse[1], unit);
    for (SparseMatrix& matrix : coarse) scale(matrix, unit, columns);
    scale(p, {}, with_ghosts(p, unit));
    levels_.back().restriction = local_transpose(p);
    scale(levels_.back().restriction, {}, weights);
    levels_.back().interpolation = std::move(p);
  }
  coarse.clear();
  release_free_memory();
}

}  // namespace parakutta
