// Uses the whole C++ API of version 0.1. It never changes. With the argument "mpi", it runs on a communicator.
#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <iostream>
#include <parakutta/errors.hpp>
#include <parakutta/mpi.hpp>
#include <parakutta/options.hpp>
#include <parakutta/parakutta.hpp>
#include <parakutta/report.hpp>
#include <parakutta/result.hpp>

#define REQUIRE(condition) require(condition, #condition, __LINE__)

namespace {

namespace pk = parakutta;

bool uses_mpi = false;
int ranks = 1;

void require(bool condition, const char* text, int line) {
  if (condition) return;
  std::cerr << "line " << line << ": " << text << " does not hold\n";
  std::exit(1);
}

bool near(double a, double b) { return std::abs(a - b) < 1e-6; }

pk::Result solve(const pk::System& system, const pk::Options& options) {
  return uses_mpi ? pk::integrate(system, options, MPI_COMM_WORLD) : pk::integrate(system, options);
}

Eigen::SparseMatrix<double> matrix(int rows, int columns, const std::vector<double>& values) {
  Eigen::SparseMatrix<double> result(rows, columns);
  for (int k = 0; k < rows * columns; ++k) result.insert(k / columns, k % columns) = values[k];
  return result;
}

/// 2 u' + 2 u = 2 sin t with u(0) = 1, and y = 3 u.
pk::System decay() {
  pk::System system;
  system.mass = matrix(1, 1, {2});
  system.stiffness = matrix(1, 1, {2});
  system.initial = {1};
  pk::System::Load load;
  load.matrix = matrix(1, 1, {0.5});
  load.signal = [](double t, std::span<double> values) { values[0] = 2 * std::sin(t); };
  system.loads = {load, {{}, [](double t, std::span<double> f) { f[0] = std::sin(t); }}};
  system.output = matrix(1, 1, {3});
  return system;
}

pk::Result require_decay(const pk::System& system, const pk::Options& options) {
  const auto exact = [](double t) { return 1.5 * std::exp(-t) + (std::sin(t) - std::cos(t)) / 2; };
  pk::Result result = solve(system, options);
  REQUIRE(!result.t.empty() && result.t.size() == result.y.size());
  for (std::size_t i = 0; i < result.t.size(); ++i) REQUIRE(near(result.y[i].at(0), 3 * exact(result.t[i])));
  REQUIRE(result.final.size() == 1 && near(result.final[0], exact(options.time.end)));
  return result;
}

pk::Options equal_steps() {
  pk::TimeOptions time;
  time.start = 0;
  time.end = 1;
  time.steps = 40;
  time.stages = 4;
  return {.time = time, .solver = pk::SolverOptions(), .output = pk::OutputOptions(), .threads = 1};
}

void use_methods_and_strategies() {
  for (const pk::Method method : {pk::Method::radau_iia, pk::Method::gauss, pk::Method::lobatto_iiic}) {
    for (const pk::Strategy strategy : {pk::Strategy::automatic, pk::Strategy::sequential, pk::Strategy::chunked}) {
      pk::Options options = equal_steps();
      options.time.method = method;
      options.solver.strategy = strategy;
      REQUIRE(require_decay(decay(), options).t.size() == 41);
    }
  }
  for (const pk::Stage stage :
       {pk::Stage::automatic, pk::Stage::svd, pk::Stage::block_jacobi, pk::Stage::ld, pk::Stage::diagonalize}) {
    for (const pk::Schur schur : {pk::Schur::automatic, pk::Schur::forward, pk::Schur::mgrit}) {
      pk::Options options = equal_steps();
      options.solver.strategy = pk::Strategy::all_at_once;
      options.solver.stage = stage;
      options.solver.schur = schur;
      require_decay(decay(), options);
    }
  }
  for (const pk::Spatial spatial : {pk::Spatial::automatic, pk::Spatial::direct, pk::Spatial::amg}) {
    pk::Options options = equal_steps();
    options.solver.spatial = spatial;
    require_decay(decay(), options);
  }
}

void use_report() {
  pk::Options options = equal_steps();
  options.solver.strategy = pk::Strategy::all_at_once;
  options.solver.stage = pk::Stage::svd;
  options.solver.schur = pk::Schur::forward;
  options.solver.spatial = pk::Spatial::direct;
  options.solver.tolerance = 1e-10;
  options.solver.restart = 20;
  options.solver.inner_iterations = 5;
  options.solver.max_iterations = 200;
  options.solver.memory = std::int64_t{1} << 31;
  options.threads = 2;
  const pk::Result result = require_decay(decay(), options);
  const pk::Report& report = result.report;
  REQUIRE(result.notices.empty() && result.final_pressure.empty());
  REQUIRE(report.converged && report.steps == 40 && report.residual <= 1e-10 && report.peak_memory_bytes > 0);
  REQUIRE(report.unknowns.space == 1 && report.unknowns.all_at_once == 201);
  REQUIRE(report.solver.strategy == pk::Strategy::all_at_once && report.solver.stage == pk::Stage::svd);
  REQUIRE(report.solver.schur == pk::Schur::forward && report.solver.spatial == pk::Spatial::direct);
  REQUIRE(report.solver.ranks == ranks && report.solver.threads == 2 && report.solver.lanes >= 1);
  REQUIRE(!report.solver.simd.empty() && report.solver.windows >= 1);
  REQUIRE(report.iterations.outer >= 1 && report.iterations.stage_mean >= 0 && !report.iterations.history.empty());
  REQUIRE(report.work.factorizations > 0 && (report.work.messages > 0) == (ranks > 1));
  REQUIRE(report.work.most_solves_on_a_rank <= report.work.spatial_solves);
  REQUIRE(report.work.most_messages_on_a_rank <= report.work.messages);
  const auto& seconds = report.seconds;
  for (const double part :
       {seconds.read, seconds.setup, seconds.solve, seconds.write, seconds.load, seconds.stages, seconds.schur}) {
    REQUIRE(part >= 0 && seconds.total > 0);
  }
}

void use_times() {
  pk::Options options = equal_steps();
  options.output.times = {0.11, 0.77};
  REQUIRE(require_decay(decay(), options).t == options.output.times);

  options = equal_steps();
  options.time.euler_start = 1e-5;
  REQUIRE(require_decay(decay(), options).t.size() == 42);

  options = equal_steps();
  options.time.steps = 0;
  options.time.points = {0.1, 0.25, 0.5, 0.7, 1};
  REQUIRE(require_decay(decay(), options).t.size() == 6);

  pk::System system = decay();
  system.corners = {0.3};
  options.time.points.clear();
  options.time.tolerance = 1e-9;
  options.time.absolute_tolerance = 1e-10;
  const std::vector<double> t = require_decay(system, options).t;
  REQUIRE(std::find(t.begin(), t.end(), 0.3) != t.end());
}

void use_shifted_solver() {
  pk::System system = decay();
  system.shifted_solver = [](double shift) -> pk::System::Solve {
    return [shift](std::span<const double> b, std::span<double> x) { x[0] = b[0] / (2 + 2 * shift); };
  };
  require_decay(system, equal_steps());
}

/// u' + u + (p, p) = 0 and u₁ + u₂ = 2t, from (1, −1): u = t ± exp(−t) and p = −1 − t.
void use_constraint() {
  pk::System system;
  system.stiffness = matrix(2, 2, {1, 0, 0, 1});
  system.constraint = matrix(1, 2, {1, 1});
  system.constraint_loads.push_back({{}, [](double t, std::span<double> g) { g[0] = 2 * t; }});
  system.initial = {1, -1};
  const pk::Result result = solve(system, equal_steps());
  REQUIRE(result.y.back().size() == 2 && near(result.y.back()[0], 1 + std::exp(-1)));
  REQUIRE(near(result.final.at(1), 1 - std::exp(-1)) && near(result.final_pressure.at(0), -2));
}

template <class Error>
bool throws(const pk::System& system) {
  try {
    solve(system, equal_steps());
  } catch (const Error& error) {
    return static_cast<const std::runtime_error&>(error).what()[0] != '\0';
  }
  return false;
}

void use_errors() {
  REQUIRE(throws<pk::InputError>(pk::System()));
  pk::System system = decay();
  system.loads[0].signal = [](double t, std::span<double> values) { values[0] = std::sqrt(0.9 - t); };
  REQUIRE(throws<pk::NumericalError>(system));
}

}  // namespace

int main(int count, char** words) {
  uses_mpi = count > 1 && std::string(words[1]) == "mpi";
  if (uses_mpi) {
    int provided = 0;
    MPI_Init_thread(&count, &words, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  }
  use_report();
  use_times();
  use_shifted_solver();
  use_constraint();
  use_errors();
  int started = 0;
  MPI_Initialized(&started);
  REQUIRE((started != 0) == uses_mpi);
  use_methods_and_strategies();
  if (uses_mpi) MPI_Finalize();
}
