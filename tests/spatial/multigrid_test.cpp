#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <random>

#include "algebra/kernels.hpp"
#include "algebra/simd.hpp"
#include "problem/equilibrate.hpp"
#include "spatial/amg/boomer_amg.hpp"
#include "spatial/amg/multigrid_solver.hpp"
#include "spatial/chebyshev_solver.hpp"

namespace parakutta {
namespace {

using Complex = std::complex<double>;

/// Bilinear elements on the unit square with fixed sides. The left half conducts `contrast` times as well.
struct Plate {
  SparseMatrix mass;
  SparseMatrix stiffness;
  std::vector<double> unit;

  Plate(int cells, double contrast) : unit((cells - 1) * (cells - 1), 1.0) {
    const auto node = [&](int x, int y) {
      return x % cells == 0 || y % cells == 0 ? -1 : (y - 1) * (cells - 1) + x - 1;
    };
    std::vector<Triplet> m;
    std::vector<Triplet> k;
    for (int cell = 0; cell < cells * cells; ++cell) {
      for (int pair = 0; pair < 16; ++pair) {
        const int a = pair / 4;
        const int b = pair % 4;
        const int i = node(cell % cells + a % 2, cell / cells + a / 2);
        const int j = node(cell % cells + b % 2, cell / cells + b / 2);
        if (i < 0 || j < 0) continue;
        m.push_back({i, j, std::array{4.0, 2.0, 2.0, 1.0}[a ^ b] / (36 * cells * cells)});
        k.push_back({i, j, std::array{4.0, -1.0, -1.0, -2.0}[a ^ b] / 6 * (cell % cells < cells / 2 ? contrast : 1)});
      }
    }
    mass = from_triplets(size(), size(), m);
    stiffness = from_triplets(size(), size(), k);
  }

  [[nodiscard]] Index size() const { return std::ssize(unit); }

  void equilibrate_for(double step_length) {
    unit = equilibrate(mass, stiffness, step_length, true).column;
    scale(mass, unit, unit);
    scale(stiffness, unit, unit);
  }
};

PanelStore random_panel(Index rows, int width) {
  std::mt19937 random(1);
  PanelStore result(rows, width);
  std::generate_n(result.view().data, rows * width, [&] { return std::uniform_real_distribution(-0.5, 1.0)(random); });
  return result;
}

double distance(ConstPanel x, ConstPanel reference) {
  PanelStore difference(x.rows, x.width);
  copy(x, difference);
  combine(-1, reference, 1, difference);
  return std::ranges::max(max_abs(difference)) / std::ranges::max(max_abs(reference));
}

/// The solver's answer to (M + σK) x. The imaginary part of a complex x lies below its real part.
PanelStore recover(const Plate& plate, const ShiftedSolver& solver, Complex shift, ConstPanel x) {
  const Index parts = x.rows / plate.size();
  PanelStore store(x.rows, x.width);
  const Panel b = store;
  for (Index i = 0; i < parts; ++i) {
    multiply(plate.mass, x.part(i, parts), b.part(i, parts));
    multiply(plate.stiffness, x.part(i, parts), b.part(i, parts), shift.real(), 1);
    if (parts == 2) multiply(plate.stiffness, x.part(1 - i, 2), b.part(i, 2), (2 * i - 1) * shift.imag(), 1);
  }
  solver.solve_in_place({b.part(0, parts), parts == 2 ? b.part(1, 2) : Panel{}});
  return store;
}

TEST(Multigrid, CyclesAsHypreDoesOnTheMatrixBeforeEquilibration) {
  constexpr double shift = 10;
  Plate plate(40, 1000);
  BoomerAmg hypre(weighted_sum(1, plate.mass, shift, plate.stiffness), paper_cycling.sweeps);
  PanelStore b = random_panel(plate.size(), 1);
  std::vector<double> expected(plate.size());
  for (int k = 0; k < paper_cycling.cycles; ++k) hypre.cycle({b.view().data, expected.size()}, expected);

  plate.equilibrate_for(shift);
  const auto hierarchy =
      std::make_shared<Hierarchy>(plate.mass, plate.stiffness, plate.unit, shift, hypre.interpolations());
  ASSERT_GE(cycle_depth(*hierarchy, shift), 3);
  for (Index i = 0; i < plate.size(); ++i) b.view()(i, 0) *= plate.unit[i];
  VCycle(hierarchy, shift, paper_cycling, std::make_shared<ScratchPool>()).solve_in_place({b});
  for (Index i = 0; i < plate.size(); ++i) b.view()(i, 0) *= plate.unit[i];
  EXPECT_LT(distance(b, as_const_panel(expected)), 1e-11);
}

TEST(Multigrid, OneHierarchyServesEveryShiftOnEveryMesh) {
  for (const int cells : {4, 16, 128}) {
    Plate plate(cells, 1000);
    plate.equilibrate_for(0.01);
    MultigridSolver multigrid(coarsen(plate.mass, plate.stiffness, plate.unit, 0.01), paper_cycling);
    const std::vector<Complex> shifts{0, 1e-7, 1e-4, 0.01, 1e6, {1e-5, 1e-5}, {0.003, -0.01}, {50, 200}};
    const ShiftedSolvers solvers = multigrid.prepare(shifts);
    for (std::size_t k = 0; k < shifts.size(); ++k) {
      const PanelStore x = random_panel((shifts[k].imag() == 0 ? 1 : 2) * plate.size(), 1);
      EXPECT_LT(distance(recover(plate, *solvers[k], shifts[k], x), x), 0.02) << cells << " cells, " << shifts[k];
    }
  }
}

TEST(Multigrid, EveryWidthAndTargetGivesTheScalarAnswer) {
  const Plate plate(24, 1);
  MultigridSolver multigrid(coarsen(plate.mass, plate.stiffness, plate.unit, 1), {1, 1});
  for (const Complex shift : {Complex(0.5), Complex(0.2, 0.3)}) {
    const auto solver = multigrid.prepare(std::array{shift}).front();
    const Index rows = (shift.imag() == 0 ? 1 : 2) * plate.size();
    for (const int width : {1, half_group, lane_group, max_lanes}) {
      const PanelStore x = random_panel(rows, width);
      PanelStore expected(rows, width);
      for (int lane = 0; lane < width; ++lane) {
        const ForceSimdTarget scalar(simd_targets().back());
        PanelStore vector(rows, 1);
        copy_lane(x, lane, vector, 0);
        copy_lane(recover(plate, *solver, shift, vector), 0, expected, lane);
      }
      for (const std::string& target : simd_targets()) {
        const ForceSimdTarget force(target);
        EXPECT_LT(distance(recover(plate, *solver, shift, x), expected), 1e-12) << target << ", width " << width;
      }
    }
  }
}

TEST(Multigrid, ASawtoothCycleContractsOnEveryMesh) {
  for (const int cells : {4, 16, 128}) {
    const Plate plate(cells, 1);
    const auto hierarchy = coarsen(plate.mass, plate.stiffness, plate.unit, 1);
    for (const Complex shift : {Complex(1e-7), Complex(100), Complex(0.2, 0.3)})
      EXPECT_LT(contraction(hierarchy, shift, {1, 1, true}), 0.3) << cells << " cells, " << shift;
  }
}

TEST(Multigrid, UpwindingKeepsTheCycleBoundedWhereConvectionPrevails) {
  constexpr std::int32_t side = 31;
  constexpr double step_length = 1e6;
  Plate plate(side + 1, 1);
  std::vector<Triplet> convection;  // Central differences along x, with a Péclet number of 10.
  for (std::int32_t i = 0; i < side * side; ++i) {
    if (i % side > 0) convection.insert(convection.end(), {{i, i - 1, -10}, {i - 1, i, 10}});
  }
  plate.stiffness = weighted_sum(1, plate.stiffness, 1, from_triplets(plate.size(), plate.size(), convection));
  const auto left = [&](bool upwinds) {
    return contraction(coarsen(plate.mass, plate.stiffness, plate.unit, step_length, {.upwinds = upwinds}), step_length,
                       {1, 1, true});
  };
  EXPECT_GT(left(false), 1e3);
  EXPECT_LT(left(true), 1);
}

TEST(ChebyshevSolver, MeetsItsBoundAndDoesLittleBetter) {
  const Plate plate(32, 1);
  const MassBounds bounds{0.25, 2.25};
  const PanelStore x = random_panel(plate.size(), lane_group);
  PanelStore b(plate.size(), lane_group);
  PanelStore error(plate.size(), lane_group);
  PanelStore scratch(2 * plate.size(), lane_group);
  multiply(plate.mass, x, b);
  for (const double reduction : {0.3, 0.2, 1e-3, 2e-6}) {
    ChebyshevSolver(plate.mass, bounds, ChebyshevSolver::steps_for(bounds, reduction)).solve(b, error, scratch);
    combine(-1, x, 1, error);
    const double ratio = std::sqrt(dot(error, error)[3] / dot(x, x)[3]);
    EXPECT_LT(ratio, reduction);
    EXPECT_GT(ratio, reduction / 5);
  }
}

}  // namespace
}  // namespace parakutta
