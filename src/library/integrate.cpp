// The functions that the shared library exports: they turn a caller's System into a problem.
#include <fmt/core.h>

#include <algorithm>
#include <memory>
#include <mutex>

#include "api/system_run.hpp"
#include "base/assert.hpp"
#include "base/setting_error.hpp"
#include "parakutta/mpi.hpp"
#include "parakutta/parakutta.hpp"
#include "parakutta/reduce.hpp"
#include "problem/option_names.hpp"
#include "problem/stage_signal.hpp"
#include "problem/validate.hpp"
#include "results/compact/model_files.hpp"

namespace parakutta {
namespace {

using EigenMatrix = Eigen::SparseMatrix<double>;

template <class Matrix>
void append_entries(const Matrix& matrix, std::vector<Triplet>& entries) {
  entries.reserve(entries.size() + matrix.nonZeros());
  for (Index outer = 0; outer < matrix.outerSize(); ++outer) {
    for (typename Matrix::InnerIterator entry(matrix, outer); entry; ++entry) {
      entries.push_back(
          {static_cast<std::int32_t>(entry.row()), static_cast<std::int32_t>(entry.col()), entry.value()});
    }
  }
}

template <class Matrix>
SystemInput::Matrix convert_matrix(const Matrix& matrix, std::string name) {
  std::vector<Triplet> entries;
  append_entries(matrix, entries);
  return callers_matrix(std::move(name), matrix.rows(), matrix.cols(), entries);
}

template <class Matrix>
std::optional<SystemInput::Matrix> convert_if_present(const Matrix& matrix, std::string name) {
  if (matrix.rows() == 0 && matrix.cols() == 0) return std::nullopt;
  return convert_matrix(matrix, std::move(name));
}

std::vector<CallersLoad> convert(const std::vector<System::Load>& loads, std::string_view list,
                                 bool needs_signals = true) {
  std::vector<CallersLoad> terms;
  for (const System::Load& load : loads) {
    const std::string name = fmt::format("{}[{}]", list, terms.size());
    if (needs_signals && !load.signal)
      throw InputError(fmt::format("{}.signal is empty, but must be a function", name));
    terms.push_back(
        {name + ".signal", convert_if_present(load.matrix, name + ".matrix"), at_stage_times(std::cref(load.signal))});
  }
  return terms;
}

std::vector<Event> convert(const std::vector<System::Event>& given, std::string_view list) {
  std::vector<Event> events;
  for (const auto& [value, direction, terminal] : given) {
    const std::string name = fmt::format("{}[{}]", list, events.size());
    if (!value) throw InputError(name + ".value is empty, but must be a function");
    if (terminal < 0) throw InputError(fmt::format("{}.terminal is {}, but must not be negative", name, terminal));
    events.push_back(
        {.value = std::cref(value), .direction = std::clamp(direction, -1, 1), .terminal = terminal, .name = name});
  }
  return events;
}

/// What differs from run to run, from a `System`, `SystemRows` or `Solver::Data`. The prefix is like "system.".
template <class Source>
void convert_data(const Source& source, const std::string& prefix, SystemRequest& request, bool needs_signals = true) {
  request.loads = convert(source.loads, prefix + "loads", needs_signals);
  if constexpr (requires { source.constraint_loads; })
    request.constraint_loads = convert(source.constraint_loads, prefix + "constraint_loads", needs_signals);
  request.events = convert(source.events, prefix + "events");
  if (!source.initial.empty()) request.system.initial = {{prefix + "initial"}, source.initial};
  request.system.corners = {{prefix + "corners"}, source.corners};
}

template <class Source>
void convert_limits(const Source& source, const std::string& prefix, SystemInput& input) {
  input.lowest = {{prefix + "bounds.lowest"}, source.bounds.lowest};
  input.highest = {{prefix + "bounds.highest"}, source.bounds.highest};
  input.absolute_tolerances = {{prefix + "absolute_tolerance"}, source.absolute_tolerance};
}

template <class Source>
std::optional<CallersTerm> convert_nonlinear(const Source& source, const std::string& prefix) {
  CallersTerm term{prefix, std::cref(source.nonlinear), {}, convert_if_present(source.sparsity, prefix + "sparsity")};
  if (!source.nonlinear) {
    if (!source.jacobian && !term.sparsity) return std::nullopt;
    throw InputError(fmt::format("{0}{1} belongs to {0}nonlinear, which is empty", prefix,
                                 source.jacobian ? "jacobian" : "sparsity"));
  }
  if (!source.jacobian) return term;
  term.jacobian = [&source, prefix](double t, std::span<const double> u, Index columns, std::vector<Triplet>& entries) {
    const auto matrix = source.jacobian(t, u);
    if (matrix.rows() != std::ssize(u) || matrix.cols() != columns) {
      throw InputError(fmt::format("{}jacobian({}, u) is {} × {}, but must be {} × {}", prefix, t, matrix.rows(),
                                   matrix.cols(), u.size(), columns));
    }
    append_entries(matrix, entries);
  };
  return term;
}

/// The operators that a `System` and `SystemRows` have in common.
template <class Source>
void convert_operators(const Source& source, const std::string& prefix, SystemRequest& request) {
  SystemInput& input = request.system;
  const bool is_absent = source.stiffness.rows() == 0 && source.stiffness.cols() == 0;
  if (!is_absent || source.scaled_stiffness.empty())
    input.stiffness.push_back({convert_matrix(source.stiffness, prefix + "stiffness")});
  for (const auto& term : source.scaled_stiffness) {
    const std::string name = fmt::format("{}scaled_stiffness[{}]", prefix, request.scales.size());
    if (!term.scale) throw InputError(name + ".scale is empty, but must be a function");
    input.stiffness.push_back({convert_matrix(term.matrix, name + ".matrix"), 1, true});
    request.scales.push_back({name + ".scale", std::nullopt, at_stage_times([&term](double t, std::span<double> value) {
                                value[0] = term.scale(t);
                              })});
  }
  input.mass = convert_if_present(source.mass, prefix + "mass");
  input.output = convert_if_present(source.output, prefix + "output");
  request.nonlinear = convert_nonlinear(source, prefix);
}

void require_use_for_shifted_solver(const SystemRequest& request) {
  const SolverOptions& solver = request.options.solver;
  if (request.nonlinear) {
    throw InputError("system.shifted_solver solves with M + σK alone, so it cannot serve system.nonlinear");
  }
  if (request.system.constraint) {
    throw InputError("system.shifted_solver solves with M + σK alone, so it cannot serve system.constraint");
  }
  if (solver.spatial != Spatial::automatic) {
    throw SettingError(
        "solver.spatial",
        fmt::format("is {}, but system.shifted_solver takes its place\n  keep one of them", name(solver.spatial)));
  }
  if (solver.stage == Stage::diagonalize) {
    throw SettingError("solver.stage",
                       "is diagonalize, which needs complex shifts, but system.shifted_solver takes real ones\n"
                       "  leave solver.stage automatic");
  }
}

CustomSolver convert_shifted_solver(const System& system) {
  return [&system, turn = std::make_shared<std::mutex>()](std::complex<double> shift) {
    PARAKUTTA_ASSERT(shift.imag() == 0);
    const std::lock_guard lock(*turn);
    const auto solve = std::make_shared<const System::Solve>(system.shifted_solver(shift.real()));
    if (!*solve) throw InputError(fmt::format("system.shifted_solver gave an empty function for σ = {}", shift.real()));
    return [solve](std::span<double> x, std::span<double> /*imaginary*/) {
      const std::vector<double> b(x.begin(), x.end());
      std::ranges::fill(x, 0);
      (*solve)(b, x);
    };
  };
}

/// The request must have its initial state by now.
void convert_system(const System& system, SystemRequest& request) {
  convert_operators(system, "system.", request);
  if (SystemInput::Matrix& stiffness = request.system.stiffness.front().matrix;
      system.nonlinear && stiffness.rows == 0 && stiffness.columns == 0) {
    const Index size = request.system.initial ? std::ssize(request.system.initial->values) : system.mass.rows();
    if (size == 0) throw InputError("system.initial is empty, but without system.stiffness it must give the unknowns");
    stiffness = {zero_matrix(size, size), {"system.initial"}};
  }
  request.system.constraint = convert_if_present(system.constraint, "system.constraint");
  if (!system.shifted_solver) return;
  require_use_for_shifted_solver(request);
  request.custom_solver = convert_shifted_solver(system);
}

Result integrate_on(const Communicator& communicator, const System& system, const Options& options) {
  return SystemSolver(communicator, false).integrate([&] {
    validate(options);
    SystemRequest request{options};
    convert_data(system, "system.", request);
    convert_limits(system, "system.", request.system);
    convert_system(system, request);
    return request;
  });
}

Eigen::MatrixXd to_eigen(const DenseMatrix& matrix) {
  return Eigen::Map<const Eigen::MatrixXd>(matrix.data(), matrix.columns(), matrix.rows()).transpose();
}

}  // namespace

Result integrate(const System& system, const Options& options) { return integrate_on({}, system, options); }

Result detail::integrate(const System& system, const Options& options, int fortran_handle) {
  return integrate_on(Communicator::duplicate(fortran_handle), system, options);
}

Result detail::integrate_rows(const SystemRows& rows, const Options& options, int fortran_handle) {
  return SystemSolver(Communicator::duplicate(fortran_handle), false).integrate([&] {
    validate(options);
    SystemRequest request{options};
    convert_data(rows, "rows.", request);
    convert_limits(rows, "rows.", request.system);
    convert_operators(rows, "rows.", request);
    request.is_row_block = true;
    return request;
  });
}

struct Solver::State {
  System system;
  Options options;
  SystemSolver solver{{}, true};
};

Solver::Solver(System system, Options options) : state_(new State{std::move(system), std::move(options)}) {}
Solver::Solver(Solver&&) noexcept = default;
Solver& Solver::operator=(Solver&&) noexcept = default;
Solver::~Solver() = default;

Result Solver::integrate(const Data& data, const TimeOptions& time, const OutputOptions& output) {
  return state_->solver.integrate([&] {
    SystemRequest request{{time, state_->options.solver, output, state_->options.threads}};
    request.options.time.method = state_->options.time.method;
    request.options.time.stages = state_->options.time.stages;
    validate(request.options);
    convert_data(data, "data.", request);
    convert_limits(state_->system, "system.", request.system);
    if (!time.tolerance) request.system.absolute_tolerances = {};
    if (!state_->solver.has_system()) convert_system(state_->system, request);
    return request;
  });
}

CompactModel::CompactModel(std::shared_ptr<const Reduction> reduction)
    : inputs(reduction->inputs),
      outputs(reduction->outputs),
      error(reduction->error),
      notices(reduction->notices),
      reduction_(std::move(reduction)) {
  const ModalModel::StateSpace form = reduction_->model.state_space();
  std::tie(A, B, C, D) = std::tuple(to_eigen(form.a), to_eigen(form.b), to_eigen(form.c), to_eigen(form.d));
  x0 = Eigen::Map<const Eigen::VectorXd>(form.initial.data(), std::ssize(form.initial));
}

Eigen::MatrixXd CompactModel::simulate(std::span<const double> t, const Eigen::MatrixXd& signals) const {
  DenseMatrix columns(signals.cols(), signals.rows());
  std::copy_n(signals.data(), signals.size(), columns.data());
  return to_eigen(reduction_->model.simulate(t, columns.transpose()));
}

void CompactModel::save(const std::filesystem::path& folder) const { save_model(*reduction_, folder); }

CompactModel reduce(const System& system, double tolerance, const Options& options) {
  SystemRequest request{options};
  convert_data(system, "system.", request, false);
  convert_system(system, request);
  return CompactModel(std::make_shared<const Reduction>(reduce_system(std::move(request), tolerance)));
}

}  // namespace parakutta
