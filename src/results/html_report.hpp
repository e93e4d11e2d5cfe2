#pragma once

#include <string>

#include "problem/modal_model.hpp"
#include "results/run_record.hpp"

namespace parakutta {

/// The text of `report.html`: one page without scripts that refers to no other file. Its size does not grow with the
/// count of steps or of unknowns.
std::string report_html(const RunRecord& record);
std::string report_html(const Reduction& reduction);

}  // namespace parakutta
