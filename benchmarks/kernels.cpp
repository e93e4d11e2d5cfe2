// The panel kernels beside Eigen's product and CHOLMOD's solve, and the limits of the machine.
// Arguments: the files of M and of A = −K, and the length of a step. Every time is for one vector.

#include <benchmark/benchmark.h>
#include <cholmod.h>
#include <fmt/core.h>

#include <Eigen/SparseCore>
#include <string>

#include "algebra/blas.hpp"
#include "algebra/kernels.hpp"
#include "base/threads.hpp"
#include "formats/matrices/matrix_formats.hpp"
#include "spatial/analysis.hpp"
#include "spatial/direct_solver.hpp"
#include "stage/stepper.hpp"

namespace parakutta {
namespace {

/// `flops` and `bytes` are those of one call.
void add(const std::string& name, int vectors, double flops, double bytes, const std::function<void()>& call) {
  benchmark::RegisterBenchmark(name.c_str(), [=](benchmark::State& state) {
    const FlushDenormals flush;
    while (state.KeepRunningBatch(vectors)) call();
    state.counters["flops"] = flops / vectors;
    state.counters["bytes"] = bytes / vectors;
  })->UseRealTime();
}

std::shared_ptr<PanelStore> ones(Index rows, int width) {
  auto panel = std::make_shared<PanelStore>(rows, width);
  std::fill_n(panel->view().data, rows * width, 1.0);
  return panel;
}

using RowMatrix = Eigen::SparseMatrix<double, Eigen::RowMajor>;

std::shared_ptr<RowMatrix> to_eigen(const SparseMatrix& matrix) {
  const std::vector<int> starts(matrix.row_start.begin(), matrix.row_start.end());
  return std::make_shared<RowMatrix>(Eigen::Map<const RowMatrix>(
      matrix.rows, matrix.columns, matrix.entries(), starts.data(), matrix.column.data(), matrix.value.data()));
}

void add_products(const SparseMatrix& matrix) {
  const Index n = matrix.rows;
  const auto entries = static_cast<double>(matrix.entries());
  Eigen::setNbThreads(1);
  add("product/Eigen", 1, 2 * entries, 0, [n, a = to_eigen(matrix), x = ones(n, 1), y = ones(n, 1)] {
    Eigen::Map<Eigen::VectorXd>(y->view().data, n).noalias() = *a * Eigen::Map<Eigen::VectorXd>(x->view().data, n);
  });
  for (const int width : {1, lane_group, max_lanes}) {
    add(fmt::format("product/{}", width), width, 2 * entries * width,
        static_cast<double>(matrix.bytes() + 16 * n * width),
        [&matrix, x = ones(n, width), y = ones(n, width)] { multiply(matrix, *x, *y); });
  }
}

/// CHOLMOD's factors of a symmetric matrix in its given order, and the work space of its solves.
class Cholmod {
 public:
  Cholmod(const SparseMatrix& matrix, int kind) {
    cholmod_start(&common_);
    common_.supernodal = kind;
    common_.nmethods = 1;
    common_.method[0].ordering = CHOLMOD_NATURAL;
    cholmod_sparse* a =
        cholmod_allocate_sparse(matrix.rows, matrix.rows, matrix.entries(), 1, 1, 1, CHOLMOD_REAL, &common_);
    std::ranges::copy(matrix.row_start, static_cast<int*>(a->p));
    std::ranges::copy(matrix.column, static_cast<int*>(a->i));
    std::ranges::copy(matrix.value, static_cast<double*>(a->x));
    factor_ = cholmod_analyze(a, &common_);
    cholmod_factorize(a, factor_, &common_);
    cholmod_free_sparse(&a, &common_);
    dense_[0] = cholmod_ones(matrix.rows, 1, CHOLMOD_REAL, &common_);
  }
  Cholmod(const Cholmod&) = delete;
  Cholmod& operator=(const Cholmod&) = delete;
  ~Cholmod() {
    for (cholmod_dense*& dense : dense_) cholmod_free_dense(&dense, &common_);
    cholmod_free_factor(&factor_, &common_);
    cholmod_finish(&common_);
  }

  void solve() {
    cholmod_solve2(CHOLMOD_A, factor_, dense_[0], nullptr, &dense_[1], nullptr, &dense_[2], &dense_[3], &common_);
  }

 private:
  cholmod_common common_{};
  cholmod_factor* factor_ = nullptr;
  std::array<cholmod_dense*, 4> dense_{};
};

/// Like CHOLMOD's, each solve starts by copying its right-hand side.
void add_solves(const ScaledSystem& system, DirectSolver& solver, double shift, double entries) {
  const Index n = system.size();
  const SparseMatrix matrix = weighted_sum(1, system.mass, shift, system.stiffness);
  for (const int kind : {CHOLMOD_SIMPLICIAL, CHOLMOD_SUPERNODAL}) {
    add(kind == CHOLMOD_SIMPLICIAL ? "solve/CHOLMOD simplicial" : "solve/CHOLMOD supernodal", 1, 4 * entries, 0,
        [factors = std::make_shared<Cholmod>(matrix, kind)] { factors->solve(); });
  }
  const auto real = solver.prepare(std::vector<std::complex<double>>{shift}).front();
  for (const int width : {1, lane_group, max_lanes}) {
    add(fmt::format("solve/{}", width), width, 4 * entries * width, 0, [real, b = ones(n, width), x = ones(n, width)] {
      copy(*b, *x);
      real->solve_in_place({*x});
    });
  }
}

/// The bytes of a step: each factor twice, K once, the coordinates written and read, the state read twice and written.
constexpr StageSettings direct_steps;

void add_steps(const ScaledSystem& system, const StageSystem& stages, double entries, StageCounts& counts) {
  const auto n = static_cast<double>(system.size());
  const auto count = static_cast<double>(stages.rows()) / n;
  const double real = static_cast<double>(2 * stages.shifts()) - count;
  for (const int width : {1, lane_group, max_lanes}) {
    const double flops =
        width * (4 * entries * (2 * count - real) + 2 * static_cast<double>(system.stiffness.entries()));
    const double bytes =
        16 * entries * count + static_cast<double>(system.stiffness.bytes()) + 8 * width * n * (2 * count + 3);
    add(fmt::format("step/{}", width), width, flops, bytes,
        [&stages, state = ones(system.size(), width),
         stepper = std::make_shared<Stepper>(stages.rows(), width, direct_steps, counts)] {
          stepper->advance(stages, {}, *state, false);
        });
  }
}

void add_bandwidth(Index mebibytes) {
  const Index rows = (mebibytes << 20) / 16;
  add(fmt::format("bandwidth/{} MiB", mebibytes), 1, 0, static_cast<double>(16 * rows),
      [x = ones(rows, 1), y = ones(rows, 1)] { benchmark::DoNotOptimize(dot(*x, *y)); });
}

/// A dense product that fits in the cache shows what the arithmetic units can do.
void add_arithmetic() {
  constexpr Index n = 256;
  add("arithmetic/dgemm", 1, 2.0 * n * n * n, 0, [a = ones(n * n, 1), c = ones(n * n, 1)] {
    multiply_transposed(n, n, n, 1, a->view().data, n, a->view().data, n, 0, c->view().data, n);
  });
}

}  // namespace
}  // namespace parakutta

int main(int argc, char** argv) {
  using namespace parakutta;
  benchmark::Initialize(&argc, argv);
  if (argc != 4) return 2;
  const SerialBlas serial;
  Problem problem;
  AbaqusUnknowns unknowns;
  problem.mass = read_matrix(argv[1], "", 1, unknowns).matrix;
  problem.stiffness = weighted_sum(0, problem.mass, -1, read_matrix(argv[2], "", 1, unknowns).matrix);
  const double step = std::stod(argv[3]);
  ScaledSystem system(problem, step);
  const Analysis analysis = analyze(system.stiffness, Ordering::nested_dissection);
  system.reorder(analysis.order);
  DirectSolver solver(system.mass, system.stiffness, system.symmetric, 1, 1);
  const Tableau tableau = make_tableau(Method::radau_iia, 3);
  const StageSystem stages(system, tableau, step, Stage::diagonalize, solver);
  StageCounts counts;

  add_products(problem.stiffness);
  add_solves(system, solver, step, analysis.entries);
  add_steps(system, stages, analysis.entries, counts);
  add_arithmetic();
  add_bandwidth(16);
  add_bandwidth(256);
  benchmark::RunSpecifiedBenchmarks();
}
