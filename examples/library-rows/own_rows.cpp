// A square plate that cools, u' - Δu = 0, from a code that is already distributed: each rank builds a strip of the grid
// and nothing else. Start it with mpirun on any count of ranks.
#include <cmath>
#include <iostream>
#include <numbers>
#include <parakutta/mpi.hpp>

namespace {

constexpr int side = 63;  // Five-point differences on side × side inner nodes, numbered line by line.
constexpr double h = 1.0 / (side + 1);

parakutta::SystemRows build_strip(int first, int last) {
  parakutta::SystemRows rows;
  std::vector<Eigen::Triplet<double>> entries;
  rows.output.resize(1, last - first);
  for (int node = first; node < last; ++node) {
    const int i = node % side;
    const int j = node / side;
    // The row counts from the start of the strip, and the column through the whole plate.
    const auto couple = [&](int other, double weight) { entries.emplace_back(node - first, other, weight / (h * h)); };
    couple(node, 4);
    if (i > 0) couple(node - 1, -1);
    if (i + 1 < side) couple(node + 1, -1);
    if (j > 0) couple(node - side, -1);
    if (j + 1 < side) couple(node + side, -1);
    rows.initial.push_back(std::sin(std::numbers::pi * (i + 1) * h) * std::sin(std::numbers::pi * (j + 1) * h));
    if (i == side / 2 && j == side / 2) rows.output.insert(0, node - first) = 1;
  }
  rows.stiffness.resize(last - first, Eigen::Index{side} * side);
  rows.stiffness.setFromTriplets(entries.begin(), entries.end());
  return rows;
}

}  // namespace

int main(int count, char** words) {
  int level = 0;
  int rank = 0;
  int ranks = 0;
  MPI_Init_thread(&count, &words, MPI_THREAD_MULTIPLE, &level);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);

  const parakutta::SystemRows rows = build_strip(side * (side * rank / ranks), side * (side * (rank + 1) / ranks));
  parakutta::Options options;
  options.time.end = 0.1;
  options.time.steps = 100;
  const parakutta::Result result = parakutta::integrate_rows(rows, options, MPI_COMM_WORLD);

  // Every rank has the outputs, and its own strip of the last state.
  if (rank == 0)
    std::cout << "rank 0 has " << result.final.size() << " unknowns; u(centre) = " << result.y.back()[0] << '\n';
  MPI_Finalize();
}
