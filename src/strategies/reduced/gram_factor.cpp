#include "strategies/reduced/gram_factor.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "base/lists.hpp"

namespace parakutta {

GramFactor factorize_gram(DenseMatrix gram, std::span<const double> lengths, const DenseMatrix& rest,
                          std::span<const double> negligible) {
  constexpr double noise = 1e-14;  // No smaller pivot can be told from zero.
  const Index size = gram.rows();
  const auto weight = [&](const double* row) {
    double largest = 0;
    for (Index j = 0; j < std::ssize(negligible); ++j)
      largest = row[j] == 0 ? largest : std::max(largest, std::abs(row[j]) / negligible[j]);
    return largest;
  };
  const auto length_left = [&](Index j) {
    return std::sqrt(gram(j, j) > lengths[j] * lengths[j] / 2
                         ? gram(j, j)
                         : std::max(gram(j, j), 0.0) + noise * lengths[j] * lengths[j]);
  };
  GramFactor result{DenseMatrix(size, size), DenseMatrix(size, rest.columns())};
  DenseMatrix combinations = DenseMatrix::identity(size);  // Row j gives what is left of vector j.
  std::vector<Index> open = listed<Index>({0, size});
  while (!open.empty()) {
    const Index p = std::ranges::max(open, {}, [&](Index j) { return length_left(j) * weight(rest.row(j)); });
    const double pivot = length_left(p);
    std::erase(open, p);
    double* row = result.rest.row(result.kept);
    for (Index k = 0; k < rest.columns(); ++k) row[k] = pivot * rest(p, k);
    for (const Index j : open) {
      const double share = gram(p, j) / pivot / pivot;
      for (Index k = 0; k < rest.columns(); ++k) row[k] += share * pivot * rest(j, k);
      for (Index k = 0; k < size; ++k) combinations(j, k) -= share * combinations(p, k);
      for (const Index k : open) gram(j, k) -= share * gram(p, k);
    }
    if (weight(row) <= 1) {
      std::fill_n(row, rest.columns(), 0.0);
      continue;
    }
    for (Index k = 0; k < size; ++k) result.turn(k, result.kept) = combinations(p, k) / pivot;
    result.was_orthogonal = result.was_orthogonal && pivot > 0.8 * lengths[p];
    ++result.kept;
  }
  return result;
}

}  // namespace parakutta
