#include "spatial/amg/multigrid_solver.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <random>

#include "algebra/kernels.hpp"
#include "base/random.hpp"
#include "problem/equilibrate.hpp"
#include "spatial/amg/boomer_amg.hpp"

namespace parakutta {

namespace {

/// A positive vector that the equilibrated matrix nearly maps to zero, by Gauss–Seidel sweeps.
std::vector<double> smooth_vector(const SparseMatrix& matrix) {
  constexpr int sweeps = 30;
  std::vector<double> x(matrix.rows, 1);
  for (Index turn = 0; turn < sweeps * matrix.rows; ++turn) {
    if (turn % matrix.rows == 0) x = with_ghosts(matrix, std::move(x));
    const Index i = turn / matrix.rows % 2 == 0 ? turn % matrix.rows : matrix.rows - 1 - turn % matrix.rows;
    double pivot = 0;
    double sum = 0;
    for (const auto [j, value] : matrix.row(i)) {
      if (j == i) pivot = value;
      if (j != i) sum -= value * x[j];
    }
    if (sum / pivot > 0) x[i] = std::midpoint(x[i], sum / pivot);
  }
  x.resize(matrix.rows);
  return x;
}

}  // namespace

std::shared_ptr<const Hierarchy> coarsen(const SparseMatrix& mass, const SparseMatrix& stiffness,
                                         std::span<const double> unit, double step_length, Coarsening how) {
  // Large shifts are the ones that need coarse levels, so it is nearly K alone that is coarsened. A trace of M keeps
  // the matrix definite.
  constexpr double steps_in_the_shift = 1e6;
  const double shift = steps_in_the_shift * step_length;
  std::vector<double> units(unit.begin(), unit.end());
  std::vector<double> row_weights;
  if (how.finds_units) {
    const SparseMatrix matrix = weighted_sum(1, mass, shift, stiffness);
    std::ranges::transform(smooth_vector(matrix), units.begin(), [](double value) { return 1 / value; });
    row_weights = smooth_vector(transpose(matrix));
    std::ranges::transform(row_weights, units, row_weights.begin(), std::multiplies());
  }
  std::vector<SparseMatrix> interpolations;
  if (count_rows(stiffness) > BoomerAmg::coarsest_size) {
    SparseMatrix matrix = unscaled_matrix(mass, how.guide != nullptr ? *how.guide : stiffness, units, shift);
    scale(matrix, row_weights, {});
    interpolations = BoomerAmg(std::move(matrix), 1, how.threshold).interpolations();
  }
  return std::make_shared<Hierarchy>(mass, stiffness, std::move(units), step_length, std::move(interpolations),
                                     row_weights, how.upwinds);
}

double contraction(const std::shared_ptr<const Hierarchy>& hierarchy, std::complex<double> shift, Cycling cycling) {
  constexpr int rounds = 4;
  constexpr double exact = 1e-12;  // After such a cycle only rounding is left, whose contraction means nothing.
  const VCycle cycle(hierarchy, shift, cycling, std::make_shared<ScratchPool>());
  const SparseMatrix& mass = hierarchy->mass();
  const SparseMatrix& stiffness = hierarchy->stiffness();
  const Index parts = shift.imag() == 0 ? 1 : 2;
  PanelStore store(2 * parts * mass.rows, 1);
  const Panel error = store.view().part(0, 2);
  const Panel found = store.view().part(1, 2);
  const Communicator& space = space_of(stiffness);
  std::minstd_rand random(space.rank() + 1);
  std::generate_n(error.data, error.rows, [&] { return draw_share(random); });
  double share = 1;
  for (int round = 0; round < rounds && share > exact; ++round) {
    const double before = dot(error, error, space)[0];
    for (Index i = 0; i < parts; ++i) {
      multiply(mass, error.part(i, parts), found.part(i, parts));
      multiply(stiffness, error.part(i, parts), found.part(i, parts), shift.real(), 1);
      if (parts == 1) break;
      multiply(stiffness, error.part(1 - i, 2), found.part(i, 2), i == 0 ? -shift.imag() : shift.imag(), 1);
    }
    cycle.solve_in_place({found.part(0, parts), parts == 2 ? found.part(1, 2) : Panel{}});
    combine(-1, found, 1, error);
    share = std::sqrt(dot(error, error, space)[0] / before);
  }
  return std::isnan(share) ? std::numeric_limits<double>::infinity() : share;
}

ShiftedSolvers MultigridSolver::prepare(std::span<const std::complex<double>> shifts) {
  ShiftedSolvers result;
  for (const auto shift : shifts) result.push_back(std::make_shared<VCycle>(hierarchy_, shift, cycling_, pool_));
  return result;
}

}  // namespace parakutta
