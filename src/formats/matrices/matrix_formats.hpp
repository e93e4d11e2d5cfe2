#pragma once

#include <cstdint>
#include <filesystem>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "algebra/sparse_matrix.hpp"

namespace parakutta {

/// The unknowns of one Abaqus model. Its files give no size and leave out unknowns that have no entry, so the first
/// matrix that is read fixes them for the others.
struct AbaqusUnknowns {
  std::string first_file;            ///< Empty until then.
  std::vector<std::int64_t> labels;  ///< Node and degree of freedom, ascending. None if the files number equations.
  Index count = 0;

  /// Whether any is a displacement or a rotation, which are Abaqus's degrees of freedom 1 to 6.
  [[nodiscard]] bool are_structural() const;
};

/// What a reader is given.
struct MatrixSource {
  std::string_view bytes;
  std::string name;      ///< The path of the file.
  std::string variable;  ///< Which of the file's matrices is wanted; empty for its only one.
  Index memory = 0;      ///< A matrix that no run could use within this many bytes is refused before it is built.
  int threads = 1;
};

/// What a reader returns. All its values are finite.
struct StoredMatrix {
  SparseMatrix matrix;
  bool is_vector = false;  ///< It has one index, so that the file does not say whether it is a row. It is a column.
  std::string remark{};    ///< What the reader had to conclude, such as that one triangle stands for both.
};

/// Reads a matrix in any format, which is known by the file's contents. `variable` chooses one where the file holds
/// several. Throws InputError, starting with the path; for a format that is not read, with a way to convert it.
StoredMatrix read_matrix(const std::filesystem::path& file, const std::string& variable, int threads,
                         AbaqusUnknowns& unknowns);

/// The same for contents in memory.
StoredMatrix parse_matrix(const MatrixSource& source, AbaqusUnknowns& unknowns);

/// Writes one column as an array of Matrix Market.
void write_matrix_market(const std::filesystem::path& file, std::span<const double> column);
std::string matrix_market_text(std::span<const double> column);  ///< What that writes.

}  // namespace parakutta
