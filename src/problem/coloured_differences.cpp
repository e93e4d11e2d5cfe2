#include "problem/coloured_differences.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "algebra/kernels.hpp"

namespace parakutta {
namespace {

constexpr double epsilon = std::numeric_limits<double>::epsilon();
/// An increment is this share of a size, which balances rounding against curvature.
constexpr double increment_share = 0x1p-26;
/// An unknown under this share of the common size also gets finer increments, each this share of the one before.
constexpr double small_share = 1e-2;
constexpr double rung = 0x1p-13;
/// A quotient has settled once it changes by less than this share.
constexpr double settled_share = 0.1;

}  // namespace

ColouredDifferences::ColouredDifferences(const SparseMatrix& pattern, std::vector<Index> algebraic_rows)
    : algebraic_rows_(std::move(algebraic_rows)) {
  SparseMatrix numbered = pattern;
  std::iota(numbered.value.begin(), numbered.value.end(), 0);
  by_column_ = transpose(numbered);
  std::vector<Index> colour(pattern.rows, -1);
  std::vector<Index> barred_for;  // The last column that could not take each colour.
  const bool is_dense = pattern.entries() == pattern.rows * pattern.rows;
  for (std::int32_t j = 0; j < pattern.rows; ++j) {
    for (Index k = by_column_.row_start[j]; k < by_column_.row_start[is_dense ? j : j + 1]; ++k) {
      const Index i = by_column_.column[k];
      for (Index other = pattern.row_start[i]; other < pattern.row_start[i + 1] && pattern.column[other] < j; ++other)
        barred_for[colour[pattern.column[other]]] = j;
    }
    colour[j] =
        is_dense ? j : std::ranges::find_if(barred_for, [&](Index last) { return last != j; }) - barred_for.begin();
    if (colour[j] == colours()) {
      colours_.emplace_back();
      barred_for.push_back(-1);
    }
    colours_[colour[j]].push_back(j);
  }
}

// An increment leads away from zero, or the other way if that leaves the range.
void ColouredDifferences::difference(const Function& function, std::span<const double> state,
                                     std::span<const double> values, std::span<const std::int32_t> columns,
                                     std::span<const double> increments, std::span<double> entries) const {
  std::vector<double> moved(state.begin(), state.end());
  std::vector<double> changed(values.size());
  for (const double direction : {1, -1}) {
    for (const Index j : columns) moved[j] = state[j] + direction * std::copysign(increments[j], state[j]);
    function(moved, changed);
    bool is_finite = true;
    for (const Index j : columns) {
      for (const auto [i, position] : by_column_.row(j)) {
        double& entry = entries[static_cast<Index>(position)];
        if (direction > 0 || !std::isfinite(entry)) entry = (changed[i] - values[i]) / (moved[j] - state[j]);
        is_finite = is_finite && std::isfinite(entry);
      }
    }
    if (is_finite) return;
  }
}

/// The quotients of one Jacobian, as the increments shrink.
struct ColouredDifferences::Ladder {
  std::span<const double> state;
  std::span<double> entries;
  std::vector<double> values;
  std::vector<double> increments;
  std::vector<char> is_open;  ///< For each column, whether a finer increment may yet improve it.
  std::vector<double> last;   ///< The quotients of the rung before.
  std::vector<double> finer;
  std::vector<char> is_confirmed;  ///< Whether two rungs have agreed on an entry.
};

// The finer quotient is taken where it differs by more than its own rounding. N may hide more rounding than its rows
// show, as eᵘ − 1 does, and a quotient then vanishes or leaps. So one that has grown markedly waits for the next to
// confirm it.
void ColouredDifferences::descend(const Function& function, Ladder& ladder) const {
  const Index size = std::ssize(ladder.state);
  std::vector<double> terms(size);  // The sizes of what each row adds up.
  std::ranges::transform(ladder.values, terms.begin(), [](double value) { return std::abs(value); });
  for (Index j = 0; j < size; ++j) {
    ladder.increments[j] = std::max(rung * ladder.increments[j], increment_share * std::abs(ladder.state[j]));
    for (const auto [i, position] : by_column_.row(j)) {
      const double term = std::abs(ladder.entries[static_cast<Index>(position)] * ladder.state[j]);
      if (std::isfinite(term)) terms[i] += term;
    }
  }
  for (std::vector<std::int32_t> columns : colours_) {
    std::erase_if(columns, [&](Index j) { return ladder.is_open[j] == 0; });
    if (!columns.empty()) difference(function, ladder.state, ladder.values, columns, ladder.increments, ladder.finer);
    for (const Index j : columns) {
      bool has_changed = false;
      for (const auto [i, number] : by_column_.row(j)) {
        const auto position = static_cast<Index>(number);
        double& entry = ladder.entries[position];
        const double finer = ladder.finer[position];
        const double before = std::exchange(ladder.last[position], finer);
        const bool has_settled = std::abs(finer - before) <= settled_share * std::abs(finer);
        if (has_settled) ladder.is_confirmed[position] = 1;
        if (std::abs(finer - entry) <= 4 * epsilon * terms[i] / ladder.increments[j]) continue;
        if (finer == 0 && (ladder.is_confirmed[position] != 0 || std::abs(entry) * ladder.increments[j] < epsilon))
          continue;
        if (has_settled || !(std::abs(finer) > std::abs(entry))) entry = finer;
        has_changed = true;
      }
      ladder.is_open[j] = has_changed && ladder.increments[j] > increment_share * std::abs(ladder.state[j]) ? 1 : 0;
    }
  }
}

void ColouredDifferences::start(const Function& function, double common, Ladder& ladder) const {
  ladder.is_open.clear();
  ladder.increments.clear();
  for (const double value : ladder.state) {
    const bool is_small = std::abs(value) < small_share * common;
    ladder.is_open.push_back(is_small ? 1 : 0);
    ladder.increments.push_back(increment_share * (is_small ? common : std::abs(value)));
  }
  for (const auto& columns : colours_)
    difference(function, ladder.state, ladder.values, columns, ladder.increments, ladder.entries);
}

// The algebraic rows that no increment has moved by much more than their rounding.
std::vector<Index> ColouredDifferences::lost_rows(const Ladder& ladder) const {
  if (algebraic_rows_.empty()) return {};
  std::vector<double> changes(ladder.state.size());
  for (Index j = 0; j < by_column_.rows; ++j) {
    for (const auto [i, position] : by_column_.row(j))
      changes[i] += std::abs(ladder.entries[static_cast<Index>(position)]) * ladder.increments[j];
  }
  std::vector<Index> lost = algebraic_rows_;
  std::erase_if(lost, [&](Index i) { return !(rung * changes[i] < epsilon * std::abs(ladder.values[i])); });
  return lost;
}

// A small unknown may be added to large ones, or be a trace whose square matters, or just have a small unit. So it is
// moved by a common increment, and then by ever finer ones, down to its own share. A state near zero does not show
// its unit, so the common increment grows until it moves every algebraic row that depends on u at all.
void ColouredDifferences::differentiate(const Function& function, std::span<const double> state,
                                        std::span<double> entries) {
  constexpr int most_rungs = 10;
  constexpr int most_rises = 4;
  double common = std::max(max_abs(as_const_panel(state))[0], 1.0);
  Ladder ladder{state, entries, std::vector<double>(state.size()), {}, {}, {}, {}, {}};
  function(state, ladder.values);
  start(function, common, ladder);
  for (int count = 0; count < most_rises && !lost_rows(ladder).empty(); ++count)
    start(function, common /= rung, ladder);
  if (const std::vector<Index> constant = lost_rows(ladder); !constant.empty()) {
    std::erase_if(algebraic_rows_, [&](Index i) { return std::ranges::binary_search(constant, i); });
    return differentiate(function, state, entries);
  }
  for (int count = 0; count < most_rungs && std::ranges::count(ladder.is_open, 1) > 0; ++count) {
    if (count == 0) ladder.last.assign(entries.begin(), entries.end());
    ladder.finer.resize(entries.size());
    ladder.is_confirmed.resize(entries.size());
    descend(function, ladder);
  }
}

}  // namespace parakutta
