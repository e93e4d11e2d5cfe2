#include "elements/ties.hpp"

#include <algorithm>
#include <limits>
#include <utility>

#include "algebra/halo.hpp"
#include "algebra/kernels.hpp"
#include "elements/assembly.hpp"

namespace parakutta {
namespace {

/// The state that comes nearest to these unknowns.
std::vector<double> nearest_state(const SparseMatrix& ties, std::span<const double> unknowns) {
  const SparseMatrix gather = transpose(ties);
  const std::vector<double> sizes = diagonal(product(gather, ties));
  std::vector<double> state(ties.columns);
  multiply(gather, as_const_panel(unknowns), as_panel(state));
  std::ranges::transform(state, sizes, state.begin(),
                         [](double sum, double size) { return size > 0 ? sum / size : 0; });
  return state;
}

}  // namespace

SparseMatrix tie_pattern(const SparseMatrix& ties, Index rows, SparseMatrix& pattern) {
  std::vector<Triplet> places;
  std::vector<Triplet> shares;  // Of each old entry in each new one.
  for (Index i = 0; i < pattern.rows; ++i) {
    for (Index entry = pattern.row_start[i]; entry < pattern.row_start[i + 1]; ++entry) {
      const Index j = pattern.column[entry];
      for (const auto [row, weight] : ties.row(i)) {
        for (const auto [column, value] : ties.row(j)) {
          places.push_back({row, column, 1});
          shares.push_back({0, static_cast<std::int32_t>(entry), weight * value});
        }
      }
    }
  }
  if (places.empty()) places.push_back({0, 0, 1});  // An idle unknown has a zero on the diagonal.
  const Index entries = std::exchange(pattern, from_triplets(rows, ties.columns, places)).entries();
  for (std::size_t k = 0; k < shares.size(); ++k)
    shares[k].row = static_cast<std::int32_t>(find_entry(pattern, places[k].row, places[k].column));
  return from_triplets(pattern.entries(), entries, shares);
}

SparseMatrix owned_ties(const Numbering& numbering) {
  SparseMatrix ties = top_rows(numbering.ties.value(), numbering.owned());
  if (numbering.halo) ties.columns = numbering.halo->owned();
  return ties;
}

void tie_unknowns(const Numbering& numbering, Problem& problem) {
  const SparseMatrix& ties = numbering.ties.value();
  const SparseMatrix owned = owned_ties(numbering);
  const SparseMatrix gather = transpose(owned);
  for (SparseMatrix* matrix : {&problem.mass, &problem.stiffness}) *matrix = product(gather, product(*matrix, ties));
  if (std::optional<VaryingStiffness>& varying = problem.varying_stiffness) {
    const SparseMatrix map = tie_pattern(ties, owned.columns, varying->pattern);
    for (Load& term : varying->values) term.matrix = term.matrix ? product(map, *term.matrix) : map;
  }
  for (Load& load : problem.loads) load.matrix = load.matrix ? product(gather, *load.matrix) : gather;
  problem.initial = nearest_state(owned, problem.initial);
}

SparseMatrix between_states(const SparseMatrix& matrix, const Numbering& numbering) {
  const SparseMatrix rows =
      on_state(select_rows(matrix, std::span(numbering.free).first(numbering.owned())), numbering);
  SparseMatrix result = numbering.ties ? product(transpose(owned_ties(numbering)), rows) : rows;
  result.halo = numbering.halo;
  return result;
}

SparseMatrix on_state(const SparseMatrix& matrix, const Numbering& numbering) {
  SparseMatrix result = select_columns(matrix, numbering.free);
  return numbering.ties ? product(result, *numbering.ties) : result;
}

}  // namespace parakutta
