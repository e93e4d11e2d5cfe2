#include "algebra/sparse_matrix.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <tuple>

#include "algebra/halo.hpp"
#include "base/assert.hpp"

namespace parakutta {
namespace {

SparseMatrix with_room(Index rows, Index columns, Index entries, std::shared_ptr<const Halo> halo = {}) {
  SparseMatrix result;
  result.halo = std::move(halo);
  result.rows = rows;
  result.columns = columns;
  result.row_start.reserve(rows + 1);
  result.column.reserve(entries);
  result.value.reserve(entries);
  return result;
}

void append(SparseMatrix& matrix, std::int32_t column, double value) {
  matrix.column.push_back(column);
  matrix.value.push_back(value);
}

void end_row(SparseMatrix& matrix) { matrix.row_start.push_back(std::ssize(matrix.column)); }

/// Sorts each row by column and adds up the entries at the same place.
void normalize(SparseMatrix& matrix) {
  std::vector<std::pair<std::int32_t, double>> row;
  Index kept = 0;
  for (Index i = 0, first = 0; i < matrix.rows; ++i) {
    const Index last = matrix.row_start[i + 1];
    if (!std::is_sorted(matrix.column.begin() + first, matrix.column.begin() + last)) {
      row.clear();
      for (Index k = first; k < last; ++k) row.emplace_back(matrix.column[k], matrix.value[k]);
      std::sort(row.begin(), row.end());
      for (Index k = first; k < last; ++k) std::tie(matrix.column[k], matrix.value[k]) = row[k - first];
    }
    for (Index k = first; k < last; ++k) {
      if (k > first && matrix.column[k] == matrix.column[kept - 1]) {
        matrix.value[kept - 1] += matrix.value[k];
      } else {
        matrix.column[kept] = matrix.column[k];
        matrix.value[kept++] = matrix.value[k];
      }
    }
    matrix.row_start[i + 1] = kept;
    first = last;
  }
  matrix.column.resize(kept);
  matrix.value.resize(kept);
  matrix.column.shrink_to_fit();
  matrix.value.shrink_to_fit();
}

/// Buckets entries by row. `visit` passes every entry to its argument, and is called twice.
template <class Visit>
SparseMatrix bucket_by_row(Index rows, Index columns, const Visit& visit) {
  SparseMatrix result = zero_matrix(rows, columns);
  visit([&](Index row, Index, double) { ++result.row_start[row + 1]; });
  std::partial_sum(result.row_start.begin(), result.row_start.end(), result.row_start.begin());
  result.column.resize(result.entries());
  result.value.resize(result.entries());
  std::vector<Index> next(result.row_start.begin(), result.row_start.end() - 1);
  visit([&](Index row, Index column, double value) {
    result.column[next[row]] = static_cast<std::int32_t>(column);
    result.value[next[row]++] = value;
  });
  return result;
}

}  // namespace

std::optional<Index> SparseMatrix::find(Index i, Index j) const {
  const std::span<const std::int32_t> listed = columns_in(i);
  const auto found = std::ranges::lower_bound(listed, j);
  return found != listed.end() && *found == j ? std::optional(row_start[i] + (found - listed.begin())) : std::nullopt;
}

void for_entries(const SparseMatrix& matrix, const std::function<void(std::int32_t, std::int32_t, double)>& visit) {
  for (std::int32_t i = 0; i < matrix.rows; ++i) {
    for (const auto [j, value] : matrix.row(i)) visit(i, j, value);
  }
}

void append_entries(const SparseMatrix& block, std::vector<Triplet>& entries, Index top, Index left, double factor) {
  for (Index i = 0; i < block.rows; ++i) {
    for (const auto [j, value] : block.row(i))
      entries.push_back({static_cast<std::int32_t>(top + i), static_cast<std::int32_t>(left + j), factor * value});
  }
}

SparseMatrix from_triplets(Index rows, Index columns, std::span<const Triplet> triplets) {
  for (const Triplet& entry : triplets) {
    PARAKUTTA_ASSERT(entry.row >= 0 && entry.row < rows && entry.column >= 0 && entry.column < columns);
  }
  SparseMatrix result = bucket_by_row(rows, columns, [&](const auto& take) {
    for (const Triplet& entry : triplets) take(entry.row, entry.column, entry.value);
  });
  normalize(result);
  return result;
}

SparseMatrix zero_matrix(Index rows, Index columns) { return {rows, columns, std::vector<Index>(rows + 1), {}, {}}; }

SparseMatrix identity_matrix(Index size) {
  SparseMatrix result = with_room(size, size, size);
  for (std::int32_t i = 0; i < size; ++i) {
    append(result, i, 1);
    end_row(result);
  }
  return result;
}

SparseMatrix transpose(const SparseMatrix& matrix) {
  const Index local = matrix.halo ? matrix.rows : matrix.columns;
  SparseMatrix result = bucket_by_row(local, matrix.rows, [&](const auto& take) {
    for (Index i = 0; i < matrix.rows; ++i) {
      for (Index k = matrix.row_start[i]; k < matrix.row_start[i + 1] && matrix.column[k] < local; ++k)
        take(matrix.column[k], i, matrix.value[k]);
    }
  });
  if (!matrix.halo) return result;
  return weighted_sum(1, mirrored_couplings(matrix), 1, result);
}

SparseMatrix weighted_sum(double alpha, const SparseMatrix& a, double beta, const SparseMatrix& b) {
  const SparseMatrix& wider = b.halo ? b : a;
  PARAKUTTA_ASSERT(a.rows == b.rows && (a.columns == b.columns || (wider.halo && a.halo != b.halo)));
  if (a.row_start == b.row_start && a.column == b.column) {  // As with M and K of one mesh.
    SparseMatrix sum = wider;
    for (Index k = 0; k < a.entries(); ++k) sum.value[k] = alpha * a.value[k] + beta * b.value[k];
    return sum;
  }
  constexpr std::int32_t none = std::numeric_limits<std::int32_t>::max();
  SparseMatrix result = with_room(a.rows, wider.columns, std::max(a.entries(), b.entries()), wider.halo);
  for (Index i = 0; i < a.rows; ++i) {
    Index p = a.row_start[i];
    Index q = b.row_start[i];
    while (p < a.row_start[i + 1] || q < b.row_start[i + 1]) {
      const std::int32_t in_a = p < a.row_start[i + 1] ? a.column[p] : none;
      const std::int32_t in_b = q < b.row_start[i + 1] ? b.column[q] : none;
      const double from_a = in_a <= in_b ? alpha * a.value[p++] : 0;
      const double from_b = in_b <= in_a ? beta * b.value[q++] : 0;
      append(result, std::min(in_a, in_b), from_a + from_b);
    }
    end_row(result);
  }
  return result;
}

SparseMatrix select_rows(const SparseMatrix& matrix, std::span<const std::int32_t> rows) {
  Index entries = 0;
  for (const Index i : rows) entries += matrix.row_size(i);
  SparseMatrix result = with_room(std::ssize(rows), matrix.columns, entries, matrix.halo);
  for (const Index i : rows) {
    const Index first = matrix.row_start[i];
    const Index last = matrix.row_start[i + 1];
    result.column.insert(result.column.end(), matrix.column.begin() + first, matrix.column.begin() + last);
    result.value.insert(result.value.end(), matrix.value.begin() + first, matrix.value.begin() + last);
    end_row(result);
  }
  return result;
}

SparseMatrix select_columns(const SparseMatrix& matrix, std::span<const std::int32_t> columns) {
  std::vector<std::int32_t> renamed(matrix.columns, -1);
  for (std::int32_t j = 0; j < std::ssize(columns); ++j) renamed[columns[j]] = j;
  const Index entries = std::ranges::count_if(matrix.column, [&](std::int32_t j) { return renamed[j] >= 0; });
  SparseMatrix result = with_room(matrix.rows, std::ssize(columns), entries);
  for (Index i = 0; i < matrix.rows; ++i) {
    for (const auto [column, value] : matrix.row(i)) {
      if (renamed[column] >= 0) append(result, renamed[column], value);
    }
    end_row(result);
  }
  normalize(result);
  return result;
}

SparseMatrix select_square(const SparseMatrix& matrix, std::span<const std::int32_t> indices) {
  return select_columns(select_rows(matrix, indices), indices);
}

SparseMatrix without_zeros(const SparseMatrix& matrix) {
  const Index zeros = std::ranges::count(matrix.value, 0.0);
  if (zeros == 0) return matrix;
  SparseMatrix result = with_room(matrix.rows, matrix.columns, matrix.entries() - zeros, matrix.halo);
  for (Index i = 0; i < matrix.rows; ++i) {
    for (const auto [j, value] : matrix.row(i)) {
      if (value != 0) append(result, j, value);
    }
    end_row(result);
  }
  return result;
}

std::vector<double> diagonal(const SparseMatrix& matrix) {
  std::vector<double> result(matrix.rows);
  for (Index i = 0; i < matrix.rows; ++i) {
    for (const auto [j, value] : matrix.row(i)) {
      if (j == i) result[i] = value;
    }
  }
  return result;
}

SparseMatrix magnitudes(SparseMatrix matrix) {
  for (double& value : matrix.value) value = std::abs(value);
  return matrix;
}

std::vector<double> row_sums_of_magnitudes(const SparseMatrix& matrix) {
  std::vector<double> sums(matrix.rows);
  for (Index i = 0; i < matrix.rows; ++i) {
    for (const auto [j, value] : matrix.row(i)) sums[i] += std::abs(value);
  }
  return sums;
}

std::vector<double> largest_in_rows(const SparseMatrix& matrix) {
  std::vector<double> largest(matrix.rows);
  for (Index i = 0; i < matrix.rows; ++i) {
    for (const auto [j, value] : matrix.row(i)) largest[i] = std::max(largest[i], std::abs(value));
  }
  return largest;
}

bool is_symmetric(const SparseMatrix& matrix) {
  if (!matrix.halo && matrix.rows != matrix.columns) return false;
  constexpr double rounding = 16 * std::numeric_limits<double>::epsilon();
  std::vector<double> root = with_ghosts(matrix, diagonal(matrix));
  for (double& entry : root) entry = std::sqrt(std::abs(entry));
  const SparseMatrix couplings = matrix.halo ? mirrored_couplings(matrix) : SparseMatrix();
  std::vector<Index> next = matrix.row_start;  // In each row, where the search for the mirrored entry goes on.
  const auto find = [](const SparseMatrix& in, Index row, Index column, Index& place) {
    while (place < in.row_start[row + 1] && in.column[place] < column) ++place;
    return place < in.row_start[row + 1] && in.column[place] == column ? in.value[place] : 0;
  };
  bool result = true;
  for (Index i = 0; i < matrix.rows && result; ++i) {
    Index coupling = matrix.halo ? couplings.row_start[i] : 0;
    for (const auto [j, value] : matrix.row(i)) {
      const double mirrored = j < matrix.rows ? find(matrix, j, i, next[j]) : find(couplings, i, j, coupling);
      const double size = std::max(std::abs(value), root[i] * root[j]);
      if (std::abs(value - mirrored) > rounding * size) result = false;
    }
  }
  return space_of(matrix).all(result);
}

SparseMatrix top_rows(SparseMatrix matrix, Index rows) {
  matrix.rows = rows;
  matrix.row_start.resize(rows + 1);
  matrix.column.resize(matrix.entries());
  matrix.value.resize(matrix.entries());
  return matrix;
}

SparseMatrix placed(SparseMatrix block, Index top, Index left, Index rows, Index columns) {
  block.row_start.insert(block.row_start.begin(), top, 0);
  block.row_start.resize(rows + 1, block.entries());
  for (std::int32_t& column : block.column) column += static_cast<std::int32_t>(left);
  std::tie(block.rows, block.columns) = std::pair(rows, columns);
  return block;
}

void keep_entries(SparseMatrix& matrix, const std::function<bool(Index row, Index column)>& is_kept) {
  Index kept = 0;
  for (Index i = 0, k = 0; i < matrix.rows; matrix.row_start[++i] = kept) {
    for (; k < matrix.row_start[i + 1]; ++k) {
      if (!is_kept(i, matrix.column[k])) continue;
      matrix.column[kept] = matrix.column[k];
      matrix.value[kept++] = matrix.value[k];
    }
  }
  matrix.column.resize(kept);
  matrix.value.resize(kept);
  matrix.column.shrink_to_fit();
  matrix.value.shrink_to_fit();
}

SparseMatrix product(const SparseMatrix& a, const SparseMatrix& b) {
  SparseMatrix result = with_room(a.rows, b.columns, b.entries() < b.rows / 2 ? 0 : a.entries());
  std::vector<Index> place(b.columns, -1);  // Of each column's last entry.
  for (Index i = 0; i < a.rows; ++i) {
    for (const auto [column, weight] : a.row(i)) {
      for (const auto [j, value] : b.row(column)) {
        Index& entry = place[j];
        if (entry < result.entries()) {
          entry = std::ssize(result.column);
          append(result, j, 0);
        }
        result.value[entry] += weight * value;
      }
    }
    end_row(result);
  }
  normalize(result);
  return result;
}

}  // namespace parakutta
