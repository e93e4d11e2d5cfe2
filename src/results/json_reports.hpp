#pragma once

#include <string>

#include "problem/modal_model.hpp"
#include "results/run_record.hpp"
#include "tableau/tableau.hpp"

namespace parakutta {

/// The text of `report.json`. A number that is not finite is written as null.
std::string report_json(const RunRecord& record);
std::string report_json(const Reduction& reduction);

/// A tableau with its singular values and the eigenvalues of UᵀV.
std::string tableau_json(const Tableau& tableau);

}  // namespace parakutta
