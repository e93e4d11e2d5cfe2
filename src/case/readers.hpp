#pragma once

#include "base/communicator.hpp"
#include "problem/outline.hpp"
#include "problem/problem.hpp"

namespace parakutta {

/// The ranks that read a case. They first make an `Outline` of it, then choose their grid, and then each builds its
/// part. By default it is this process alone.
struct Readers {
  Communicator all = {};
  bool may_split_space = false;  ///< Otherwise the outline is not looked at.
  /// Call it once, outside `together`. Its errors name their place.
  GridChooser choose_grid = [](const Options& /*options*/, const Outline& /*outline*/) { return RankGrid(); };
  /// The steady state of a flow that carries heat, on every rank. Call it outside `together`. Where it is empty the
  /// case is only planned, and the flow has just its boundary values.
  std::function<std::vector<double>(const Problem&, const Options&, const RankGrid&, std::vector<std::string>& notices)>
      find_steady_state = {};
};

}  // namespace parakutta
