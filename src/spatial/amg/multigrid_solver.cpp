#include "spatial/amg/multigrid_solver.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <random>

#include "algebra/kernels.hpp"
#include "spatial/amg/boomer_amg.hpp"

namespace parakutta {

std::shared_ptr<const Hierarchy> coarsen(const SparseMatrix& mass, const SparseMatrix& stiffness,
                                         std::span<const double> unit, double step_length) {
  // Large shifts are the ones that need coarse levels, so it is nearly K alone that is coarsened. A trace of M keeps
  // the matrix definite.
  constexpr double steps = 1e6;
  std::vector<SparseMatrix> interpolations;
  if (mass.rows > BoomerAmg::coarsest_size) {
    BoomerAmg hypre(unscaled_matrix(mass, stiffness, unit, steps * step_length));
    interpolations = hypre.interpolations();
  }
  return std::make_shared<Hierarchy>(mass, stiffness, std::vector(unit.begin(), unit.end()), step_length,
                                     std::move(interpolations));
}

double contraction(const std::shared_ptr<const Hierarchy>& hierarchy, std::complex<double> shift, Cycling cycling) {
  constexpr int rounds = 4;
  const VCycle cycle(hierarchy, shift, cycling, std::make_shared<ScratchPool>());
  const SparseMatrix& mass = hierarchy->mass();
  const SparseMatrix& stiffness = hierarchy->stiffness();
  const Index parts = shift.imag() == 0 ? 1 : 2;
  PanelStore store(2 * parts * mass.rows, 1);
  const Panel error = store.view().part(0, 2);
  const Panel found = store.view().part(1, 2);
  std::minstd_rand random;
  std::generate_n(error.data, error.rows, [&] { return static_cast<double>(random()) / std::minstd_rand::max(); });
  double share = 1;
  for (int round = 0; round < rounds && share > 1e-12; ++round) {
    const double before = dot(error, error)[0];
    for (Index i = 0; i < parts; ++i) {
      multiply(mass, error.part(i, parts), found.part(i, parts));
      multiply(stiffness, error.part(i, parts), found.part(i, parts), shift.real(), 1);
      if (parts == 1) break;
      multiply(stiffness, error.part(1 - i, 2), found.part(i, 2), i == 0 ? -shift.imag() : shift.imag(), 1);
    }
    cycle.solve_in_place({found.part(0, parts), parts == 2 ? found.part(1, 2) : Panel{}});
    combine(-1, found, 1, error);
    share = std::sqrt(dot(error, error)[0] / before);
  }
  return std::isnan(share) ? std::numeric_limits<double>::infinity() : share;
}

ShiftedSolvers MultigridSolver::prepare(std::span<const std::complex<double>> shifts) {
  ShiftedSolvers result;
  for (const auto shift : shifts) result.push_back(std::make_shared<VCycle>(hierarchy_, shift, cycling_, pool_));
  return result;
}

}  // namespace parakutta
