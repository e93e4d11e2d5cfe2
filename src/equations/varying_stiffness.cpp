#include "equations/varying_stiffness.hpp"

#include <algorithm>
#include <functional>

#include "elements/load_builder.hpp"

namespace parakutta {
namespace {

/// The terms for some entries alone; those that have no share in them are left out.
std::vector<Load> restricted(std::span<const Load> terms, std::span<const std::int32_t> entries) {
  std::vector<Load> result;
  for (const Load& term : terms) {
    SparseMatrix matrix = select_rows(*term.matrix, entries);
    if (matrix.entries() > 0) result.push_back({std::move(matrix), term.signal});
  }
  return result;
}

Signal entrywise_product(const Signal& first, const Signal& second) {
  return [a = first, b = second, scratch = ScratchPanel()](const StepBatch& steps, Panel product) mutable {
    const Panel factor = scratch.shaped(product.rows, product.width);
    a(steps, product);
    b(steps, factor);
    std::transform(product.data, product.data + product.size(), factor.data, product.data, std::multiplies());
  };
}

}  // namespace

void add_varying_stiffness(const SparseMatrix& pattern, std::span<const Load> terms, const Dirichlet& dirichlet,
                           Problem& problem) {
  if (terms.empty()) return;
  const Numbering& numbering = *dirichlet.numbering();
  const auto varies = [&](Index entry) {
    return std::any_of(terms.begin(), terms.end(), [&](const Load& term) { return term.matrix->row_size(entry) > 0; });
  };
  // An entry in the row of an unknown is inner if its column is an unknown too, and otherwise lifts a value of g.
  std::vector<std::int32_t> inner;
  std::vector<Triplet> inner_places;
  std::vector<std::int32_t> lifting;
  std::vector<std::int32_t> lifted_values;
  std::vector<Triplet> placement;
  for (std::int32_t row = 0; row < numbering.owned(); ++row) {
    const std::int32_t value = numbering.free[row];
    const auto first = std::ssize(inner);
    for (Index entry = pattern.row_start[value]; entry < pattern.row_start[value + 1]; ++entry) {
      if (!varies(entry)) continue;
      if (const std::int32_t column = numbering.row_of[pattern.column[entry]]; column != Numbering::fixed) {
        inner.push_back(static_cast<std::int32_t>(entry));
        inner_places.push_back({row, column, 1});
      } else {
        placement.push_back({row, static_cast<std::int32_t>(lifting.size()), -1});
        lifting.push_back(static_cast<std::int32_t>(entry));
        lifted_values.push_back(pattern.column[entry]);
      }
    }
    // The columns of ghosts come last.
    std::ranges::sort(std::span(inner).subspan(first), {},
                      [&](std::int32_t entry) { return numbering.row_of[pattern.column[entry]]; });
  }
  const Index size = numbering.owned();
  if (!inner.empty())
    problem.varying_stiffness = {from_triplets(size, numbering.unknowns(), inner_places), restricted(terms, inner)};
  if (std::vector<Load> g = dirichlet.stage_values(lifted_values); !g.empty()) {
    problem.loads.push_back({from_triplets(size, std::ssize(lifting), placement),
                             entrywise_product(sum_of_loads(restricted(terms, lifting)), sum_of_loads(std::move(g)))});
  }
}

}  // namespace parakutta
