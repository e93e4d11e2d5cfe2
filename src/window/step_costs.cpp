#include "window/step_costs.hpp"

#include <algorithm>
#include <cmath>

#include "stage/stepper.hpp"
#include "window/accuracy_control.hpp"
#include "window/machine.hpp"

namespace parakutta {

namespace {

/// GMRES iterations with the factors of a nearby step length, or of a K that was frozen at another time.
constexpr double borrowing_iterations = 10;
/// In a large flow: the GMRES iterations for one correction, and the steps that a Jacobian serves.
constexpr double iterations_for_a_correction = 3;
constexpr Index steps_of_a_jacobian = 10;
/// The passes over a vector in one GMRES iteration, and the V-cycles that stand in for a direct solve.
constexpr double orthogonalization_passes = 30;
constexpr double cycles_for_a_solve = 8;
/// Likewise the iterations on a flow, in the mean over solves that grow rougher.
constexpr double iterations_for_a_flow = 16;

/// The passes over each stage of a direct step, and over a vector in one term of a recurrence with the resolvent.
constexpr double stage_passes = 3;
constexpr double recurrence_passes = 8;

/// Of a solve, from its time on one vector and on eight lanes.
double on_lanes(double vector, double group, int lanes) {
  return lanes == 1 ? vector : lanes == lane_group ? group : machine::wide_panel_ratio * group;
}

}  // namespace

StepCosts::StepCosts(const Job& planned, const SpatialPlan& solver)
    : job(planned),
      spatial(solver),
      size(static_cast<double>(job.system.extent.rows)),
      stages(job.tableau.stages()),
      load_rows(static_cast<double>(StepLoader::most_rows(job.system, job.tableau.stages()))) {
  for (const auto shift : stage_solver(spatial.stage).shifts(job.tableau)) (shift.imag() == 0 ? real_ : complex_) += 1;
}

bool StepCosts::iterates() const {
  return !spatial.exact || !stage_solver(spatial.stage).is_inverse || job.system.varies();
}

double StepCosts::step_iterations(bool equal) const {
  if (job.system.is_lean_flow() && spatial.by_blocks) return iterations_for_a_correction;
  return std::max(spatial.iterations, job.system.varies() || !equal ? borrowing_iterations : 1.0);
}

double StepCosts::pass_seconds(double entries, int lanes) {
  return entries * (lanes == 1 ? machine::product_entry : machine::product_lane_entry * lanes);
}

double StepCosts::krylov_seconds(int lanes) const {
  const double entries =
      static_cast<double>(job.system.extent.stiffness_entries) / (lanes == 1 ? spatial.components : 1);
  return pass_seconds(2 * entries + orthogonalization_passes * size, lanes);
}

double StepCosts::load_seconds(int lanes) const {
  return lanes * (machine::signal_value * load_rows + machine::stage_time * stages);
}

double StepCosts::step_seconds(int lanes, bool equal) const {
  const auto entries = static_cast<double>(job.system.extent.stiffness_entries);
  const double solves = on_lanes(over_shifts(spatial.vector_seconds), over_shifts(spatial.group_seconds), lanes);
  const double krylov = iterates() || !equal ? stages * krylov_seconds(lanes) : 0;
  return step_iterations(equal) * (solves + krylov) + pass_seconds(entries + stage_passes * stages * size, lanes) +
         load_seconds(lanes) + machine::step_overhead;
}

double StepCosts::shared_step_seconds(bool equal) const {
  const double gain = iterates() || !equal
                          ? machine::shift_efficiency * (std::min<double>(job.threads, real_ + complex_) - 1)
                          : machine::subtree_efficiency * (spatial.sharing - 1);
  return step_seconds(1, equal) / (1 + gain);
}

double StepCosts::resolvent_seconds(int lanes) const {
  const double solve = on_lanes(spatial.vector_seconds.real, spatial.group_seconds.real, lanes);
  if (spatial.by_blocks) return iterations_for_a_flow * (solve + krylov_seconds(lanes));
  const double passes =
      pass_seconds(static_cast<double>(job.system.extent.stiffness_entries) + recurrence_passes * size, lanes);
  return (solve + passes) * (spatial.exact ? 1 : cycles_for_a_solve);
}

double StepCosts::factorization_seconds() const {
  return over_shifts(spatial.prepare_seconds) / std::min<double>(job.threads, real_ + complex_) +
         machine::factorization_overhead;
}

double StepCosts::factorization_seconds(Index steps) const {
  const double share = std::min(1.0, static_cast<double>(steps) / static_cast<double>(job.shape.steps));
  constexpr int usual_adaptive_lengths = 8;
  const Index lengths = job.options.time.tolerance ? usual_adaptive_lengths : job.shape.lengths;
  const Index renewals = job.system.is_lean_flow() ? job.shape.steps / steps_of_a_jacobian : 0;
  return share * static_cast<double>(std::max(lengths, renewals)) * factorization_seconds();
}

double StepCosts::factorization_bytes() const {
  const double complex = std::min<double>(job.threads, complex_);
  return complex * spatial.prepare_bytes.complex + std::min(job.threads - complex, real_) * spatial.prepare_bytes.real;
}

// A direct step on lanes touches only its scratch panel.
double StepCosts::stepper_bytes(int lanes, std::optional<int> restart, std::optional<double> parts) const {
  const int length = restart.value_or(job.options.solver.restart.value_or(spatial.restart));
  const auto panels = static_cast<double>(iterates() ? Stepper::panels(length) : lanes == 1 ? 2 + job.threads : 1);
  return lanes * (panels * parts.value_or(stages) * size * sizeof(double) + spatial.lane_bytes);
}

double StepCosts::newton_iterations() const {
  constexpr double for_a_digit = 0.75;
  constexpr double for_jacobians = 1.5;  // Their renewals, in the time of iterations.
  const double digits = -std::log10(job.options.solver.accuracy.value_or(promised_accuracy));
  return job.system.is_nonlinear() ? for_jacobians + for_a_digit * digits : 1;
}

double StepCosts::term_seconds(double states) const {
  return states * machine::term_entry * static_cast<double>(job.system.extent.jacobian_entries);
}

double StepCosts::newton_bytes(int lanes) const {
  if (!job.system.is_nonlinear()) return 0;
  constexpr double panels = 12;  // Of all stages: those of the equations, of the iteration and of its line search.
  const double jacobian =
      static_cast<double>(job.system.extent.jacobian_entries) * (job.system.nonlinear.term->has_enthalpy ? 2 : 1);
  const bool is_narrow = lanes == 1 && job.system.nonlinear.term->takes_narrow_jacobians && stages <= half_group;
  const double in_a_call =
      std::max(lanes, lane_group) * size + std::max(lanes, is_narrow ? half_group : lane_group) * jacobian;
  return sizeof(double) * (in_a_call + lanes * (stages + 1) * (panels * size + jacobian));
}

int StepCosts::monitor_steppers() const {
  return job.options.time.tolerance ? 2 : job.options.output.times.empty() && !job.reads_inside_steps ? 0 : 1;
}

}  // namespace parakutta
