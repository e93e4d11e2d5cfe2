#include "integrate/algebraic_index.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <random>
#include <vector>

#include "base/random.hpp"

namespace parakutta {

namespace {

/// A combination of the system's rows and their derivatives: its coefficients of u', and then those of u.
struct DenseEquation {
  Index row = 0;
  std::vector<double> values;
  std::vector<double> largest_terms;  ///< Of the sum that gave each value.
  Index pivot = 0;

  /// Subtracts the multiple of another that clears its pivot. A sum under `cancellation` times its terms is zero.
  void eliminate(const DenseEquation& other, double cancellation) {
    const double factor = values[other.pivot] / other.values[other.pivot];
    for (std::size_t j = 0; j < values.size() && factor != 0; ++j) {
      const double term = factor * other.values[j];
      largest_terms[j] = std::max({largest_terms[j], std::abs(values[j]), std::abs(term)});
      values[j] -= term;
      if (std::abs(values[j]) <= cancellation * largest_terms[j]) values[j] = largest_terms[j] = 0;
    }
  }
};

/// Brings the coefficients of u' to echelon form. The equations in which none is left are differentiated, and come
/// first: they have no terms in u, so the next elimination spreads none. Returns their count.
Index shuffle(std::vector<DenseEquation>& equations, double cancellation) {
  const Index n = std::ssize(equations);
  std::vector<DenseEquation> differential;
  std::vector<DenseEquation> algebraic;
  for (DenseEquation& equation : equations) {
    for (const DenseEquation& other : differential) equation.eliminate(other, cancellation);
    const auto first = equation.values.begin();
    equation.pivot =
        std::ranges::max_element(first, first + n, {}, [](double value) { return std::abs(value); }) - first;
    (equation.values[equation.pivot] != 0 ? differential : algebraic).push_back(std::move(equation));
  }
  for (DenseEquation& equation : algebraic) {
    for (std::vector<double>* list : {&equation.values, &equation.largest_terms})
      std::rotate(list->begin(), list->begin() + n, list->end());
  }
  const Index count = std::ssize(algebraic);
  equations = std::move(algebraic);
  std::ranges::move(differential, std::back_inserter(equations));
  return count;
}

struct Shuffled {
  bool is_regular = false;
  std::optional<Index> high_row = {};
};

std::vector<DenseEquation> dense_equations(const SparseMatrix& mass, const SparseMatrix& stiffness) {
  const Index n = mass.rows;
  std::vector<DenseEquation> equations(n, {0, std::vector<double>(2 * n), std::vector<double>(2 * n)});
  for (Index i = 0; i < n; ++i) {
    equations[i].row = i;
    for (const auto& [matrix, offset] : {std::pair(&mass, Index{0}), std::pair(&stiffness, n)}) {
      for (const auto [j, value] : matrix->row(i)) equations[i].values[offset + j] = value;
    }
  }
  return equations;
}

/// Whether the unknowns without mass are multipliers, and M with their rows and columns of K is regular. The index is
/// then at most two.
bool is_regular_saddle_point(const SparseMatrix& mass, SparseMatrix border, double cancellation) {
  const auto has_mass = [&](Index i) { return mass.row_size(i) > 0; };
  if (!std::ranges::all_of(mass.column, has_mass)) return false;
  for (Index i = 0; i < border.rows; ++i) {
    const auto row = border.columns_in(i);
    const bool is_pinned = row.size() == 1 && row.front() == i;
    if (!has_mass(i) && !is_pinned && !std::ranges::all_of(row, has_mass)) return false;
  }
  keep_entries(border, [&](Index row, Index column) { return !has_mass(row) || !has_mass(column); });
  std::vector<DenseEquation> equations = dense_equations(weighted_sum(1, mass, 1, border), border);
  return shuffle(equations, cancellation) == 0;
}

Shuffled shuffle_to_the_end(const SparseMatrix& mass, const SparseMatrix& stiffness, double cancellation) {
  const Index n = mass.rows;
  std::vector<DenseEquation> equations = dense_equations(mass, stiffness);
  // Each differentiation raises the degree of det(sM + K) by one, and that is at most n unless the pencil is singular.
  std::optional<Index> row;
  for (Index index = 0, degree = 0; degree <= n; ++index) {
    const Index differentiated = shuffle(equations, cancellation);
    if (differentiated == 0) return {true, row};
    if (index == 2) row = equations.front().row;
    degree += differentiated;
  }
  return {};
}

/// A largest matching in the derivative array, whose block row k has M in block column k, and K in the one before.
/// A block row leaves one row unmatched for each chain of algebraic equations that is longer than k.
class DerivativeArray {
 public:
  DerivativeArray(const SparseMatrix& mass, const SparseMatrix& stiffness)
      : mass_(mass), stiffness_(stiffness), n_(mass.rows), order_(n_) {
    std::iota(order_.begin(), order_.end(), 0);
    std::stable_partition(order_.begin(), order_.end(), [&](Index i) { return mass.row_size(i) > 0; });
  }

  /// Returns the last of its rows that stays unmatched.
  std::optional<Index> add_block_row() {
    const Index first = std::ssize(row_of_);
    row_of_.resize(first + n_, none);
    column_of_.resize(first + n_, none);
    reached_from_.resize(first + n_, none);
    std::optional<Index> unmatched;
    for (const Index i : order_) {
      if (!augment(first + i)) unmatched = i;
    }
    return unmatched;
  }

 private:
  static constexpr Index none = -1;

  /// Notes the columns of a row that the search has not reached yet, up to one that is free. Returns whether one is.
  bool reach_from(Index row) {
    const Index i = row % n_;
    for (const auto& [matrix, offset] : {std::pair(&mass_, row - i), std::pair(&stiffness_, row - i - n_)}) {
      if (offset < 0) continue;
      for (const Index j : matrix->columns_in(i)) {
        const Index column = offset + j;
        if (reached_from_[column] != none) continue;
        reached_from_[column] = row;
        reached_.push_back(column);
        if (row_of_[column] == none) return true;
      }
    }
    return false;
  }

  /// Searches breadth first for an augmenting path. The columns of a search that fails stay marked, since no later
  /// path can lead through them.
  bool augment(Index row) {
    reached_.clear();
    for (std::size_t next = 0; !reach_from(row); row = row_of_[reached_[next++]]) {
      if (next == reached_.size()) return false;
    }
    for (Index column = reached_.back(); column != none; std::swap(column, column_of_[row_of_[column]]))
      row_of_[column] = reached_from_[column];
    for (const Index column : reached_) reached_from_[column] = none;
    return true;
  }

  const SparseMatrix& mass_;
  const SparseMatrix& stiffness_;
  Index n_;
  std::vector<Index> order_;  // The rows with mass come first.
  std::vector<Index> row_of_;
  std::vector<Index> column_of_;
  std::vector<Index> reached_from_;
  std::vector<Index> reached_;
};

}  // namespace

std::optional<Index> find_high_index_by_pattern(const SparseMatrix& mass, const SparseMatrix& stiffness) {
  DerivativeArray array(mass, stiffness);
  std::optional<Index> row = array.add_block_row();
  for (int k = 1; k <= 2 && row; ++k) row = array.add_block_row();
  if (!row) return row;
  const SparseMatrix pencil = weighted_sum(1, mass, 1, stiffness);
  return DerivativeArray(pencil, pencil).add_block_row() ? std::nullopt : row;
}

// A term that is lost beside far larger ones, as those of a very light mass are, looks like a cancellation. But it does
// so for other values of the same sizes too, which a true cancellation does not; and seldom for the transposes.
std::optional<Index> find_high_index_by_values(const SparseMatrix& mass, const SparseMatrix& stiffness) {
  constexpr double rounding = 1e-10;
  constexpr double far_from_rounding = 1e-6;
  const std::optional<Index> row = shuffle_to_the_end(mass, stiffness, rounding).high_row;
  if (!row) return row;
  if (const auto shown = find_high_index_by_pattern(mass, stiffness)) return shown;
  if (is_regular_saddle_point(mass, stiffness, far_from_rounding)) return std::nullopt;
  std::array others{mass, stiffness};
  std::minstd_rand random;
  for (SparseMatrix& other : others) {
    for (double& value : other.value) value *= 1 + draw_share(random);
  }
  const Shuffled control = shuffle_to_the_end(others[0], others[1], far_from_rounding);
  const bool is_trusted = control.is_regular && !control.high_row &&
                          shuffle_to_the_end(transpose(mass), transpose(stiffness), rounding).high_row;
  return is_trusted ? row : std::nullopt;
}

}  // namespace parakutta
