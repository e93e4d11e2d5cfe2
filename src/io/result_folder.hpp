#pragma once

#include <filesystem>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "base/stopwatch.hpp"
#include "io/output_file.hpp"
#include "io/run_record.hpp"

namespace parakutta {

/// The files of one run. Earlier results stay until there is something to write, and then all of them go.
/// Failures throw std::runtime_error.
class ResultFolder {
 public:
  ResultFolder(std::filesystem::path folder, std::vector<std::string> output_names);

  /// The folder, created and cleared of earlier results.
  const std::filesystem::path& open();

  /// Appends to `outputs.csv`.
  void write_row(double t, std::span<const double> outputs);
  void write_final(std::span<const double> state);
  /// Completes `outputs.csv`, and writes `report.html` and last of all `report.json`.
  void finish(const RunRecord& record);

 private:
  std::filesystem::path folder_;
  std::vector<std::string> output_names_;
  std::optional<OutputFile> outputs_;
  std::string line_;
  Stopwatch since_flush_;
};

/// A name as one cell of a CSV file, which no spreadsheet takes for a formula.
std::string csv_cell(std::string_view name);

}  // namespace parakutta
