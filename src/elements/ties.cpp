#include "elements/ties.hpp"

#include <algorithm>
#include <limits>
#include <utility>

#include "algebra/kernels.hpp"
#include "elements/assembly.hpp"

namespace parakutta {
namespace {

/// Rᵀ A T
SparseMatrix projected(const SparseMatrix& of_rows, const SparseMatrix& matrix, const SparseMatrix& ties) {
  return product(transpose(of_rows), product(matrix, ties));
}

/// Some rows, with the columns from their first to their last.
SparseMatrix diagonal_block(const SparseMatrix& ties, Range rows) {
  std::vector<Triplet> entries;
  std::int32_t first = std::numeric_limits<std::int32_t>::max();
  std::int32_t last = 0;
  for (Index i = rows.first; i < rows.last; ++i) {
    for (Index k = ties.row_start[i]; k < ties.row_start[i + 1]; ++k) {
      entries.push_back({static_cast<std::int32_t>(i - rows.first), ties.column[k], ties.value[k]});
      first = std::min(first, ties.column[k]);
      last = std::max(last, ties.column[k] + 1);
    }
  }
  for (Triplet& entry : entries) entry.column -= first;
  return from_triplets(rows.size(), std::max(0, last - first), entries);
}

void tie_variation(const SparseMatrix& of_rows, const SparseMatrix& ties, VaryingStiffness& varying) {
  const SparseMatrix& pattern = varying.pattern;
  SparseMatrix tied = projected(of_rows, pattern, ties);
  std::vector<Triplet> shares;  // Of each old entry in each new one.
  for (Index i = 0; i < pattern.rows; ++i) {
    for (Index k = pattern.row_start[i]; k < pattern.row_start[i + 1]; ++k) {
      for (Index p = ties.row_start[i]; p < ties.row_start[i + 1]; ++p) {
        for (Index q = ties.row_start[pattern.column[k]]; q < ties.row_start[pattern.column[k] + 1]; ++q) {
          shares.push_back({static_cast<std::int32_t>(find_entry(tied, ties.column[p], ties.column[q])),
                            static_cast<std::int32_t>(k), ties.value[p] * ties.value[q]});
        }
      }
    }
  }
  const SparseMatrix map = from_triplets(tied.entries(), pattern.entries(), shares);
  for (Load& term : varying.values) term.matrix = term.matrix ? product(map, *term.matrix) : map;
  varying.pattern = std::move(tied);
}

/// The state that comes nearest to these unknowns.
std::vector<double> nearest_state(const SparseMatrix& ties, std::span<const double> unknowns) {
  const SparseMatrix gather = transpose(ties);
  const std::vector<double> sizes = diagonal(product(gather, ties));
  std::vector<double> state(ties.columns);
  multiply(gather, as_const_panel(unknowns), as_panel(state));
  std::ranges::transform(state, sizes, state.begin(), std::divides());
  return state;
}

}  // namespace

std::optional<SparseMatrix> tie_matrix(const Numbering& numbering, std::span<const std::int32_t> extra_nodes,
                                       const Periodicity& periodicity, const FreeDirections& directions) {
  if ((periodicity.images.empty() && directions.empty()) || numbering.unknowns() == 0) return std::nullopt;
  const int components = numbering.components;
  const Index nodes = (numbering.values() - std::ssize(extra_nodes)) / components;
  std::vector<std::int32_t> first_column(2 * nodes, -1);  // For each image; then for its extra value.
  std::vector<Triplet> entries;
  std::int32_t columns = 0;
  for (std::int32_t row = 0; row < numbering.unknowns(); ++row) {
    const Index value = numbering.free[row];
    const bool is_extra = value >= nodes * components;
    const std::int32_t image = periodicity.image(is_extra ? extra_nodes[value - nodes * components]
                                                          : static_cast<std::int32_t>(value / components));
    const auto slip = is_extra ? directions.end() : directions.find(image);
    const int count = is_extra ? 1 : slip == directions.end() ? components : static_cast<int>(slip->second.size());
    std::int32_t& first = first_column[is_extra ? nodes + image : image];
    if (first < 0) first = std::exchange(columns, columns + count);
    const int component = is_extra ? 0 : static_cast<int>(value % components);
    if (slip == directions.end()) entries.push_back({row, first + component, 1});
    for (int k = 0; slip != directions.end() && k < count; ++k) {
      if (const double share = slip->second[k][component]; share != 0) entries.push_back({row, first + k, share});
    }
  }
  return from_triplets(numbering.unknowns(), columns, entries);
}

void tie_unknowns(const SparseMatrix& ties, Problem& problem) {
  const SparseMatrix differential = diagonal_block(ties, {0, problem.mass.rows});
  if (problem.constraint) {
    const SparseMatrix pressures = diagonal_block(ties, {problem.mass.rows, ties.rows});
    problem.constraint->matrix = product(transpose(pressures), product(problem.constraint->matrix, differential));
    if (std::optional<PressureOperators>& operators = problem.constraint->pressure) {
      operators->mass = projected(pressures, operators->mass, pressures);
      operators->laplacian = projected(pressures, operators->laplacian, pressures);
    }
  }
  const SparseMatrix with_ghosts = diagonal_block(ties, {0, problem.mass.columns});
  problem.mass = projected(differential, problem.mass, with_ghosts);
  problem.stiffness = projected(differential, problem.stiffness, with_ghosts);
  if (problem.varying_stiffness) tie_variation(differential, with_ghosts, *problem.varying_stiffness);
  const SparseMatrix gather = transpose(problem.constraint ? ties : differential);
  for (Load& load : problem.loads) load.matrix = load.matrix ? product(gather, *load.matrix) : gather;
  problem.initial = nearest_state(differential, problem.initial);
}

SparseMatrix on_state(const SparseMatrix& matrix, const Numbering& numbering) {
  SparseMatrix result = select_columns(matrix, numbering.free);
  return numbering.ties ? product(result, *numbering.ties) : result;
}

SparseMatrix top_rows(SparseMatrix matrix, Index rows) {
  matrix.rows = rows;
  matrix.row_start.resize(rows + 1);
  matrix.column.resize(matrix.entries());
  matrix.value.resize(matrix.entries());
  return matrix;
}

SparseMatrix product(const SparseMatrix& a, const SparseMatrix& b) {
  std::vector<Triplet> terms;
  terms.reserve(a.entries());
  for (std::int32_t i = 0; i < a.rows; ++i) {
    for (Index p = a.row_start[i]; p < a.row_start[i + 1]; ++p) {
      for (Index q = b.row_start[a.column[p]]; q < b.row_start[a.column[p] + 1]; ++q) {
        terms.push_back({i, b.column[q], a.value[p] * b.value[q]});
      }
    }
  }
  return from_triplets(a.rows, b.columns, terms);
}

}  // namespace parakutta
