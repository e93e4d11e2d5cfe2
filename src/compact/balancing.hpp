#pragma once

#include "compact/modes.hpp"

namespace parakutta {

/// The model of the least order, among the balanced truncations and singular perturbations of one (Moore; Liu and
/// Anderson), that the gauge finds within this error of it. Outputs and causes are first weighted by the gauge's sizes.
/// What it settles on stays exact. If there is none, it is the model itself.
ModalModel balanced_reduction(const ModalModel& model, const ResponseGauge& gauge, double allowed);

}  // namespace parakutta
