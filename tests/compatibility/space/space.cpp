// The names for space across ranks, the reduced strategy and steady starts. Run it on two ranks.
#include <cmath>
#include <iostream>
#include <parakutta/mpi.hpp>

namespace {

int failures = 0;

void expect(bool holds, const char* what) {
  if (holds) return;
  std::cerr << "wrong: " << what << '\n';
  ++failures;
}

bool is_near(double value, double exact) { return std::abs(value - exact) < 1e-6; }

// 2 u' + [2 -1; -1 2] u = (1, 1) from u = (2, 0), so that u = 1 ± exp(-3t/2).
parakutta::SystemRows row_of(int rank) {
  parakutta::SystemRows rows;
  rows.mass = rows.stiffness = parakutta::SystemRows::Matrix(1, 2);
  rows.mass.insert(0, rank) = 2;
  rows.stiffness.insert(0, rank) = 2;
  rows.stiffness.insert(0, 1 - rank) = -1;
  rows.initial = {rank == 0 ? 2.0 : 0.0};
  rows.loads.push_back({{}, [](double /*t*/, std::span<double> values) { values[0] = 1; }});
  rows.corners = {0.5};
  return rows;
}

void check_own_rows(int rank, parakutta::Options options) {
  const double own = 1 + (rank == 0 ? 1 : -1) * std::exp(-1.5);
  parakutta::SystemRows rows = row_of(rank);
  parakutta::Result result = parakutta::integrate_rows(rows, options, MPI_COMM_WORLD);
  expect(result.final.size() == 1 && is_near(result.final[0], own), "the own row of the last state");
  expect(result.y.back().size() == 1 && is_near(result.y.back()[0], own), "the own row as the output");
  expect(result.report.solver.space_ranks == 2 && result.report.unknowns.space == 2, "the grid");

  rows.output.resize(1, 1);
  rows.output.insert(0, 0) = rank == 0 ? 1 : -1;
  options.solver.strategy = parakutta::Strategy::reduced;
  result = parakutta::integrate_rows(rows, options, MPI_COMM_WORLD);
  expect(is_near(result.y.back()[0], 2 * std::exp(-1.5)), "an output that both ranks add to");
  expect(result.report.solver.basis > 0 && result.report.solver.abandoned == parakutta::Strategy::automatic,
         "the basis");

  options.time.from_steady = true;
  expect(is_near(parakutta::integrate_rows(rows, options, MPI_COMM_WORLD).final[0], 1), "the steady state");
}

void check_whole_system(parakutta::Options options) {
  parakutta::System system;
  system.stiffness.resize(2, 2);
  system.stiffness.insert(0, 0) = 1;
  system.stiffness.insert(1, 1) = 2;
  system.initial = {1, 1};
  options.solver.space_ranks = 2;
  const parakutta::Result result = parakutta::integrate(system, options, MPI_COMM_WORLD);
  expect(result.report.solver.space_ranks == 2, "solver.space_ranks");
  expect(is_near(result.final.at(0), std::exp(-1)) && is_near(result.final.at(1), std::exp(-2)),
         "the whole last state");
}

}  // namespace

int main(int count, char** words) {
  int level = 0;
  int rank = 0;
  MPI_Init_thread(&count, &words, MPI_THREAD_FUNNELED, &level);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  parakutta::Options options;
  options.time.end = 1;
  options.time.steps = 32;
  check_own_rows(rank, options);
  check_whole_system(options);
  MPI_Finalize();
  return failures;
}
