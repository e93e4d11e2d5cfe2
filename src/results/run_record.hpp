#pragma once

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "equations/energy_balance.hpp"
#include "parakutta/options.hpp"
#include "parakutta/report.hpp"
#include "results/field_history.hpp"
#include "results/output_history.hpp"

namespace parakutta {

/// A row of `events.csv`.
struct EventRow {
  double time = 0;
  std::string name;
  double value = 0;
};

/// Everything that the reports say about a run.
struct RunRecord {
  std::string name;
  TimeOptions time;
  Report report;
  std::vector<std::pair<std::string, double>> errors;  ///< Norms, against an exact solution.
  std::string failure;                                 ///< Why the run did not converge.
  std::string resumption;                              ///< Where it went on from a checkpoint.
  std::vector<std::string> description;
  std::vector<std::string> reasons;
  std::vector<std::string> notices;
  std::vector<std::string> output_names;
  std::vector<std::string> output_kinds;
  std::vector<EventRow> events;
  OutputHistory history{0, 0, 1};
  std::optional<FieldHistory> field;  ///< On a mesh.
  std::string picture;                ///< Of that field, as `field_picture` gives it.
  EnergyBalance energy;               ///< Of heat, after a run that has reached its end.
};

}  // namespace parakutta
