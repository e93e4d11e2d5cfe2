#pragma once

#include <string>

#include "problem/outline.hpp"

namespace parakutta {

/// Whether space may be split at all, so that an outline has to be more than a guess. It does not communicate.
bool may_split_space(const Options& options, const Communicator& ranks);

struct GridChoice {
  RankGrid grid;
  std::string reason;  ///< A sentence for the plan. Empty if space is not split.
};

/// A `GridChooser`. `options.threads` must be set.
GridChoice choose_grid(const Options& options, const Outline& outline, const Communicator& ranks);

}  // namespace parakutta
