#include "spatial/redundancy.hpp"

#include <fmt/core.h>

#include <SuiteSparseQR_C.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <new>
#include <numeric>
#include <random>

#include "algebra/blas.hpp"
#include "algebra/halo.hpp"
#include "algebra/kernels.hpp"
#include "base/random.hpp"
#include "base/setting_error.hpp"
#include "parakutta/errors.hpp"
#include "problem/equilibrate.hpp"

namespace parakutta {
namespace {

using Long = SuiteSparse_long;

/// A row of unit size that is this near to the span of the others would cost the saddle point system eight digits.
constexpr double nearness = 1e-4;
/// A combination of rows that cancels to this share is zero, as far as doubles can tell.
constexpr double cancelled = 1e-12;
/// A column that is this small beside the largest holds nothing but the rounding errors of an assembly.
constexpr double noise_column = 1e-13;

/// One over the largest magnitude in each row.
std::vector<double> row_factors(const SparseMatrix& matrix) {
  std::vector<double> factors = largest_in_rows(matrix);
  for (double& size : factors) size = size > 0 ? 1 / size : 1;
  return factors;
}

/// The largest magnitude in each column, once the rows have unit size.
std::vector<double> column_sizes(SparseMatrix matrix) {
  scale(matrix, row_factors(matrix), {});
  std::vector<double> sizes(matrix.columns);
  for (Index k = 0; k < matrix.entries(); ++k)
    sizes[matrix.column[k]] = std::max(sizes[matrix.column[k]], std::abs(matrix.value[k]));
  return sizes;
}

/// Aᵀ(:, order) = Q R, where the first `rank` columns of R are triangular.
class Qr {
 public:
  explicit Qr(SparseMatrix a) : order(a.rows) {
    cholmod_l_start(&common_);
    common_.print = 0;
    std::vector<Long> start(a.row_start.begin(), a.row_start.end());
    std::vector<Long> index(a.column.begin(), a.column.end());
    index.push_back(0);  // A null array is refused, even for a matrix with no entries.
    a.value.push_back(0);
    cholmod_sparse transposed{};
    transposed.nrow = a.columns;
    transposed.ncol = a.rows;
    transposed.nzmax = index.size();
    transposed.p = start.data();
    transposed.i = index.data();
    transposed.x = a.value.data();
    transposed.itype = CHOLMOD_LONG;
    transposed.xtype = CHOLMOD_REAL;
    transposed.sorted = transposed.packed = 1;
    Long* columns = nullptr;
    const SerialBlas serial;
    rank = SuiteSparseQR_C(SPQR_ORDERING_DEFAULT, nearness, 0, 0, &transposed, nullptr, nullptr, nullptr, nullptr, &r_,
                           &columns, nullptr, nullptr, nullptr, &common_);
    for (Index k = 0; k < a.rows; ++k) order[k] = static_cast<std::int32_t>(columns != nullptr ? columns[k] : k);
    cholmod_l_free(a.rows, sizeof(Long), columns, &common_);
  }
  Qr(const Qr&) = delete;
  Qr& operator=(const Qr&) = delete;
  ~Qr() {
    cholmod_l_free_sparse(&r_, &common_);
    cholmod_l_finish(&common_);
  }

  /// A z with R z = 0. Its free entries are random; or one of them is 1, and the others are 0.
  [[nodiscard]] std::vector<double> null_vector(std::optional<Index> only = {}) const {
    const auto* start = static_cast<const Long*>(r_->p);
    const auto* row = static_cast<const Long*>(r_->i);
    const auto* value = static_cast<const double*>(r_->x);
    std::minstd_rand random;
    std::vector<double> z(order.size());
    for (Index j = std::ssize(z) - 1; j >= 0; --j) {
      if (j >= rank) z[j] = only ? (j == *only ? 1 : 0) : 1 + draw_share(random);
      if (j < rank) z[j] /= value[std::find(row + start[j], row + start[j + 1], j) - row];
      for (Index k = start[j]; k < start[j + 1]; ++k) {
        if (row[k] != j) z[row[k]] -= value[k] * z[j];
      }
    }
    return z;
  }

  std::vector<std::int32_t> order;
  Index rank = 0;  ///< Negative if memory ran out.

 private:
  cholmod_common common_{};
  cholmod_sparse* r_ = nullptr;
};

/// The fewest significant decimal digits that give this number; seven if it is a float.
int significant_digits(double value) {
  const std::string text = fmt::format("{}", std::abs(value));
  std::string digits = text.substr(0, text.find('e'));
  std::erase(digits, '.');
  const auto count = static_cast<int>(digits.find_last_not_of('0') - digits.find_first_not_of('0')) + 1;
  return static_cast<float>(value) == value ? std::min(count, 7) : count;
}

/// Tells whether a combination zᵀJ of the rows is zero. It goes by the entries of J alone, with each column in its own
/// unit, so that an entry which nothing cancels counts however small it is.
class Combinations {
 public:
  enum class Kind { zero, zero_to_given_digits, ambiguous, nonzero };

  /// A column is noise if it is tiny as it is given, and in each of some other units.
  Combinations(const SparseMatrix& matrix, std::span<const std::vector<double>> other_units)
      : matrix_(matrix), units_(column_sizes(matrix)) {
    std::vector<double> largest = units_;
    for (const std::vector<double>& units : other_units) {
      SparseMatrix scaled = matrix;
      scale(scaled, {}, units);
      std::ranges::transform(column_sizes(scaled), largest, largest.begin(), std::ranges::max);
    }
    for (Index j = 0; j < matrix.columns; ++j) {
      if (largest[j] <= noise_column) units_[j] = 0;
    }
  }

  /// The largest entry of zᵀJ over the largest of |z|ᵀ|J|.
  [[nodiscard]] double remainder(std::span<const double> z) const {
    std::vector<std::array<double, 2>> sums(matrix_.columns);
    for (Index i = 0; i < matrix_.rows; ++i) {
      for (const auto [j, value] : matrix_.row(i)) {
        const double term = units_[j] > 0 ? z[i] * value / units_[j] : 0;
        sums[j] = {sums[j][0] + term, sums[j][1] + std::abs(term)};
      }
    }
    std::array<double, 2> largest{};
    for (const auto& [sum, size] : sums) largest = {std::max(largest[0], std::abs(sum)), std::max(largest[1], size)};
    return largest[0] == 0 ? 0 : largest[0] / largest[1];
  }

  /// Files often hold only six to twelve digits. That shows in several entries that have the same, longest, count.
  [[nodiscard]] Kind classify(std::span<const double> z) {
    const double left = remainder(z);
    if (left <= cancelled) return Kind::zero;
    if (counts_.empty()) {
      counts_.resize(std::numeric_limits<double>::max_digits10 + 1);
      for (const double value : matrix_.value) ++counts_[value == 0 ? 0 : significant_digits(value)];
      while (counts_.back() == 0) counts_.pop_back();
    }
    const Index digits = std::ssize(counts_) - 1;
    if (digits < 6 || left > std::pow(10.0, static_cast<double>(1 - digits))) return Kind::nonzero;
    return counts_[digits] + counts_[digits - 1] >= 3 ? Kind::zero_to_given_digits : Kind::ambiguous;
  }

 private:
  const SparseMatrix& matrix_;
  std::vector<double> units_;
  std::vector<Index> counts_;  // Of the entries, by their significant digits.
};

/// Looks once for rows of T J that are near the span of the others, with the velocities in the units of the mass
/// matrix. Adds a factor to T and returns true if some are not in it; otherwise it fills in the rest of the result.
bool recombine(const Problem& problem, Redundancy& result) {
  using Kind = Combinations::Kind;
  const SparseMatrix& given = problem.constraint->matrix;
  std::vector<double> units = row_factors(problem.mass);
  const std::vector<double> masses = diagonal(problem.mass);
  for (std::size_t j = 0; j < units.size(); ++j)
    units[j] = std::sqrt(masses[j] != 0 ? 1 / std::abs(masses[j]) : units[j]);
  SparseMatrix matrix = result.recombined(given);
  scale(matrix, {}, units);
  const std::vector<double> factors = row_factors(matrix);
  scale(matrix, factors, {});
  const Qr qr(std::move(matrix));
  if (qr.rank < 0) throw std::bad_alloc();
  if (qr.rank == given.rows) return false;

  const auto null_vector = [&](std::optional<Index> only, double least_share) {
    const std::vector<double> z = qr.null_vector(only);
    const double least = least_share * max_abs(as_const_panel(z))[0];
    std::vector<double> weights(z.size());
    for (std::size_t k = 0; k < z.size(); ++k)
      weights[qr.order[k]] = std::abs(z[k]) > least ? z[k] * factors[qr.order[k]] : 0;
    return weights;
  };
  constexpr double nearly_zero = 1e-6;  // What rounding could leave of a zero in a file of six digits.
  // Where equations and unknowns have separate units, the diagonal of M mixes the two, and balancing parts them.
  std::vector other_units(1, units);
  if (!is_symmetric(problem.mass) || !is_symmetric(problem.stiffness)) {
    other_units.push_back(equilibrate(problem.mass, problem.stiffness, 1, false).column);
  }
  Combinations combinations(given, other_units);
  const auto classify = [&](std::vector<double> z, Index row) {
    result.restore_multipliers(z);
    const Kind kind = combinations.classify(z);
    if (kind == Kind::zero_to_given_digits) {
      result.notice = fmt::format(
          "row {} of the constraint depends on the others to the digits that its entries have, and is taken to depend "
          "on them exactly",
          row + 1);
    } else if (kind == Kind::nonzero && combinations.remainder(z) < nearly_zero) {
      result.notice = fmt::format(
          "row {} of the constraint nearly depends on the others, and is kept; if only rounding sets it apart, remove "
          "it",
          row + 1);
    }
    return kind;
  };

  std::vector<Triplet> entries;
  const std::string before = result.notice;
  if (const Kind all = classify(null_vector({}, 0), qr.order.back()); all == Kind::ambiguous || all == Kind::nonzero) {
    result.notice = before;
    for (Index k = qr.rank; k < given.rows; ++k) {
      const std::int32_t row = qr.order[k];
      const std::vector<double> z = null_vector(k, 0);
      const Kind kind = classify(z, row);
      if (kind == Kind::ambiguous) {
        throw InputError(
            fmt::format("row {} of the constraint differs from a combination of the others only in the last digit of "
                        "an entry, so it may or may not "
                        "be meant to depend on them\n  remove it, or replace it by what it adds to them",
                        row + 1));
      }
      for (std::int32_t i = 0; i < given.rows && kind == Kind::nonzero; ++i) {
        if (i != row && z[i] != 0) entries.push_back({row, i, z[i] / z[row]});
      }
    }
  }
  if (entries.empty()) {
    constexpr double noise_weight = 1e-6;
    result.rows.assign(qr.order.begin() + qr.rank, qr.order.end());
    result.null_vector = null_vector({}, noise_weight);
    return false;
  }
  result.recombinations.push_back(
      weighted_sum(1, identity_matrix(given.rows), 1, from_triplets(given.rows, given.rows, entries)));
  return true;
}

/// A free constant is held by the last multiplier of all. Any other dependence is refused.
Redundancy redundancy_of_part(const Problem& problem) {
  const Halo& halo = *problem.mass.halo;
  const Communicator& space = halo.communicator();
  const Constraint& constraint = problem.constraint.value();
  if (constraint.constant_is_free) {
    const bool has_last =
        constraint.matrix.rows > 0 && (space.is_stand_in() || halo.labels().back() == halo.unknowns() - 1);
    return has_last ? Redundancy{{static_cast<std::int32_t>(constraint.matrix.rows - 1)}, {}} : Redundancy();
  }
  if (constraint.pressure || space.is_stand_in()) return {};
  const Index rows = space.sum_count(constraint.matrix.rows);
  SparseMatrix whole = gather_rows(constraint.matrix, problem.mass.rows, halo.unknowns() - rows);
  scale(whole, row_factors(whole), {});
  if (space.all(!space.is_root() || Qr(std::move(whole)).rank == rows)) return {};
  throw SettingError(
      "solver.space_ranks",
      fmt::format("is {}, but rows of the constraint depend on each other, or nearly so, which only one rank "
                  "can sort out\n  set it to 1, or remove those rows",
                  space.size()));
}

}  // namespace

Redundancy find_redundancy(const Problem& problem) {
  constexpr int most_rounds = 8;
  if (problem.constraint && problem.mass.halo) return redundancy_of_part(problem);
  if (!problem.constraint || problem.constraint->matrix.rows == 0) return {};
  const Constraint& constraint = *problem.constraint;
  if (constraint.constant_is_free) return {{static_cast<std::int32_t>(constraint.matrix.rows - 1)}, {}};
  if (constraint.pressure) return {};  // Stable elements with an open outflow leave no pressure free.

  Redundancy result;
  for (int round = 0; recombine(problem, result); ++round) {
    if (round == most_rounds)
      throw InputError(
          "the rows of the constraint are too nearly dependent to be told apart\n  remove those that repeat others");
  }
  return result;
}

}  // namespace parakutta
