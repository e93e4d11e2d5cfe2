#pragma once

#include <Eigen/Core>
#include <filesystem>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "parakutta/parakutta.hpp"

namespace parakutta {

struct Reduction;

/// A small stable model x' = A x + B s, y = C x + D s, with x(0) = x0.
class CompactModel {
 public:
  explicit CompactModel(std::shared_ptr<const Reduction> reduction);

  Eigen::MatrixXd A, B, C, D;  // NOLINT(readability-identifier-naming)
  Eigen::VectorXd x0;
  std::vector<std::string> inputs;
  std::vector<std::string> outputs;
  double error = 0;  ///< As measured, in the terms of the tolerance.
  std::vector<std::string> notices;

  /// The outputs from x0 at the first time, exactly for inputs that are linear between the times. Both matrices have a
  /// row for each time. Like the next, it uses the model as it was made, whatever has become of the members.
  [[nodiscard]] Eigen::MatrixXd simulate(std::span<const double> t, const Eigen::MatrixXd& signals) const;

  /// Writes the files of `parakutta reduce` into a folder.
  void save(const std::filesystem::path& folder) const;

 private:
  std::shared_ptr<const Reduction> reduction_;
};

/// The model of a linear system with a constant K and an `output`. The inputs are the columns of its loads' matrices,
/// whose signals are not read. At every time, each step response is within the tolerance of that output's largest
/// response to that input, or of a hundredth of the largest among the outputs, if that is more. So is the response to
/// `initial`. Of the options it reads `solver.spatial`, `solver.memory` and `threads`.
///
/// Throws InputError for a system that has no such model, as one that never settles, and NumericalError.
CompactModel reduce(const System& system, double tolerance = 1e-3, const Options& options = {});

}  // namespace parakutta
