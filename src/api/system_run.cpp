#include "api/system_run.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <string_view>
#include <utility>

#include "algebra/halo.hpp"
#include "algebra/kernels.hpp"
#include "api/collector.hpp"
#include "api/rank_agreement.hpp"
#include "base/memory.hpp"
#include "base/stopwatch.hpp"
#include "base/threads.hpp"
#include "integrate/grid_choice.hpp"
#include "integrate/ongoing_steps.hpp"
#include "integrate/step_source.hpp"
#include "parakutta/errors.hpp"
#include "problem/option_names.hpp"
#include "problem/split_problem.hpp"
#include "problem/stage_signal.hpp"
#include "problem/validate.hpp"
#include "strategies/table.hpp"

namespace parakutta {
namespace {

/// Zero where only the run can tell.
Index rows_asked_for(const Options& options) {
  if (!options.output.times.empty()) return std::ssize(options.output.times);
  return std::max(options.time.steps, static_cast<Index>(options.time.points.size()));
}

/// The caller's signal runs only while `turn` is held, and in the caller's arithmetic.
Signal guarded(const CallersLoad& load, std::mutex& turn) {
  const auto describe = [name = load.name](Index j) { return fmt::format("{}(t)[{}]", name, j); };
  return [signal = with_finite_values(load.signal, describe), &turn](const StepBatch& steps, Panel values) {
    const std::lock_guard lock(turn);
    const HostArithmetic arithmetic;
    signal(steps, values);
  };
}

std::vector<SystemInput::LoadTerm> load_terms(std::vector<CallersLoad> loads, const std::vector<double>& corners,
                                              std::mutex& turn) {
  std::vector<SystemInput::LoadTerm> terms;
  for (CallersLoad& load : loads) {
    const SystemInput::Signals signals{{load.name}, guarded(load, turn), corners};
    terms.push_back(
        {{load.name}, std::move(load.matrix), [signals](Index /*count*/) { return SystemInput::Signals(signals); }});
  }
  return terms;
}

/// The signal with an entry for each.
Signal joined_scales(const std::vector<CallersLoad>& scales, std::mutex& turn) {
  std::vector<Signal> signals;
  signals.reserve(scales.size());
  for (const CallersLoad& scale : scales) signals.push_back(guarded(scale, turn));
  return [signals](const StepBatch& steps, Panel values) {
    PanelStore one(steps.tableau.stages(), values.width);
    for (Index j = 0; j < std::ssize(signals); ++j) {
      signals[j](steps, one);
      for (Index i = 0; i < one.view().rows; ++i)
        copy(one.view().slice(i, 1), values.slice(i * std::ssize(signals) + j, 1));
    }
  };
}

/// The events as the ranks compare them.
std::vector<double> digest_of(const std::vector<Event>& events) {
  std::vector<double> digest;
  for (const Event& event : events)
    digest.insert(digest.end(), {static_cast<double>(event.direction), static_cast<double>(event.terminal)});
  return digest;
}

/// Checks that the ranks' blocks make up one system, and returns the first row of this rank's.
Index place_block(const SystemRequest& request, const RankGrid& grid) {
  const SystemInput::Matrix& stiffness = request.system.stiffness.front().matrix;
  const std::vector<Index> offsets = grid.space.offsets(stiffness.rows);
  const auto outputs = static_cast<double>(request.system.output ? request.system.output->rows : -1);
  const bool outputs_agree = grid.all.max(outputs) == grid.all.min(outputs);
  grid.all.together([&] {
    if (request.system.constraint) throw InputError("a system that is given by its own rows cannot have a constraint");
    if (!request.events.empty() && !request.system.output && grid.space.size() > 1)
      throw InputError("events on own rows need an output matrix, so that all ranks see the same outputs");
    if (!outputs_agree) {
      throw InputError(
          "the output matrix differs in its count of rows from rank to rank, or is missing on some\n"
          "  each rank passes all rows of C, with the columns of its own unknowns");
    }
    if (offsets.back() == stiffness.columns && stiffness.columns > 0) return;
    throw InputError(stiffness.label.says(
        fmt::format("has {} columns on rank {}, but {} ranks that share space have {} rows between them\n"
                    "  each passes a block of consecutive rows, with a column for each unknown of all ranks",
                    stiffness.columns, grid.all.rank(), grid.space.size(), offsets.back())));
  });
  return offsets[grid.space.rank()];
}

}  // namespace

/// A caller's system as this rank's problem, on the grid that is chosen for it.
struct SystemSolver::Posed {
  std::mutex turn;                  ///< Held during each call of the caller's functions.
  std::string jacobian_notice;      ///< It may be written to during the run.
  std::vector<std::string> doubts;  ///< What is legal, but looks like a mistake.
  RankGrid grid;
  Problem problem;
  bool outputs_state = false;
  std::optional<Prepared> prepared;
  std::vector<double> prepared_tolerances;
  std::optional<OngoingSteps> ongoing;

  /// Collective. It takes the system out of the request. The ranks' options must agree, with `threads` set.
  Posed(SystemRequest& request, const Communicator& ranks) : grid(ranks), outputs_state(!request.system.output) {
    Options& options = request.options;
    if (request.is_row_block) {
      options.solver.space_ranks = options.solver.space_ranks.value_or(ranks.size());
      grid = choose_grid(options, {}, ranks).grid;
      request.system.first_row = place_block(request, grid);
    }
    const auto on_each_rank = [&](const std::function<void()>& action) {
      grid.all.together([&] {
        try {
          action();
        } catch (const InputError& error) {
          if (!request.is_row_block) throw;
          throw InputError(fmt::format("on rank {}: {}", ranks.rank(), error.what()));
        }
      });
    };
    const Index first_row = request.system.first_row.value_or(0);
    on_each_rank([&] { pose(request); });
    if (request.nonlinear) {  // Only now may the caller's functions wait for each other.
      std::tie(request.nonlinear->first_row, request.nonlinear->space) = std::pair(first_row, grid.space);
      on_each_rank([&] {
        problem.nonlinear =
            make_callers_term(*std::move(request.nonlinear), problem, options.time.start, turn, jacobian_notice);
      });
    }
    require_same_problem(grid, problem, &options.time);
    if (!request.is_row_block) grid = choose_grid(options, outline_of(problem), ranks).grid;
    if (grid.space.size() == 1) return;
    grid.all.together(
        [&] { problem = (request.is_row_block ? join_blocks : deal_out)(std::move(problem), grid.space); });
  }

  void take_loads(SystemRequest& request) {
    SystemInput& input = request.system;
    input.loads = load_terms(std::move(request.loads), input.corners.values, turn);
    input.constraint_loads = load_terms(std::move(request.constraint_loads), input.corners.values, turn);
  }

  void pose(SystemRequest& request) {
    SystemInput& input = request.system;
    input.stiffness_label = input.stiffness.front().matrix.label;
    input.outputs_state = true;
    input.has_nonlinear_term = request.nonlinear.has_value();
    if (!request.scales.empty()) input.scales = joined_scales(request.scales, turn);
    take_loads(request);
    problem = make_problem(std::move(input), request.options.time, doubts);
    problem.custom_solver = request.custom_solver;
  }

  /// The same system for another run.
  void restate(SystemRequest& request) {
    doubts.clear();
    grid.all.together([&] {
      take_loads(request);
      restate_problem(request.system, request.options.time, problem, doubts);
    });
    require_same_problem(grid, problem, &request.options.time);
  }

  void watch(SystemRequest& request) {
    problem.has_dense_output = request.options.output.dense || request.is_read_inside_steps;
    problem.events = std::move(request.events);
    for (Event& event : problem.events) {
      event.value = [value = event.value](double t, std::span<const double> outputs) {
        const HostArithmetic arithmetic;
        return value(t, outputs);
      };
    }
  }

  /// Whether what has been prepared suits these steps too.
  [[nodiscard]] bool is_prepared_for(const Options& options) const {
    constexpr double farthest_length = 64;  // From the one that the system is scaled for.
    if (!prepared || prepared_tolerances != problem.absolute_tolerances) return false;
    const TimeOptions& before = prepared->options.time;
    const TimeOptions& time = options.time;
    const double ratio = make_steps(problem, options)->usual_length() / prepared->system->step_length;
    return time.method == before.method && time.stages == before.stages &&
           time.tolerance.has_value() == before.tolerance.has_value() && std::max(ratio, 1 / ratio) <= farthest_length;
  }

  /// Turns the local state of the last milestone into the caller's.
  void complete(Result& result, bool is_row_block) const {
    if (!grid.all.is_root()) result.notices.clear();
    if (result.final.empty()) return;
    auto first_pressure = problem.mass.rows;
    if (const std::shared_ptr<const Halo>& halo = problem.mass.halo; halo && !is_row_block) {
      const Index pressures = grid.space.sum_count(problem.state_size() - first_pressure);
      result.final = grid.space.share(halo->gather_whole(result.final), 0);
      first_pressure = std::ssize(result.final) - pressures;
    } else if (halo && halo->labels().front() == Halo::idle) {
      return result.final.clear();
    }
    result.final_pressure.assign(result.final.begin() + first_pressure, result.final.end());
    result.final.resize(first_pressure);
  }
};

SystemInput::Matrix callers_matrix(std::string name, Index rows, Index columns, std::span<const Triplet> entries) {
  for (const Triplet& entry : entries) {
    if (entry.row >= 0 && entry.row < rows && entry.column >= 0 && entry.column < columns) continue;
    throw InputError(
        fmt::format("{} is {} × {}, but has an entry at ({}, {})", name, rows, columns, entry.row, entry.column));
  }
  return {from_triplets(rows, columns, entries), {std::move(name)}};
}

SystemSolver::SystemSolver(Communicator ranks, bool many_runs) : ranks_(std::move(ranks)), many_runs_(many_runs) {}
SystemSolver::~SystemSolver() = default;

bool SystemSolver::has_system() const { return posed_ && posed_->grid.space.size() == 1; }

std::unique_ptr<Simulation> SystemSolver::plan(const Options& options, Observer& observer) {
  constexpr Index expected_steps = 4096;  // Of all runs, so that one short run does not decide against factors.
  Posed& posed = *posed_;
  if (!many_runs_ || !has_system() || is_steady(options.time))
    return std::make_unique<Integrator>(posed.problem, options, observer, posed.grid);
  if (!posed.is_prepared_for(options)) {
    posed.prepared.emplace(posed.problem, options, posed.grid, std::nullopt, expected_steps);
    posed.prepared_tolerances = posed.problem.absolute_tolerances;
    if (posed.prepared->factors) posed.prepared->factors->serves_many_runs = true;
  }
  return std::make_unique<Integrator>(*posed.prepared, posed.problem, options, observer);
}

Result SystemSolver::integrate(const std::function<SystemRequest()>& gather, const std::function<void()>& poll) {
  const Stopwatch watch;
  SystemRequest request;
  ranks_.together([&] { request = gather(); });
  require_same_options(ranks_, request.options);
  require_agreement(ranks_,
                    {{"the requests to pass own rows", {request.is_row_block ? 1.0 : 0.0}},
                     {"the counts of the terms of K", {static_cast<double>(request.scales.size())}},
                     {"the nonlinear terms", {request.nonlinear ? (request.nonlinear->jacobian ? 2.0 : 1.0) : 0.0}},
                     {"the events", digest_of(request.events)}});
  std::vector<std::string> notices;
  Options& options = request.options;
  options.threads = choose_threads(has_system() ? threads_ : options.threads, ranks_, &notices);
  threads_ = options.threads;
  const TimeStrategy* strategy = requested_strategy(options.solver);
  if (request.is_row_block && request.nonlinear && ranks_.size() > 1 && options.threads > 1 && strategy != nullptr &&
      strategy != &plain_stepping()) {
    options.threads = 1;
    notices.push_back(fmt::format("the ranks must call a nonlinear term on own rows in one order, so {} has one thread",
                                  name(strategy->traits.id)));
  }
  if (has_system()) {
    posed_->restate(request);
  } else {
    posed_ = std::make_unique<Posed>(request, ranks_);
  }
  Posed& posed = *posed_;
  posed.watch(request);
  const double reading = watch.seconds();

  if (posed.ongoing && posed.doubts.empty()) {
    if (std::optional<Result> taken = posed.ongoing->take(options)) return *std::move(taken);
  }
  posed.ongoing.reset();
  Result result;
  result.notices = posed.doubts;
  result.notices.insert(result.notices.end(), notices.begin(), notices.end());
  Collector collector(result, posed.problem.output.rows, std::ssize(posed.problem.events), ranks_, poll);
  posed.grid.all.together([&] { collector.require_room(rows_asked_for(options)); });
  std::unique_ptr<Simulation> simulation = plan(options, collector);
  const auto complete = [&] {
    if (!posed.jacobian_notice.empty()) result.notices.push_back(posed.jacobian_notice);
    collector.share(posed.grid.time);
    posed.complete(result, request.is_row_block);
    result.report = simulation->report();
    result.report.peak_memory_bytes = ranks_.max_count(peak_resident_bytes());
    result.report.seconds.read = reading;
    result.report.seconds.total = watch.seconds();
  };
  try {
    result.final = simulation->run();
  } catch (const NumericalError& error) {
    complete();
    if (!posed.jacobian_notice.empty()) posed.doubts.push_back(posed.jacobian_notice);
    posed.doubts.insert(posed.doubts.begin(), error.what());  // They may name the cause.
    NumericalError failure(fmt::format("{}", fmt::join(posed.doubts, "\n  ")));
    failure.result = std::make_shared<const Result>(std::move(result));
    throw failure;  // NOLINT(*-throw-by-value-catch-by-reference, *-err09-cpp, *-err61-cpp)
  }
  complete();
  // The steps end a hair after a terminal event.
  if (result.stopped && posed.outputs_state && options.output.times.empty()) result.final = result.y.back();
  simulation.reset();
  if (posed.prepared && OngoingSteps::can_follow(*posed.prepared, posed.problem, options, result))
    posed.ongoing.emplace(*posed.prepared, posed.problem, options, result.report);
  return result;
}

Plant plant_of_system(const Problem& problem, Reduction& result) {
  std::vector<Triplet> entries;
  for (const Load& load : problem.loads) {
    if (!load.matrix)
      throw InputError("a load has no matrix, but the inputs of a compact model are the columns of those");
    const auto first = static_cast<std::int32_t>(result.inputs.size());
    append_entries(*load.matrix, entries, 0, first);
    for (Index j = 0; j < load.matrix->columns; ++j) result.inputs.push_back(fmt::format("u{}", first + j + 1));
  }
  const Index inputs = std::ssize(result.inputs);
  if (inputs == 0) throw InputError("the system has no load, whose columns would be the inputs of a compact model");
  return {problem, from_triplets(problem.state_size(), inputs, entries), zero_matrix(problem.state_size(), inputs),
          problem.output, DenseMatrix(problem.output.rows, inputs)};
}

Reduction reduce_system(SystemRequest request, double tolerance, const std::function<void()>& poll) {
  if (request.nonlinear || !request.scales.empty())
    throw InputError("only a linear system with a constant K has a compact model");
  if (!request.system.output || request.system.output->rows == 0)
    throw InputError("a compact model needs an output matrix with at least one row");
  Reduction result;
  result.tolerance = tolerance;
  request.options.threads = choose_threads(request.options.threads, {}, &result.notices);
  SystemInput& input = request.system;
  input.stiffness_label = input.stiffness.front().matrix.label;
  std::mutex turn;
  for (std::vector<CallersLoad>* loads : {&request.loads, &request.constraint_loads}) {
    for (CallersLoad& load : *loads) load.signal = [](const StepBatch& /*steps*/, Panel values) { fill_zero(values); };
  }
  input.loads = load_terms(std::move(request.loads), {}, turn);
  input.constraint_loads = load_terms(std::move(request.constraint_loads), {}, turn);
  TimeOptions time;
  std::tie(time.end, time.steps) = std::pair(1, 1);
  Problem problem = make_problem(std::move(input), time, result.notices);
  problem.custom_solver = request.custom_solver;
  for (Index i = 1; i <= problem.output.rows; ++i) result.outputs.push_back(fmt::format("y{}", i));
  result.output_kinds.assign(result.outputs.size(), "Outputs");
  reduce(plant_of_system(problem, result), request.options, poll, result);
  return result;
}

}  // namespace parakutta
