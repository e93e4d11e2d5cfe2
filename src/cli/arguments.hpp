#pragma once

#include <string>

#include "api/case_request.hpp"

namespace parakutta {

struct Arguments {
  enum class Command { print, run, check, tableau, spectrum, converge, example };

  Command command = Command::print;
  std::string text;  ///< What `print` prints: the help or the version.
  CaseRequest request;
  bool quiet = false;
  int levels = 3;
  std::string example;
  std::string method;
  int stages = 0;
  bool json = false;
};

/// Throws InputError.
Arguments parse_arguments(int count, const char* const* words);

}  // namespace parakutta
