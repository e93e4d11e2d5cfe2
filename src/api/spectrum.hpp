#pragma once

#include <string>

#include "api/case_request.hpp"

namespace parakutta {

/// Writes `spectrum.csv` and `spectrum.svg` for a case, and returns a summary for the terminal. It is collective, but
/// the root does all the work. Throws InputError and NumericalError on every rank alike.
std::string write_spectrum(const CaseRequest& request, const Communicator& communicator);

}  // namespace parakutta
