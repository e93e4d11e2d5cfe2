#include "integrate/feedback/loop_in_basis.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "algebra/blas.hpp"
#include "algebra/rounding.hpp"
#include "algebra/simd.hpp"
#include "base/setting_error.hpp"
#include "base/stopwatch.hpp"
#include "integrate/feedback/closed_loop.hpp"
#include "integrate/integrator.hpp"
#include "problem/instant.hpp"
#include "problem/stage_signal.hpp"
#include "strategies/table.hpp"
#include "window/machine.hpp"

namespace parakutta {
namespace {

/// Each of their stages is a row of several dense matrices.
constexpr Index steps_in_a_piece = 16384;

/// A slot at any time, from the outputs of a closed loop.
double slot_in(const PiecewisePolynomial& history, const Controller& controller, Index slot, double t) {
  constexpr double reach = 1e-4;  // Of the differences for a slope, in steps.
  const std::size_t step = history.step_at(t);
  const double length = history.times[step + 1] - history.times[step];
  const double share = (t - history.times[step]) / length;
  const Controller::Variable& variable = controller.variables[slot / 2];
  if (variable.kind == Controller::Variable::toggle)
    return slot % 2 == 0 ? history.at_node(step, 0)[variable.output] : 0;
  double value = 0;
  for (std::size_t node = 0; node < history.nodes.size(); ++node) {
    const double weight = slot % 2 == 0 ? history.weight(node, share)
                                        : (history.weight(node, share + reach) - history.weight(node, share - reach)) /
                                              (2 * reach * length);
    value += weight * history.at_node(step, node)[variable.output];
  }
  return value;
}

/// The ends of the steps. The slivers that events have split off join the step before, since each decade of lengths
/// would cost factors.
std::vector<double> ends_without_slivers(std::span<const double> times) {
  constexpr double sliver = 0.2;
  constexpr Index neighbours = 4;
  const Index steps = std::ssize(times) - 1;
  std::vector<double> ends;
  for (Index k = 0; k < steps; ++k) {
    double longest = 0;
    for (Index j = std::max<Index>(0, k - neighbours); j < std::min(steps, k + neighbours); ++j)
      longest = std::max(longest, times[j + 1] - times[j]);
    const bool joins =
        times[k + 1] - times[k] < sliver * longest || (ends.size() == 1 && ends[0] - times[0] < sliver * longest);
    if (joins && !ends.empty() && ends.back() - (ends.size() > 1 ? ends.end()[-2] : times[0]) < 2 * longest)
      ends.pop_back();
    ends.push_back(times[k + 1]);
  }
  return ends;
}

}  // namespace

LoopInBasis::LoopInBasis(const Problem& open, const Options& options, Observer& observer, const RankGrid& grid,
                         Report& report)
    : open_(open), options_(options), observer_(observer), report_(report), replayed_(open) {
  const ScopedTimer timer(report.seconds.setup);
  const Controller& controller = *open.controller;
  for (const Controller::Variable& variable : controller.variables) slots_.insert(slots_.end(), {variable.initial, 0});
  const FeedbackScope::Source source = [this, &controller](Index slot, double t) {
    return history_.steps() == 0 ? slots_[slot] : slot_in(history_, controller, slot, t);
  };
  const auto replay = [&](std::vector<Load>& terms) {
    for (Load& term : terms) {
      term.signal = [source, signal = term.signal](const StepBatch& steps, Panel values) {
        const FeedbackScope scope(source);
        signal(steps, values);
      };
    }
  };
  replay(replayed_.loads);
  if (replayed_.varying_stiffness) replay(replayed_.varying_stiffness->values);
  replayed_.controller = nullptr;

  // The probes start at their readings, for which the data are sure to be in range.
  const std::vector<double> row = read_outputs(open, options.time.start, open.initial);
  for (std::size_t k = 0; k < controller.variables.size(); ++k) {
    const Controller::Variable& variable = controller.variables[k];
    if (variable.kind == Controller::Variable::probe && variable.is_read) slots_[2 * k] = row[variable.output];
  }

  Options of_basis = options;
  of_basis.solver.strategy = Strategy::reduced;
  prepared_.emplace(replayed_, of_basis, grid);
  options_.threads = prepared_->options.threads;
  const Job job = prepared_->job();
  constexpr Index most_signals = 256;  // The projection has a dense column for each.
  if (!job.tableau.l_stable || job.system.extent.massless_rows > 0 || galerkin_obstacle(job) ||
      job.system.extent.signals * grid.space.size() > most_signals) {
    throw SettingError(
        "solver.strategy",
        "is reduced, which under feedback needs radau-iia or lobatto-iiic, a mass in every equation, and "
        "data that are sums of a few products of position and time\n  set it to auto or sequential");
  }
  planner_.emplace(job, prepared_->spatial, observer, grid.all);
  source_ = make_steps(replayed_, prepared_->options);
  const Index unknowns = job.system.unknowns();
  report.steps = options.time.tolerance ? 0 : job.shape.steps;
  report.unknowns = {unknowns, unknowns * (report.steps * (options.time.stages + 1) + 1)};
  report.solver = {Strategy::reduced,
                   prepared_->spatial.stage,
                   Schur::automatic,
                   prepared_->spatial.kind,
                   grid.all.size(),
                   job.threads,
                   lane_group,
                   simd_target(),
                   0};
  report.solver.space_ranks = grid.space.size();
}

// Newton's method takes a few solves in a step, and the border costs the factors their symmetry.
double LoopInBasis::rival_seconds() const {
  constexpr double solves_in_a_step = 4;
  if (options_.solver.strategy == Strategy::reduced) return INFINITY;
  const StepCosts& costs = planner_->costs();
  return solves_in_a_step * plain_stepping().offers(costs, {costs.job.shape.steps, true}).front().seconds;
}

bool LoopInBasis::pays() const {
  constexpr double passes = 2;
  constexpr double small_size = 150;
  constexpr double evaluations = 12;  // Of the term and of the outputs, in a step.
  const StepCosts& costs = planner_->costs();
  const Index steps = costs.job.shape.steps;
  const GalerkinCosts model(costs, steps, 3);
  const Functionals& nonlinear = open_.nonlinear_outputs;
  const double lifted = nonlinear.count == 0 ? 0
                        : nonlinear.support  ? static_cast<double>(nonlinear.support->size())
                                             : costs.size;
  const double entries = small_size * (costs.job.system.symmetric && !costs.job.system.varies() ? 16 : small_size);
  const double small_step =
      evaluations * (StepCosts::pass_seconds(entries + small_size * costs.job.system.space().max(lifted) / 4, 1) +
                     4 * machine::step_overhead);
  return model.setup_seconds() + model.seconds(0, model.usual_rounds(safety_share * promised_error(options_.solver))) +
             passes * static_cast<double>(steps) * small_step <
         rival_seconds();
}

LoopInBasis::Piece LoopInBasis::run_projection(const Milestone& from, bool has_started, ConstPanel state) {
  const ScaledSystem& system = *prepared_->system;
  const std::vector<double> allowed =
      options_.time.tolerance ? allowed_errors(system, options_.time, sizes_, 1) : std::vector<double>();
  Piece piece{{open_, run_->stepping(), *solution_, state, allowed},
              {observer_, open_.controller->slots(), steps_in_a_piece}};
  Options small = ModalProjection::options_for(options_);
  small.output = {options_.output.times, true};
  const std::vector<double> numbers = piece.projection.solve([&](Problem& projection) {
    projection.has_dense_output = true;
    try {
      const ClosedLoop loop(projection, options_.time, from.feedback);
      OpenLoopView view(loop, piece.tape);
      const Milestone start{from.steps, from.time, from.next_step_length, projection.initial, from.feedback};
      Integrator(loop.problem(), small, view, RankGrid())
          .run(has_started ? std::optional(loop.closed(start)) : std::nullopt);
      piece.is_last = true;
    } catch (const Tape::Full&) {  // The next piece goes on from here.
    } catch (const NumericalError& error) {
      piece.failure = error.what();
    }
    return system.is_split() ? piece.tape.packed() : std::vector<double>();
  });
  if (!system.space().is_root()) piece.tape.unpack(numbers);
  piece.failure = first_text(system.space(), piece.failure);
  piece.is_last = system.space().any(piece.is_last);
  return piece;
}

void LoopInBasis::lay_steps(const TimeGrid& grid, Range steps, ConstPanel state) {
  solution_ = std::make_unique<Galerkin>(run_->stepping(), planner_->costs(), grid, steps, state,
                                         Galerkin::take_basis(std::move(solution_)));
}

// How far the probes have moved since the last run, over the error that its basis turned out to have.
double LoopInBasis::amplification(const PiecewisePolynomial& outputs) const {
  constexpr int samples = 256;
  if (outputs.steps() == 0) return 0;
  double largest = 0;
  for (const Controller::Variable& variable : open_.controller->variables) {
    if (variable.kind != Controller::Variable::probe || !variable.is_read) continue;
    double change = 0;
    double size = 0;
    for (const double t :
         scattered_times(outputs.times[0], std::min(outputs.times.back(), history_.times.back()), samples)) {
      const double value = outputs(t)[variable.output];
      change = std::max(change, std::abs(value - history_(t)[variable.output]));
      size = std::max(size, std::abs(value));
    }
    if (size > 0) largest = std::max(largest, change / size / solution_->residuals().front());
  }
  return largest;
}

LoopInBasis::Piece LoopInBasis::find_piece(const Milestone& from, bool has_started) {
  constexpr int most_passes = 6;
  constexpr double finest = 1e-11;
  constexpr double slack = 3;  // For a basis that was grown on nearly the same data.
  const ScaledSystem& system = *prepared_->system;
  const TimeOptions& time = options_.time;
  PanelStore state(system.size(), 1);
  system.from_problem(from.state, state);
  sizes_.resize(system.size());
  cover_rows(state, 1, sizes_);
  if (!solution_) {
    if (!from.feedback.empty()) slots_ = from.feedback;
    if (time.tolerance) points_ = pilot_points(replayed_, system, from.time, time.end);
    const TimeGrid grid =
        time.tolerance ? TimeGrid{from.time, time.end, std::ssize(points_), points_} : given_grid(time);
    const Index first = time.tolerance ? 0 : std::min(from.steps, grid.steps - 1);
    lay_steps(grid, {first, std::min(grid.steps, first + steps_in_a_piece)}, state);
    solution_->seed();
  }
  double relative = safety_share * std::min(promised_error(options_.solver), time.tolerance.value_or(1));
  for (int pass = 0; pass < most_passes && solution_->basis().size() > 0; ++pass) {
    Piece piece = run_projection(from, has_started, state);
    const PiecewisePolynomial& outputs = piece.tape.outputs();
    if (outputs.steps() == 0) return piece;
    if (pass == 1) relative /= std::max(1.0, system.space().max(amplification(outputs)));
    history_ = outputs;
    const Index size = solution_->basis().size();
    std::vector<double> points = ends_without_slivers(outputs.times);
    const TimeGrid grid{outputs.times[0], points.back(), std::ssize(points), points};
    lay_steps(grid, {0, grid.steps}, state);
    points_ = std::move(points);
    const double share = std::max(0.01, (grid.end - grid.start) / (time.end - time.start));
    solution_->refine(
        [&](Magnitudes sizes) {
          cover_rows(as_const_panel(sizes_), 1, sizes.state);
          return ErrorBounds(system, sizes, grid.mean_length(),
                             {std::max(finest, share * relative) * (pass > 0 ? slack : 1)});
        },
        budget_);
    cover_rows(as_const_panel(solution_->sizes().state), 1, sizes_);
    if (solution_->basis().size() > size) continue;
    solution_->require_stability();
    return piece;
  }
  throw NotConverged(
      "the basis of the strategy reduced does not settle, since the feedback changes with it\n  set solver.strategy to "
      "auto");
}

void LoopInBasis::run(Milestone& position, bool& has_started) {
  const SerialBlas serial;
  const Stopwatch watch;
  double writing = 0;
  run_.emplace(replayed_, *prepared_, *planner_, *source_, observer_, report_);
  budget_ = {rival_seconds(), planner_->spare_bytes()};
  std::string failure;
  for (bool is_last = false; !is_last && failure.empty();) {
    const Piece piece = find_piece(position, has_started);
    const ScopedTimer timer(writing);
    Milestone reached = piece.tape.play([&](std::span<const double> modes) { return piece.projection.lift(modes); });
    if (!reached.state.empty()) position = std::move(reached);
    has_started = true;
    std::tie(is_last, failure) = std::pair(piece.is_last, piece.failure);
    ++report_.solver.windows;
    report_.solver.basis = solution_->basis().size();
    if (solution_->residuals().empty()) continue;
    report_.residual = std::max(report_.residual, solution_->residuals().back());
    note_iterations(report_, solution_->residuals());
  }
  const StageCache& cache = run_->cache();
  report_.steps = position.steps;
  report_.unknowns.all_at_once = report_.unknowns.space * (position.steps * (options_.time.stages + 1) + 1);
  report_.work.factorizations += cache.factorizations();
  report_.work.spatial_solves = report_.work.most_solves_on_a_rank += run_->counts().solves;
  report_.seconds.setup += cache.seconds();
  report_.seconds.write += writing;
  report_.seconds.solve += watch.seconds() - cache.seconds() - writing;
  if (!failure.empty()) throw NumericalError(failure);
}

}  // namespace parakutta
