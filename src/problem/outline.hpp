#pragma once

#include <functional>
#include <optional>
#include <string>

#include "base/communicator.hpp"
#include "parakutta/options.hpp"

namespace parakutta {

/// What is known of a problem before it is built, and so before the ranks have formed their grid.
struct Outline {
  double unknowns = 0;
  double entries = 0;    ///< Of K.
  double separator = 0;  ///< The unknowns on a cut that halves the problem.
  bool is_nonlinear = false;
  /// Whether multigrid can be trusted with it untried, as with conduction that no stream outweighs.
  bool suits_multigrid = false;
  /// Why its space cannot be split, as "a flow is solved on whole matrices".
  std::optional<std::string> obstacle = {};
};

/// Forms the grid. It is collective, and takes the root's outline. Throws SettingError on every rank if
/// `solver.space_ranks` cannot be honoured.
using GridChooser = std::function<RankGrid(const Options& options, const Outline& outline)>;

}  // namespace parakutta
