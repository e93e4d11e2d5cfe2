#include "case/matrix_file.hpp"

#include <fmt/core.h>

#include "formats/text.hpp"

namespace parakutta {

SystemInput::Matrix MatrixReader::matrix(const Setting& key) {
  const Setting::FileVariable named = key.file_variable();
  const std::string file = printable(std::filesystem::path(key.text()).filename().string());
  SystemInput::Matrix result{{}, {key.name(), key.place(), file}};
  SparseMatrix& entries = result;
  if (is_hollow) {
    entries = zero_matrix(static_cast<Index>(sizes.at(0)), static_cast<Index>(sizes.at(1)));
    sizes.erase(sizes.begin(), sizes.begin() + 2);
    return result;
  }
  StoredMatrix stored;
  key.blame([&] { stored = read_matrix(named.file, named.variable, threads, abaqus_unknowns); });
  // These two have a column for each unknown, so a plain vector is their one row.
  const bool is_row = stored.is_vector && (key.name() == "system.output" || key.name() == "system.constraint");
  entries = is_row ? transpose(stored.matrix) : std::move(stored.matrix);
  description.push_back(fmt::format("{}: {}, {} × {}, {}{}{}", key.name(), file, result.rows, result.columns,
                                    counted(result.entries(), "entry"), stored.remark.empty() ? "" : ", ",
                                    stored.remark));
  sizes.insert(sizes.end(), {static_cast<double>(result.rows), static_cast<double>(result.columns)});
  return result;
}

SystemInput::Vector MatrixReader::vector(const Setting& key, std::string_view requirement) {
  const SystemInput::Matrix read = matrix(key);
  require_shape(read.rows == 1 || read.columns == 1, read, requirement);
  SystemInput::Vector result{read.label, std::vector<double>(read.rows * read.columns)};
  for (Index i = 0; i < read.rows; ++i) {
    for (const auto [j, value] : read.row(i)) result.values[i + j] = value;
  }
  return result;
}

}  // namespace parakutta
