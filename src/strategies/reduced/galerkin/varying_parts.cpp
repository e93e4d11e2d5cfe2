#include "strategies/reduced/galerkin/varying_parts.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cstdlib>

#include "base/lists.hpp"
#include "strategies/reduced/galerkin/galerkin_costs.hpp"
#include "strategies/reduced/projected_problem.hpp"
#include "window/strategy.hpp"

namespace parakutta {
namespace {

struct ScaledMatrix {
  SparseMatrix matrix;
  std::vector<double> scale;  // At each stage of each step.
};

std::vector<ScaledMatrix> sample_term(const SparseMatrix& pattern, const Load& term, const Tableau& tableau,
                                      const TimeGrid& grid, Range steps) {
  std::vector<ScaledMatrix> parts;
  for (SparseMatrix& matrix : scaled_matrices(pattern, term))
    parts.push_back({std::move(matrix), std::vector<double>(steps.size() * tableau.stages())});
  const Signal signal = term.signal;
  PanelStore values(tableau.stages() * std::ssize(parts), lane_group);
  for (Index first = 0; first < steps.size(); first += lane_group) {
    const auto group = listed<Index>({steps.first + first, std::min(steps.last, steps.first + first + lane_group)});
    signal(StepTimes::of(grid, group).batch(tableau, lane_group), values);
    for (Index row = 0; row < values.view().rows; ++row) {
      const auto [stage, j] = std::div(row, std::ssize(parts));
      for (int lane = 0; lane < std::ssize(group); ++lane)
        parts[j].scale[(first + lane) * tableau.stages() + stage] = values.view()(row, lane);
    }
  }
  return parts;
}

}  // namespace

VaryingParts sample_varying_parts(const ScaledSystem& system, const Tableau& tableau, const TimeGrid& grid,
                                  Range steps) {
  const Communicator& space = system.space();
  std::vector<ScaledMatrix> waiting;
  space.together([&] {
    for (const Load& term : system.variation.terms)
      std::ranges::move(sample_term(system.variation.pattern, term, tableau, grid, steps), std::back_inserter(waiting));
  });
  std::erase_if(waiting, [](const ScaledMatrix& part) { return part.matrix.entries() == 0; });

  std::vector<SparseMatrix> matrices;
  std::vector<double> scales;
  while (space.any(!waiting.empty())) {
    if (std::ssize(matrices) == most_scaled_matrices) {
      throw NotConverged(
          fmt::format("K is a sum of more than {} scaled matrices, too many for the strategy reduced\n  set "
                      "solver.strategy to auto",
                      most_scaled_matrices));
    }
    const int speaker = space.first_rank(!waiting.empty());
    const std::vector<double> scale = space.share(waiting.empty() ? std::vector<double>() : waiting[0].scale, speaker);
    SparseMatrix sum = zero_matrix(system.size(), system.stiffness.columns);
    sum.halo = system.stiffness.halo;
    for (const ScaledMatrix& part : waiting) {
      if (part.scale == scale) sum = weighted_sum(1, sum, 1, part.matrix);
    }
    std::erase_if(waiting, [&](const ScaledMatrix& part) { return part.scale == scale; });
    matrices.push_back(std::move(sum));
    scales.insert(scales.end(), scale.begin(), scale.end());
  }
  DenseMatrix rows(std::ssize(matrices), steps.size() * tableau.stages());
  std::ranges::copy(scales, rows.data());
  return {std::move(matrices), rows.transpose()};
}

}  // namespace parakutta
