#include "io/result_folder.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <stdexcept>

#include "io/html_report.hpp"
#include "io/json_reports.hpp"
#include "io/matrix_market.hpp"
#include "io/text.hpp"

namespace parakutta {
namespace {

bool is_snapshot(std::string_view name) {
  constexpr std::string_view stem = "solution_";
  const std::size_t after_digits = name.find_first_not_of("0123456789", stem.size());
  return name.starts_with(stem) && name.ends_with(".vtu") && after_digits > stem.size() &&
         after_digits == name.size() - 4;
}

/// Only files with the names that a run writes are removed. The report goes first, since it vouches for the others.
void remove_earlier_results(const std::filesystem::path& folder) {
  constexpr std::array names{"report.json", "report.html", "final.mtx", "solution.pvd"};
  for (const char* name : names) std::filesystem::remove(folder / name);
  std::vector<std::filesystem::path> snapshots;
  for (const auto& entry : std::filesystem::directory_iterator(folder)) {
    if (is_snapshot(entry.path().filename().string())) snapshots.push_back(entry.path());
  }
  for (const auto& snapshot : snapshots) std::filesystem::remove(snapshot);
}

}  // namespace

std::string csv_cell(std::string_view name) {
  constexpr std::string_view formula_starts = "=+-@";
  std::string cell;
  // A spreadsheet that splits at semicolons ignores quotes that open in the middle of its cell.
  bool could_start_cell = true;
  for (const char letter : printable(name)) {
    if (could_start_cell && formula_starts.find(letter) != std::string_view::npos) cell += '\'';
    if (letter != ' ' && letter != '"') could_start_cell = letter == ';';
    cell.append(letter == '"' ? 2 : 1, letter);
  }
  const bool is_plain = cell.find_first_of(",;\"") == std::string::npos && trim(cell) == cell;
  return is_plain ? cell : '"' + cell + '"';
}

ResultFolder::ResultFolder(std::filesystem::path folder, std::vector<std::string> output_names)
    : folder_(std::move(folder)), output_names_(std::move(output_names)) {}

const std::filesystem::path& ResultFolder::open() {
  if (outputs_) return folder_;
  try {
    std::filesystem::create_directories(folder_);
    remove_earlier_results(folder_);
  } catch (const std::filesystem::filesystem_error& error) {
    throw std::runtime_error(fmt::format("{}: results cannot be written there: {}\n  choose another folder with --out",
                                         folder_.string(), error.code().message()));
  }
  outputs_.emplace(folder_ / "outputs.csv", OutputFile::Mode::streamed);
  outputs_->write("t");
  for (const std::string& name : output_names_) outputs_->write(',' + csv_cell(name));
  outputs_->write("\n");
  outputs_->flush();
  return folder_;
}

void ResultFolder::write_row(double t, std::span<const double> outputs) {
  open();
  line_.clear();
  append_number(line_, t);
  for (const double value : outputs) append_number(line_ += ',', value);
  outputs_->write(line_ += '\n');
  if (since_flush_.seconds() > 1) {
    outputs_->flush();
    since_flush_ = {};
  }
}

void ResultFolder::write_final(std::span<const double> state) { write_matrix_market(open() / "final.mtx", state); }

void ResultFolder::finish(const RunRecord& record) {
  open();
  outputs_->finish();
  write_file(folder_ / "report.html", report_html(record));
  write_file(folder_ / "report.json", report_json(record));
}

}  // namespace parakutta
