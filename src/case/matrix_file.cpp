#include "case/matrix_file.hpp"

#include <fmt/core.h>

#include "formats/matrices/matrix_formats.hpp"
#include "formats/text.hpp"

namespace parakutta {
namespace {

std::string one_for_each(Index wanted, std::string_view noun, std::string_view each, Index other_side) {
  return fmt::format("have {}, one for each {}{}", counted(wanted, noun), each,
                     other_side == wanted ? "\n  it seems to be transposed" : "");
}

/// Whether the key's matrix has a column for each unknown, so that a plain vector is its one row.
bool takes_rows(const Setting& key) { return key.name() == "system.output" || key.name() == "system.constraint"; }

}  // namespace

CaseMatrix::CaseMatrix(const Setting& key, int threads, AbaqusUnknowns* unknowns) : setting(key) {
  const Setting::FileVariable named = key.file_variable();
  AbaqusUnknowns own;
  StoredMatrix stored;
  key.blame([&] { stored = read_matrix(named.file, named.variable, threads, unknowns == nullptr ? own : *unknowns); });
  matrix = stored.is_vector && takes_rows(key) ? transpose(stored.matrix) : std::move(stored.matrix);
  remark = std::move(stored.remark);
}

CaseMatrix::CaseMatrix(const Setting& key, SparseMatrix hollow) : setting(key), matrix(std::move(hollow)) {
  static_cast<void>(key.file_variable());  // So that the key stands for the file's contents.
}

CaseMatrix MatrixReader::operator()(const Setting& key) const {
  const auto next_size = [&] { return static_cast<Index>(sizes.numbers.at(count++)); };
  if (sizes.stand_for_files) {
    const Index rows = next_size();
    return {key, zero_matrix(rows, next_size())};
  }
  CaseMatrix read(key, threads, &abaqus_unknowns);
  description.push_back(read.describe());
  sizes.numbers.insert(sizes.numbers.end(),
                       {static_cast<double>(read.matrix.rows), static_cast<double>(read.matrix.columns)});
  return read;
}

std::string CaseMatrix::file_name() const {
  return printable(std::filesystem::path(setting.text()).filename().string());
}

std::string CaseMatrix::describe() const {
  return fmt::format("{}: {}, {} × {}, {}{}{}", setting.name(), file_name(), matrix.rows, matrix.columns,
                     counted(matrix.entries(), "entry"), remark.empty() ? "" : ", ", remark);
}

void CaseMatrix::require_square() const {
  if (matrix.rows != matrix.columns || matrix.rows == 0) fail("be square, with at least one row");
}

void CaseMatrix::require_rows(Index rows, std::string_view each) const {
  if (matrix.rows != rows) fail(one_for_each(rows, "row", each, matrix.columns));
}

void CaseMatrix::require_columns(Index columns, std::string_view each) const {
  if (matrix.columns != columns) fail(one_for_each(columns, "column", each, matrix.rows));
}

void CaseMatrix::fail(std::string_view requirement) const {
  setting.fail(
      fmt::format("is {}, of size {} × {}, but must {}", file_name(), matrix.rows, matrix.columns, requirement));
}

}  // namespace parakutta
