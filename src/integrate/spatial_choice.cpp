#include "integrate/spatial_choice.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "base/memory.hpp"
#include "base/setting_error.hpp"
#include "problem/option_names.hpp"
#include "stage/preconditioner.hpp"
#include "strategies/table.hpp"

namespace parakutta {

extern const SpatialMethod direct_method, multigrid_method, callers_method;

std::span<const SpatialMethod* const> spatial_table() {
  static constexpr std::array table{&direct_method, &multigrid_method};
  return table;
}

namespace {

constexpr double never = std::numeric_limits<double>::infinity();

SpatialPlan plan_of(const SpatialMethod& method, const SpatialJob& job, double rival_seconds = never) {
  const SolverOptions& solver = job.options.solver;
  SpatialPlan plan = method.plan(job, rival_seconds);
  plan.kind = method.id;
  plan.name = method.name;
  plan.may_stall = !plan.exact && &method != &direct_method && &method != &callers_method;
  plan.has_fallback = plan.may_stall && solver.spatial == Spatial::automatic && !solver.max_iterations;
  return plan;
}

SpatialPlan requested_plan(const SpatialMethod& method, const SpatialJob& job) {
  SpatialMethod::Obstacle obstacle = method.obstacle(job);
  if (!obstacle) {
    SpatialPlan plan = plan_of(method, job);
    obstacle = method.try_out(job, plan);
    if (!obstacle) return plan;
  }
  throw SettingError("solver.spatial",
                     fmt::format("is {}, but {}\n  set it to direct or auto", name(method.id), *obstacle));
}

[[noreturn]] void refuse_split(const SpatialJob& job, std::string_view reason) {
  throw SettingError("solver.space_ranks",
                     fmt::format("is {}, but {}\n  set it to 1", job.system.space().size(), reason));
}

/// The first rival that passes its trial. Factors of the parts are slower than those of the whole, so a split that
/// the planner chose is given up for those.
SpatialPlan plan_for_split_space(std::span<const SpatialMethod* const> rivals, const SpatialJob& job) {
  std::string failed;
  for (const SpatialMethod* rival : rivals) {
    SpatialPlan plan = plan_of(*rival, job);
    const SpatialMethod::Obstacle failure = rival->try_out(job, plan);
    if (!failure) return plan;
    if (!job.options.solver.space_ranks && rival == rivals.back())
      refuse_split(job, fmt::format("{} fails: {}", rival->name, *failure));
    failed += fmt::format(" The trial of {} failed.", rival->name);
  }
  SpatialPlan plan = plan_of(direct_method, job);
  plan.reason += failed;
  return plan;
}

/// A rival is tried only if it promises to beat the best so far, and taken only if it still does after that.
SpatialPlan fastest_plan(std::span<const SpatialMethod* const> rivals, const SpatialJob& job) {
  std::vector<SpatialPlan> plans;
  double promised = never;
  for (const SpatialMethod* rival : rivals)
    promised = std::min(promised, job.seconds(plans.emplace_back(plan_of(*rival, job))));
  SpatialPlan factors = plan_of(direct_method, job, promised);
  const double direct_seconds = job.seconds(factors);
  if (direct_seconds <= promised) return factors;
  SpatialPlan* best = nullptr;
  double least = never;
  for (std::size_t k = 0; k < rivals.size(); ++k) {
    if (job.seconds(plans[k]) >= std::min(least, direct_seconds) || rivals[k]->try_out(job, plans[k])) continue;
    if (job.seconds(plans[k]) < least) std::tie(best, least) = std::pair(&plans[k], job.seconds(plans[k]));
  }
  if (best == nullptr || direct_seconds <= least)
    return plan_of(direct_method, job, least);  // A better order may now pay.
  best->reason += fmt::format(" The factors of a direct solver would take about {} for each real shift.",
                              format_bytes(factors.shift_bytes.real));
  return std::move(*best);
}

}  // namespace

double SpatialJob::seconds(const SpatialPlan& spatial) const {
  constexpr double seconds_for_a_missing_byte = 1e12;
  const StepCosts costs(job, spatial);
  const auto matrices = static_cast<double>(system.mass.bytes() + system.stiffness.bytes());
  const double held = matrices + spatial.common_bytes + costs.system_bytes();
  const double least = held + std::max(costs.factorization_bytes(), costs.stepper_bytes(1));
  if (least > free_bytes) return seconds_for_a_missing_byte * least;

  const std::vector<Offer> all = offers_for(costs, {job.shape.steps, job.shape.stretches == 1});
  double best = all.front().seconds;
  for (const Offer& offer : all) {
    if (held + offer.bytes <= free_bytes) best = std::min(best, offer.seconds);
  }
  return spatial.setup_seconds + best;
}

SpatialPlan choose_spatial_solver(const Problem& problem, const Job& job, double free_bytes,
                                  std::span<const SpatialMethod* const> table) {
  const SpatialJob task{problem, job, free_bytes};
  const Spatial asked = job.options.solver.spatial;
  if (problem.custom_solver) {
    if (asked == Spatial::automatic) return plan_of(callers_method, task);
    throw SettingError("solver.spatial",
                       "is set, but the caller has given a solver of its own\n  leave one of them out");
  }
  std::vector<const SpatialMethod*> rivals;
  for (const SpatialMethod* method : table.subspan(1)) {
    if (method->id == asked) return requested_plan(*method, task);
    if (asked == Spatial::automatic && !method->obstacle(task)) rivals.push_back(method);
  }
  if (const auto obstacle = direct_method.obstacle(task)) refuse_split(task, *obstacle);
  return job.system.is_split() ? plan_for_split_space(rivals, task) : fastest_plan(rivals, task);
}

void set_stage(SpatialPlan& plan, Stage asked, int stages) {
  if (asked != Stage::automatic) plan.stage = asked;
  plan.iterations = stages == 1 ? 1 : stage_solver(plan.stage).iterations(stages);
  plan.restart = stage_solver(plan.stage).restart;
}

void set_solve_seconds(SpatialPlan& plan, const machine::Solves& rates, double entries, double rows) {
  plan.vector_seconds = {rates.real_vector(entries, rows), rates.complex_vector(entries, rows)};
  plan.group_seconds = {rates.real_panel(entries, rows), rates.complex_panel(entries, rows)};
}

void add_pressure_costs(SpatialPlan& plan, const Problem& problem, int stages) {
  constexpr double pressure_work = 1.3;  // With the passes that take the blocks apart and put them together.
  const Communicator& space = space_of(problem.mass);
  const double n = space.max(static_cast<double>(problem.state_size()));
  const double entries = space.max(
      static_cast<double>(problem.mass.entries() + problem.stiffness.entries() + problem.constraint->matrix.entries()));
  for (SpatialPlan::Cost* cost : {&plan.vector_seconds, &plan.group_seconds}) {
    *cost = {pressure_work * cost->real, pressure_work * cost->complex};
  }
  plan.by_blocks = true;
  plan.order.clear();  // The blocks order themselves.
  plan.exact = false;
  constexpr double pressure_iterations = 27;  // As in the paper's tables, with half as many again for the stages.
  set_stage(plan, plan.stage, stages);
  plan.iterations = pressure_iterations + 1.5 * plan.iterations;
  plan.restart = stage_solver(plan.stage).is_inverse ? 20 : 30;
  const double entry_bytes = problem.nonlinear ? 60 : 12;  // With the copies that each new Jacobian goes through.
  constexpr double row_bytes = 200;                        // The maps to and from the blocks, and their vectors.
  plan.common_bytes += entry_bytes * entries / plan.components + row_bytes * n;
  plan.lane_bytes += 3 * n * stages * sizeof(double);
  plan.reason += " The pressures are preconditioned by the block commutator.";
}

SpatialMethod::Obstacle diagonal_fault(const ScaledSystem& system, std::string_view words, bool can_pivot) {
  const std::vector<double> mass = diagonal(system.mass);
  const std::vector<double> stiffness = diagonal(system.stiffness);
  std::string fault;
  for (Index i = 0; i < system.size() && fault.empty(); ++i) {
    const bool is_zero = mass[i] == 0 && stiffness[i] == 0;
    const bool is_at_fault = can_pivot ? is_zero && system.has_mass(i) : is_zero || !(mass[i] * stiffness[i] >= 0);
    if (!is_at_fault || system.is_multiplier(i)) continue;
    fault = fmt::format("{} the diagonal of M + σK, which in row {} {}", words, system.position(i) + 1,
                        mass[i] == 0 ? "is zero" : "changes its sign with σ");
  }
  fault = first_text(system.space(), fault);
  return fault.empty() ? std::nullopt : std::optional(fault);
}

}  // namespace parakutta
