#include "window/step_errors.hpp"

#include <numeric>
#include <utility>

#include "algebra/rounding.hpp"

namespace parakutta {

void StepErrors::add(const StageSystem& stages, ConstPanel residual, int lanes, double weight) {
  constexpr int steps_for_a_solve = 16;
  if (&stages != stages_ || waiting_ == steps_for_a_solve) convert();
  if (store_.view().rows == 0) store_ = PanelStore(3 * residual.rows, 1);
  for (Index i = 0; i < residual.rows; ++i)
    store_.view()(i, 0) += weight * std::reduce(residual.row(i), residual.row(i) + lanes);
  stages_ = &stages;
  ++waiting_;
}

void StepErrors::convert() {
  if (std::exchange(waiting_, 0) == 0) return;
  const auto part = [&](int i) { return store_.view().part(i, 3); };
  if (max_abs(part(0), stages_->system().space())[0] == 0) return;
  error_.resize(stages_->rows() / stages_->stages());
  largest_.resize(error_.size());
  stages_->preconditioner().apply(part(0), part(1), part(2), 1);
  stages_->update({}, part(1), as_panel(error_));
  cover_rows(as_const_panel(error_), 1, largest_);
  fill_zero(part(0));
}

std::vector<double> StepErrors::take() {
  convert();
  error_.clear();
  return std::exchange(largest_, {});
}

}  // namespace parakutta
