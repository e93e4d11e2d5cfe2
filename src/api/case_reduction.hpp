#pragma once

#include "api/case_request.hpp"
#include "problem/modal_model.hpp"

namespace parakutta {

inline constexpr double default_reduction_tolerance = 1e-3;

/// The compact model of a case, for these constants and definitions as inputs; without any, for the columns of a
/// system's loads. It does not read `[time]`, and does not communicate. Throws InputError, with the place and the
/// cause, for a case that has no such model.
Reduction reduce_case(const CaseRequest& request, const std::vector<std::string>& inputs, double tolerance,
                      const std::function<void()>& poll = {});

}  // namespace parakutta
