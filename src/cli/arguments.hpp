#pragma once

#include <string>

#include "api/case_reduction.hpp"

namespace parakutta {

struct Arguments {
  enum class Command { print, run, check, convert, tableau, spectrum, converge, example, reduce };

  Command command = Command::print;
  std::string text;  ///< What `print` prints: the help or the version.
  CaseRequest request;
  bool quiet = false;
  int levels = 3;
  std::vector<std::string> inputs;
  double tolerance = default_reduction_tolerance;
  std::string example;
  std::string method;
  int stages = 0;
  bool json = false;
};

/// Throws InputError.
Arguments parse_arguments(int count, const char* const* words);

}  // namespace parakutta
