#include "spatial/amg/gauss_seidel.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <iterator>
#include <map>
#include <span>
#include <utility>

#include "algebra/kernels.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

/// The columns of row i that lie in one strict triangle.
std::span<const std::int32_t> beside_diagonal(const SparseMatrix& matrix, Index i, bool is_upper) {
  const std::int32_t* first = matrix.column.data() + matrix.row_start[i];
  const std::int32_t* last = matrix.column.data() + matrix.row_start[i + 1];
  return is_upper ? std::span(std::upper_bound(first, last, i), std::lower_bound(first, last, matrix.rows))
                  : std::span(first, std::lower_bound(first, last, i));
}

SweepTriangle sweep_triangle(const SparseMatrix& mass, const SparseMatrix& stiffness, bool is_upper) {
  SweepTriangle result{is_upper, std::vector<Index>(mass.rows + 1), {}, {}};
  std::vector<std::int32_t>& column = result.column;
  column.reserve(std::max(mass.entries(), stiffness.entries()) / 2);
  for (Index turn = 0; turn < mass.rows; ++turn) {
    const Index i = result.row(turn);
    std::ranges::set_union(beside_diagonal(mass, i, is_upper), beside_diagonal(stiffness, i, is_upper),
                           std::back_inserter(column));
    if (is_upper) std::reverse(column.begin() + result.row_start[turn], column.end());
    result.row_start[turn + 1] = std::ssize(column);
  }

  result.values = Buffer(2 * std::ssize(column));
  result.has_mass = false;
  std::vector<Index> place(mass.rows);
  for (Index turn = 0; turn < mass.rows; ++turn) {
    for (Index k = result.row_start[turn]; k < result.row_start[turn + 1]; ++k) place[column[k]] = k;
    for (const int part : {0, 1}) {
      const SparseMatrix& matrix = part == 0 ? mass : stiffness;
      for (const std::int32_t& j : beside_diagonal(matrix, result.row(turn), is_upper)) {
        result.values.data()[2 * place[j] + part] = matrix.value[&j - matrix.column.data()];
        if (part == 0) result.has_mass = true;
      }
    }
  }
  return result;
}

/// Finds the border and its lagging terms, and strengthens its diagonal.
void add_border(const SparseMatrix& mass, const SparseMatrix& stiffness, Splitting& splitting) {
  constexpr double harmless_share = 0.5;  // Of the diagonal. A flat cut through a diffusion operator takes this much.
  const auto owned = static_cast<std::int32_t>(mass.rows);
  const auto ghosts = static_cast<std::int32_t>(splitting.halo->ghosts());
  std::vector<double> values;
  for (std::int32_t i = 0; i < owned; ++i) {
    std::map<std::int32_t, std::array<double, 2>> row;
    for (const int part : {0, 1}) {
      const SparseMatrix& matrix = part == 0 ? mass : stiffness;
      double& pivot = (part == 0 ? splitting.mass_diagonal : splitting.stiffness_diagonal)[i];
      double surplus = -harmless_share * std::abs(pivot);
      for (Index k = matrix.row_start[i + 1] - 1; k >= matrix.row_start[i] && matrix.column[k] >= owned; --k)
        surplus += std::abs(row[matrix.column[k] - owned][part] = matrix.value[k]);
      if (!(surplus > 0)) continue;
      row[ghosts + static_cast<std::int32_t>(splitting.border.size())][part] = -std::copysign(surplus, pivot);
      pivot += std::copysign(surplus, pivot);
    }
    if (row.empty()) continue;
    splitting.border.push_back(i);
    for (const auto& [column, pair] : row) {
      splitting.lagging.column.push_back(column);
      values.insert(values.end(), pair.begin(), pair.end());
    }
    splitting.lagging.row_start.push_back(std::ssize(splitting.lagging.column));
  }
  splitting.lagging.values = Buffer(std::ssize(values));
  std::ranges::copy(values, splitting.lagging.values.data());
}

SplitPanel slice_of(SplitPanel x, Index first, Index rows) {
  return {x.real.slice(first, rows), x.is_complex() ? x.imaginary.slice(first, rows) : Panel{}};
}

void copy_rows(SplitPanel from, std::span<const std::int32_t> rows, SplitPanel to) {
  for (Index k = 0; k < std::ssize(rows); ++k) {
    std::copy_n(from.real.row(rows[k]), from.real.width, to.real.row(k));
    if (from.is_complex()) std::copy_n(from.imaginary.row(rows[k]), from.real.width, to.imaginary.row(k));
  }
}

}  // namespace

Splitting::Splitting(const SparseMatrix& mass, const SparseMatrix& stiffness)
    : lower(sweep_triangle(mass, stiffness, false)),
      upper(sweep_triangle(mass, stiffness, true)),
      mass_diagonal(diagonal(mass)),
      stiffness_diagonal(diagonal(stiffness)),
      halo(stiffness.halo) {
  if (halo) add_border(mass, stiffness, *this);
}

GaussSeidel::GaussSeidel(const Splitting& splitting, std::complex<double> shift)
    : splitting_(splitting), shift_(shift) {
  const auto append = [&](std::complex<double> value, std::vector<double>& values) {
    values.push_back(value.real());
    if (shift.imag() != 0) values.push_back(value.imag());
  };
  bool is_singular = false;
  for (Index i = 0; i < splitting.rows(); ++i) {
    const std::complex<double> pivot = splitting.mass_diagonal[i] + shift * splitting.stiffness_diagonal[i];
    is_singular = is_singular || !std::isnormal(std::norm(pivot));
    append(pivot, diagonal_);
    append(1.0 / pivot, inverse_diagonal_);
  }
  if (splitting.halo ? splitting.halo->communicator().any(is_singular) : is_singular) {
    throw NumericalError(
        "multigrid met a zero on the diagonal of M + σK, so that matrix is singular or indefinite\n"
        "  set solver.spatial = \"direct\"");
  }
}

void GaussSeidel::catch_up(const SweepVectors& vectors) const {
  if (!splitting_.halo) return;
  const std::vector<std::int32_t>& border = splitting_.border;
  const Index count = std::ssize(border);
  const Index ghosts = splitting_.halo->ghosts();
  const SplitPanel given = slice_of(vectors.border, 0, count);
  const SplitPanel rest = slice_of(vectors.border, count, count);
  const SplitPanel values = slice_of(vectors.border, 2 * count, ghosts + count);
  const std::size_t parts = vectors.x.is_complex() ? 2 : 1;
  const std::array<ConstPanel, 2> sources{vectors.x.real, vectors.x.imaginary};
  const std::array targets{values.real, values.imaginary};
  splitting_.halo->fill_ghosts(std::span(sources).first(parts), std::span(targets).first(parts));
  copy_rows(vectors.x, border, slice_of(values, ghosts, count));
  subtract_triangle(splitting_.lagging, shift_, nullptr, given, values, rest);
  for (const auto part : {&SplitPanel::real, &SplitPanel::imaginary}) {
    for (Index k = 0; k < (rest.*part).rows; ++k) {
      for (int lane = 0; lane < rest.real.width; ++lane) {
        const double now = (rest.*part)(k, lane);
        (vectors.remainder.*part)(border[k], lane) += now - std::exchange((vectors.b.*part)(border[k], lane), now);
      }
    }
  }
}

void GaussSeidel::keep_border(const SweepVectors& vectors) const {
  copy_rows(vectors.b, splitting_.border, vectors.border);
}

void GaussSeidel::sweep(const SweepVectors& vectors, bool is_first) const {
  const auto& [b, x, remainder, border] = vectors;
  is_first ? keep_border(vectors) : catch_up(vectors);
  relax(splitting_.lower, shift_, inverse_diagonal_.data(), b, is_first ? b : remainder, x, remainder);
  catch_up(vectors);
  relax(splitting_.upper, shift_, inverse_diagonal_.data(), b, remainder, x, remainder);
}

void GaussSeidel::find_remainder(const SweepVectors& vectors) const {
  subtract_triangle(splitting_.upper, shift_, nullptr, vectors.b, vectors.x, vectors.remainder);
}

void GaussSeidel::find_residual(const SweepVectors& vectors) const {
  catch_up(vectors);
  subtract_triangle(splitting_.lower, shift_, diagonal_.data(), vectors.remainder, vectors.x, vectors.remainder);
}

}  // namespace parakutta
