#pragma once

#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "algebra/dense_matrix.hpp"

namespace parakutta {

/// The bytes of a zip archive with these paths and contents. The same files give the same bytes.
std::string zipped(std::span<const std::pair<std::string, std::string>> files);

/// A matrix, a vector if it `is_vector`, or a list of names if there are any.
struct NamedArray {
  std::string name;
  DenseMatrix values = {};
  bool is_vector = false;
  std::vector<std::string> names = {};  ///< In UTF-8.
};

/// The bytes of NumPy's `.npz`, and of a MATLAB file of level 5, in which names are a cell array and vectors columns.
std::string npz_of(std::span<const NamedArray> arrays);
std::string mat_of(std::span<const NamedArray> arrays);

}  // namespace parakutta
