#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "base/index.hpp"

namespace parakutta {

/// The pattern of a lower triangular matrix, in runs of columns that share their rows. The values of a supernode are
/// a dense rectangle stored by columns, whose first rows are its own columns.
struct Supernodes {
  std::vector<Index> first_column{0};
  std::vector<Index> row_start{0};
  std::vector<Index> value_start{0};
  std::vector<std::int32_t> rows;  ///< Ascending within a supernode.
  std::vector<std::int32_t> of_column;

  [[nodiscard]] Index count() const { return std::ssize(first_column) - 1; }
  [[nodiscard]] Index size() const { return first_column.back(); }
  [[nodiscard]] Index width(Index node) const { return first_column[node + 1] - first_column[node]; }
  [[nodiscard]] Index height(Index node) const { return row_start[node + 1] - row_start[node]; }

  /// The rows of a column that lie below the diagonal.
  [[nodiscard]] std::span<const std::int32_t> rows_below(Index column) const {
    const Index node = of_column[column];
    return {rows.data() + row_start[node] + (column - first_column[node]) + 1, rows.data() + row_start[node + 1]};
  }

  /// The position of a column's diagonal value; the values of `rows_below` follow it.
  [[nodiscard]] Index diagonal_position(Index column) const {
    const Index node = of_column[column];
    return value_start[node] + (column - first_column[node]) * (height(node) + 1);
  }

  /// Closes a supernode of `columns` columns, whose rows were just appended.
  void close(Index columns) {
    of_column.insert(of_column.end(), columns, static_cast<std::int32_t>(count()));
    value_start.push_back(value_start.back() + columns * (std::ssize(rows) - row_start.back()));
    first_column.push_back(size() + columns);
    row_start.push_back(std::ssize(rows));
  }
};

}  // namespace parakutta
