#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include <functional>
#include <optional>
#include "base/index.hpp"

namespace parakutta {

class Halo;

/// The entries of one row of a sparse matrix, as in `for (const auto [j, value] : matrix.row(i))`.
class SparseRow {
 public:
  struct Entry {
    std::int32_t column;
    double value;
  };
  struct Iterator {
    const std::int32_t* column;
    const double* value;

    Entry operator*() const { return {*column, *value}; }
    void operator++() { *this = {column + 1, value + 1}; }
    bool operator==(const Iterator& other) const { return column == other.column; }
  };

  SparseRow(std::span<const std::int32_t> columns, const double* values) : columns_(columns), values_(values) {}
  [[nodiscard]] Iterator begin() const { return {columns_.data(), values_}; }
  [[nodiscard]] Iterator end() const { return {columns_.data() + columns_.size(), nullptr}; }

 private:
  std::span<const std::int32_t> columns_;
  const double* values_;
};

/// Compressed sparse rows. The columns of a row ascend and are distinct.
struct SparseMatrix {
  Index rows = 0;
  Index columns = 0;
  std::vector<Index> row_start{0};
  std::vector<std::int32_t> column;
  std::vector<double> value;
  /// Where space is split, what its columns stand for. Products with it, `transpose` and `is_symmetric` are then
  /// collective, and the results of the functions below have the same halo, unless they select columns.
  std::shared_ptr<const Halo> halo = {};

  [[nodiscard]] Index entries() const { return row_start.back(); }
  [[nodiscard]] Index bytes() const { return 8 * rows + 12 * entries(); }
  [[nodiscard]] Index row_size(Index i) const { return row_start[i + 1] - row_start[i]; }
  /// Unlike `row`, it also serves a pattern that has no values.
  [[nodiscard]] std::span<const std::int32_t> columns_in(Index i) const {
    return {column.data() + row_start[i], column.data() + row_start[i + 1]};
  }
  [[nodiscard]] SparseRow row(Index i) const { return {columns_in(i), value.data() + row_start[i]}; }
  /// Where entry (i, j) is stored, if it is.
  [[nodiscard]] std::optional<Index> find(Index i, Index j) const;
};

struct Triplet {
  std::int32_t row = 0;
  std::int32_t column = 0;
  double value = 0;
};

/// Visits the entries row by row.
void for_entries(const SparseMatrix& matrix,
                 const std::function<void(std::int32_t i, std::int32_t j, double value)>& visit);
/// Those of a block of a larger matrix.
void append_entries(const SparseMatrix& block, std::vector<Triplet>& entries, Index top = 0, Index left = 0,
                    double factor = 1);

/// Entries at the same place add up.
SparseMatrix from_triplets(Index rows, Index columns, std::span<const Triplet> triplets);
SparseMatrix zero_matrix(Index rows, Index columns);
SparseMatrix identity_matrix(Index size);
SparseMatrix transpose(const SparseMatrix& matrix);

/// alpha A + beta B, on the union of the two patterns. One of them may lack the columns of the ghosts.
SparseMatrix weighted_sum(double alpha, const SparseMatrix& a, double beta, const SparseMatrix& b);

/// Row i of the result is row rows[i] of the matrix.
SparseMatrix select_rows(const SparseMatrix& matrix, std::span<const std::int32_t> rows);

/// Column j of the result is column columns[j] of the matrix. No column may be named twice.
SparseMatrix select_columns(const SparseMatrix& matrix, std::span<const std::int32_t> columns);

/// The same selection of both. With all indices in some order, that is a symmetric permutation.
SparseMatrix select_square(const SparseMatrix& matrix, std::span<const std::int32_t> indices);

SparseMatrix without_zeros(const SparseMatrix& matrix);
std::vector<double> diagonal(const SparseMatrix& matrix);
/// |A|
SparseMatrix magnitudes(SparseMatrix matrix);
/// Σⱼ |aᵢⱼ| and maxⱼ |aᵢⱼ|, for each row.
std::vector<double> row_sums_of_magnitudes(const SparseMatrix& matrix);
std::vector<double> largest_in_rows(const SparseMatrix& matrix);

/// Whether every aᵢⱼ equals aⱼᵢ to rounding, judged against the entries themselves and √|aᵢᵢ aⱼⱼ|.
bool is_symmetric(const SparseMatrix& matrix);

/// The leading rows of a matrix.
SparseMatrix top_rows(SparseMatrix matrix, Index rows);

/// The matrix as a block of a larger one, which is zero elsewhere.
SparseMatrix placed(SparseMatrix block, Index top, Index left, Index rows, Index columns);

/// Removes the other entries.
void keep_entries(SparseMatrix& matrix, const std::function<bool(Index row, Index column)>& is_kept);

/// A B, of this rank's entries alone.
SparseMatrix product(const SparseMatrix& a, const SparseMatrix& b);

}  // namespace parakutta
