#pragma once

#include <memory>
#include <stdexcept>

namespace parakutta {

struct Result;

/// The input is at fault. The message names the place and the cause, and says what would be right.
class InputError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// The numerics failed: no convergence, a singular matrix, or a value that is not finite.
class NumericalError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;

  /// From `integrate`, once its steps have begun: the rows and the events before the failure. Otherwise null.
  std::shared_ptr<const Result> result;
};

}  // namespace parakutta
