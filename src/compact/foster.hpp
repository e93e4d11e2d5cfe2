#pragma once

#include "compact/modes.hpp"

namespace parakutta {

/// Each step response of a model without oscillations as a few Foster terms, within this error by its gauge. The time
/// constants are picked from the model's by orthogonal matching pursuit, and the terms add up to the settled response.
std::vector<Reduction::FosterTerm> fit_foster_terms(const ModalModel& model, const ResponseGauge& gauge, double allowed,
                                                    int threads);

}  // namespace parakutta
