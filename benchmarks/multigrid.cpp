// Times a V-cycle on panels against hypre's own on the same hierarchy, for M + K of a cube with fixed sides.
// Usage: benchmark_multigrid DIMENSION DEGREE CELLS. It prints one JSON object.

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <string>

#include "algebra/kernels.hpp"
#include "base/stopwatch.hpp"
#include "spatial/amg/boomer_amg.hpp"
#include "spatial/amg/v_cycle.hpp"

namespace {

using namespace parakutta;

/// Assembles an element matrix on an interval, without the two ends.
SparseMatrix on_interval(const std::vector<double>& element, double factor, int degree, int cells) {
  const int n = degree * cells - 1;
  std::vector<Triplet> entries;
  for (int cell = 0; cell < cells; ++cell) {
    for (int k = 0; k < std::ssize(element); ++k) {
      const int i = degree * cell + k / (degree + 1) - 1;
      const int j = degree * cell + k % (degree + 1) - 1;
      if (std::min(i, j) >= 0 && std::max(i, j) < n) entries.push_back({i, j, factor * element[k]});
    }
  }
  return from_triplets(n, n, entries);
}

SparseMatrix kronecker(const SparseMatrix& a, const SparseMatrix& b) {
  SparseMatrix result;
  result.rows = result.columns = a.rows * b.rows;
  for (Index i = 0; i < result.rows; ++i) {
    for (Index p = a.row_start[i / b.rows]; p < a.row_start[i / b.rows + 1]; ++p) {
      for (Index q = b.row_start[i % b.rows]; q < b.row_start[i % b.rows + 1]; ++q) {
        result.column.push_back(static_cast<std::int32_t>(a.column[p] * b.rows + b.column[q]));
        result.value.push_back(a.value[p] * b.value[q]);
      }
    }
    result.row_start.push_back(std::ssize(result.column));
  }
  return result;
}

std::pair<SparseMatrix, SparseMatrix> cube(int dimension, int degree, int cells) {
  const SparseMatrix m = degree == 1 ? on_interval({2, 1, 1, 2}, 1.0 / 6 / cells, 1, cells)
                                     : on_interval({4, 2, -1, 2, 16, 2, -1, 2, 4}, 1.0 / 30 / cells, 2, cells);
  const SparseMatrix k = degree == 1 ? on_interval({1, -1, -1, 1}, cells, 1, cells)
                                     : on_interval({7, -8, 1, -8, 16, -8, 1, -8, 7}, cells / 3.0, 2, cells);
  SparseMatrix mass = m;
  SparseMatrix stiffness = k;
  for (int d = 1; d < dimension; ++d) {
    stiffness = weighted_sum(1, kronecker(stiffness, m), 1, kronecker(mass, k));
    mass = kronecker(mass, m);
  }
  return {mass, stiffness};
}

}  // namespace

int main(int count, char** words) {
  if (count != 4) {
    fmt::print(stderr, "usage: benchmark_multigrid DIMENSION DEGREE CELLS\n");
    return 2;
  }
  const auto [mass, stiffness] = cube(std::stoi(words[1]), std::stoi(words[2]), std::stoi(words[3]));
  const Index n = mass.rows;
  const std::vector<double> ones(n, 1.0);
  BoomerAmg hypre(weighted_sum(1, mass, 1, stiffness), paper_cycling.sweeps);
  const auto hierarchy = std::make_shared<Hierarchy>(mass, stiffness, ones, 1, hypre.interpolations());
  const VCycle ours(hierarchy, 1, {1, paper_cycling.sweeps}, std::make_shared<ScratchPool>());

  std::vector<double> theirs(n);
  std::map<int, PanelStore> panels;
  for (const int width : {1, lane_group, max_lanes}) panels[width] = PanelStore(n, width);
  std::map<std::string, double> best;
  const auto time = [&](const std::string& name, int vectors, const std::function<void()>& action) {
    const Stopwatch watch;
    action();
    double& seconds = best.try_emplace(name, INFINITY).first->second;
    seconds = std::min(seconds, watch.seconds() / vectors);
  };
  for (int round = 0; round < 7; ++round) {
    std::ranges::fill(theirs, 0);
    time("hypre", 1, [&] { hypre.cycle(ones, theirs); });
    for (auto& [width, store] : panels) {
      const Panel x = store;
      std::fill_n(x.data, x.size(), 1.0);
      time(std::to_string(width), width, [&] { ours.solve_in_place({x}); });
    }
  }

  const double size = max_abs(as_panel(theirs))[0];
  PanelStore lane(n, 1);
  copy_lane(panels[max_lanes], max_lanes - 1, lane, 0);
  combine(-1, lane, 1, as_panel(theirs));
  fmt::print(R"({{"unknowns": {}, "levels": {}, "difference": {})", n, cycle_depth(*hierarchy, 1),
             max_abs(as_panel(theirs))[0] / size);
  for (const auto& [name, seconds] : best) fmt::print(R"(, "{}": {})", name, seconds);
  fmt::print("}}\n");
}
