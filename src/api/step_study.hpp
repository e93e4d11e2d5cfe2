#pragma once

#include <optional>
#include <string>
#include <vector>

#include "api/case_request.hpp"

namespace parakutta {

/// A run with half the step of the one before it.
struct Refinement {
  Index steps = 0;
  double change = 0;            ///< The largest, over the outputs and over the times of the first run's rows.
  std::string changed;          ///< The name of the output that changed by that much.
  std::optional<double> order;  ///< log₂ of the last change over this one, unless either is mere rounding.
};

struct StepStudy {
  TimeOptions first;
  std::vector<Refinement> refinements;
};

/// Runs a case, and again with every step halved, `levels` times. A case without outputs is judged by its last state.
/// It writes no file. Collective, with the result on the root; throws InputError and NumericalError on every rank.
StepStudy study_steps(const CaseRequest& request, int levels, RunListener& listener, const Communicator& communicator);

}  // namespace parakutta
