#pragma once

#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "case/mesh_case.hpp"
#include "case/readers.hpp"
#include "case/setting.hpp"
#include "case/table_notices.hpp"
#include "parakutta/options.hpp"
#include "problem/problem.hpp"

namespace parakutta {

/// A case file with everything that it names, read and validated. Where space is split, the problem and the fields are
/// this rank's part, and the description and the notices are complete on the root.
struct Case {
  Options options;
  RankGrid grid;
  Problem problem;
  std::vector<std::string> output_names;  ///< One for each output.
  std::vector<std::string> output_kinds;  ///< Likewise, as "Temperatures". Those of one kind have the same unit.
  std::vector<std::string> event_names;   ///< The switches, and then "stop".
  std::vector<std::string> error_names;   ///< One for each error norm: a key of `errors` in `report.json`.
  std::vector<std::string> description;   ///< Lines that say what was read.
  std::vector<std::string> notices;
  std::unique_ptr<MeshFields> fields;  ///< Null without a mesh.
  std::vector<double> snapshot_times;  ///< When the fields are written.
  bool has_peak = false;               ///< Whether `peak.vtu` is.
  TableWatch table_watch;
  double checkpoint_seconds = 0;
};

/// The keys of the top table of a case file.
std::span<const std::string_view> case_tables();

/// Checks which tables a case has, and reads its options. Large files will be read on this many threads. Throws
/// InputError.
Options read_case_options(const Setting& root, int threads);

/// Collective, for ranks that agree on those options and tables. Throws InputError on every rank alike.
Case read_case(const Setting& root, const Options& options, const Readers& readers);

/// The same without the controller, whose variables the data then read as 1.
Case read_open_case(const Setting& root, const Options& options, const Readers& readers);

/// Both, for this process alone.
Case read_case(const Setting& root, int threads);

}  // namespace parakutta
