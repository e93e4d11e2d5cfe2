#include "strategies/reduced/reduced_costs.hpp"

#include <algorithm>
#include <cmath>

#include "strategies/reduced/krylov_basis.hpp"
#include "window/machine.hpp"

namespace parakutta {

namespace {

/// In multiplications and additions over the cube of the size: all eigenvectors of a symmetric matrix, and a Schur
/// form.
constexpr double eigenvector_work = 4;
constexpr double schur_work = 40;

/// Likewise for each mode in each stage, beside the inputs and the outputs.
constexpr double mode_work = 12;

/// The panels of the state's length that are held beside the basis.
constexpr double work_panels = 14;

}  // namespace

ReducedCosts::ReducedCosts(const StepCosts& costs, Index steps, Index inputs, bool is_self_adjoint)
    : costs_(costs),
      steps_(static_cast<double>(steps)),
      inputs_(static_cast<double>(inputs)),
      is_self_adjoint_(is_self_adjoint) {}

double ReducedCosts::setup_seconds() const {
  const double skeleton = machine::blocked_multiply_add * costs_.load_rows * inputs_;
  return costs_.spatial.prepare_seconds.real + 2 * machine::series_overhead +
         steps_ * (costs_.load_seconds(1) + skeleton) / costs_.job.threads;
}

double ReducedCosts::growth_seconds(double from, double to) const {
  const double panels = (to - from) / inputs_ * std::ceil(inputs_ / lane_group);
  const double sharing = 1 + machine::subtree_efficiency * (costs_.spatial.sharing - 1);
  const bool is_shared = costs_.spatial.exact && costs_.job.system.symmetric;
  const double others = is_self_adjoint_ ? 3 * inputs_ : (from + to) / 2;  // The vectors that a new one is set against.
  const double gram_schmidt =
      StepCosts::pass_seconds(2 * static_cast<double>(costs_.job.system.extent.mass_entries), width()) +
      4 * machine::dense_multiply_add * costs_.size * others;
  const double in_turn = std::ceil(std::min<double>(inputs_, lane_group) / costs_.job.threads);
  const double solves = costs_.spatial.components > 1 ? in_turn * costs_.resolvent_seconds(1)
                                                      : costs_.resolvent_seconds(width()) / (is_shared ? sharing : 1);
  return panels * (solves + gram_schmidt / sharing) + machine::first_touch_byte * (bytes(to) - bytes(from)) / sharing;
}

double ReducedCosts::trial_seconds(double size) const {
  const auto outputs = static_cast<double>(std::min<Index>(costs_.job.system.extent.outputs, most_projected_outputs));
  const double triangle = is_self_adjoint_ ? 0 : 2 * size;
  const double step = size * (costs_.stages * (mode_work + inputs_ + triangle) + outputs + 2 * inputs_);
  const double judging =
      StepCosts::pass_seconds(4 * static_cast<double>(costs_.job.system.extent.stiffness_entries), 1);
  return machine::blocked_multiply_add *
             ((is_self_adjoint_ ? eigenvector_work : schur_work) * size * size * size + steps_ * step) +
         steps_ * machine::step_overhead / 2 + lift_seconds(size, lane_group) / costs_.job.threads + judging;
}

double ReducedCosts::lift_seconds(double size, double states) const {
  return states * costs_.size * (machine::blocked_multiply_add * (size + inputs_) + machine::dense_multiply_add);
}

double ReducedCosts::bytes(double size) const {
  const double padding = width() == 1 ? 1
                                      : std::exp2(std::ceil(std::log2(std::min<double>(inputs_, lane_group)))) /
                                            std::min<double>(inputs_, lane_group);
  const double vectors =
      padding * (is_self_adjoint_ ? size + 4 * inputs_ : 2 * size) + 2 * inputs_ + work_panels * lane_group / 2;
  const auto outputs = static_cast<double>(std::min<Index>(costs_.job.system.extent.outputs, most_projected_outputs));
  const double records = steps_ * (2 * costs_.stages * inputs_ + 2 * outputs);
  const int lanes = costs_.spatial.components > 1 ? costs_.job.threads : lane_group;
  return sizeof(double) * (vectors * costs_.size + 7 * size * size + records) + costs_.stepper_bytes(lanes, {}, 1) +
         2 * costs_.spatial.shift_bytes.real;
}

}  // namespace parakutta
