#include "integrate/grid_choice.hpp"

#include "base/setting_error.hpp"

namespace parakutta {

bool may_split_space(const Options& options, const Communicator& ranks) {
  return ranks.size() > 1 && options.solver.space_ranks != 1;
}

GridChoice choose_grid(const Options& options, const Outline& outline, const Communicator& ranks) {
  const int count = options.solver.space_ranks.value_or(1);
  ranks.together([&] {
    if (ranks.size() % count != 0) throw SettingError("solver.space_ranks", "does not divide the ranks");
    if (ranks.is_root() && count > 1 && outline.obstacle) throw SettingError("solver.space_ranks", *outline.obstacle);
  });
  return {ranks.split(count, *options.threads), {}};
}

}  // namespace parakutta
