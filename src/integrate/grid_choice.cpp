#include "integrate/grid_choice.hpp"

#include <fmt/core.h>
#include <algorithm>
#include <cmath>
#include <limits>

#include "base/memory.hpp"
#include "base/setting_error.hpp"
#include "integrate/planner.hpp"
#include "window/machine.hpp"

namespace parakutta {

namespace {

/// With fewer rows on a rank, messages cost more than its share of a solve saves.
constexpr double fewest_rows = 2000;
/// Splitting takes the fastest direct solver away, and the model is rough, so it must promise at least this gain.
constexpr double least_gain = 1.25;

/// A rough model of a whole run from its outline, for a count of ranks that share space.
class GridCosts {
 public:
  GridCosts(const Options& options, const Outline& outline, int ranks)
      : options_(options), outline_(outline), ranks_(ranks) {}

  /// The least that a rank needs.
  [[nodiscard]] double bytes(int space_ranks) const {
    constexpr double multigrid_entry = 95;  // The problem, its scaled copy, the levels, and what coarsening holds.
    constexpr double direct_entry = 72;
    constexpr double stage_row = 200;  // The vectors of GMRES and of a cycle.
    constexpr double factor_entry = 10;
    const double stages = options_.time.stages;
    const double lanes = takes_lanes() ? lane_group * *options_.threads : 1;
    const double ghosts =
        space_ranks == 1 ? 0 : 3 * outline_.separator * std::pow(space_ranks, -2.0 / 3) / outline_.unknowns;
    const double newton = outline_.is_nonlinear ? 2 + stages * lanes / 4 : 1;
    const double multigrid =
        (newton * multigrid_entry * outline_.entries + stage_row * stages * lanes * outline_.unknowns) *
        (1.0 / space_ranks + ghosts);
    const double direct = newton * direct_entry * outline_.entries + factor_entry * (stages + 1) * factor_entries();
    return may_factorize(space_ranks) ? std::min(multigrid, direct) : multigrid;
  }

  [[nodiscard]] double seconds(int space_ranks) const {
    constexpr double passes_in_a_solve = 70;     // Eight iterations of two cycles.
    constexpr double meetings_in_a_solve = 400;  // Six on each level of each of those cycles.
    const double solve = machine::multigrid_passes.real_vector(outline_.entries, outline_.unknowns) * passes_in_a_solve;
    const double multigrid =
        (machine::coarsening_entry * outline_.entries + solves() * solve / gain_in_time(space_ranks, false)) /
            space_ranks +
        (space_ranks == 1 ? 0 : solves() * meetings_in_a_solve * machine::message);
    if (!may_factorize(space_ranks)) return multigrid;
    const double factorization =
        machine::factor_entry * factor_entries() + machine::factor_multiply_add * 10 * std::pow(outline_.separator, 3);
    return std::min(multigrid, factorization + solves() * machine::triangular_solves.real_vector(factor_entries(), 0) /
                                                   gain_in_time(1, true));
  }

 private:
  [[nodiscard]] bool may_factorize(int space_ranks) const {
    return space_ranks == 1 && options_.solver.spatial != Spatial::amg;
  }
  [[nodiscard]] bool takes_lanes() const {
    const SolverOptions& solver = options_.solver;
    return solver.strategy == Strategy::chunked || solver.strategy == Strategy::all_at_once ||
           solver.schur != Schur::automatic;
  }

  /// As nested dissection leaves them on a square or a cube.
  [[nodiscard]] double factor_entries() const {
    return 6 * outline_.separator * outline_.separator + 5 * outline_.unknowns * std::log2(2 + outline_.separator);
  }

  [[nodiscard]] double steps() const {
    constexpr double usual_adaptive_steps = 500;
    const TimeOptions& time = options_.time;
    return time.tolerance ? usual_adaptive_steps
                          : static_cast<double>(std::max<Index>({1, time.steps, std::ssize(time.points)}));
  }

  [[nodiscard]] double solves() const {
    constexpr double usual_basis = 60;
    const double plain = steps() * options_.time.stages * (outline_.is_nonlinear ? 2 : 1);
    const bool may_reduce =
        !outline_.is_nonlinear && !takes_lanes() && options_.solver.strategy != Strategy::sequential;
    return may_reduce ? std::min(plain, usual_basis) : plain;
  }

  /// Each rank needs a step for every lane of every thread. With multigrid, `auto` mostly takes a strategy that builds
  /// on one state after another.
  [[nodiscard]] double gain_in_time(int space_ranks, bool is_direct) const {
    if (!takes_lanes() && !(is_direct && options_.solver.strategy == Strategy::automatic)) return 1;
    return std::clamp<double>(steps() / (lane_group * *options_.threads), 1,
                              ranks_ / space_ranks);  // NOLINT(*-integer-division)
  }

  const Options& options_;
  const Outline& outline_;
  int ranks_;
};

struct Verdict {
  int space_ranks = 1;
  std::string reason;
};

Verdict honour_request(const Options& options, const Outline& outline, int ranks) {
  const int count = *options.solver.space_ranks;
  if (ranks % count != 0) {
    throw SettingError(
        "solver.space_ranks",
        fmt::format("is {0}, but must divide the count of ranks, {1}\n  start {0} ranks or a multiple of that, as with "
                    "mpirun -n {0}, or set it to auto",
                    count, ranks));
  }
  if (outline.obstacle && count > 1) {
    throw SettingError("solver.space_ranks",
                       fmt::format("is {}, but {}\n  set it to 1 or auto", count, *outline.obstacle));
  }
  return {count, count > 1 ? fmt::format("Space is split over {} ranks, as the settings ask.", count) : ""};
}

/// The fastest count that fits in memory, or else the largest.
Verdict weigh_grids(const Options& options, const Outline& outline, const Communicator& ranks, double room) {
  if (!may_split_space(options, ranks) || outline.obstacle) return {};
  const GridCosts costs(options, outline, ranks.size());
  const bool fits_whole = costs.bytes(1) <= room;
  const bool is_safe = (outline.suits_multigrid || options.solver.spatial == Spatial::amg) &&
                       (*options.threads == 1 || ranks.lets_threads_talk());
  int best = fits_whole ? 1 : ranks.size();
  double least = fits_whole ? costs.seconds(1) / least_gain : std::numeric_limits<double>::infinity();
  for (int count = 2; count <= ranks.size() && (is_safe || !fits_whole); ++count) {
    if (ranks.size() % count != 0 || costs.bytes(count) > room || outline.unknowns < fewest_rows * count) continue;
    if (costs.seconds(count) < least) std::tie(best, least) = std::pair(count, costs.seconds(count));
  }
  if (best == 1 || outline.unknowns < 2 * fewest_rows) return {};
  if (fits_whole)
    return {best, fmt::format("Space is split over {} ranks, since the time steps could not keep them busy.", best)};
  return {best,
          fmt::format("Space is split over {} ranks, since the whole would take about {} on each, and {} can be had.",
                      best, format_bytes(costs.bytes(1)), format_bytes(std::max(room, 0.0)))};
}

}  // namespace

bool may_split_space(const Options& options, const Communicator& ranks) {
  const SolverOptions& solver = options.solver;
  return ranks.size() > 1 && (solver.space_ranks ? solver.space_ranks != 1 : solver.spatial != Spatial::direct);
}

GridChoice choose_grid(const Options& options, const Outline& outline, const Communicator& ranks) {
  const double room = memory_budget(options, ranks) - ranks.min(static_cast<double>(resident_bytes()));
  Verdict verdict;
  ranks.together([&] {
    if (ranks.is_root())
      verdict = options.solver.space_ranks ? honour_request(options, outline, ranks.size())
                                           : weigh_grids(options, outline, ranks, room);
  });
  return {ranks.split(static_cast<int>(ranks.max(verdict.space_ranks)), *options.threads),
          ranks.share(verdict.reason, 0)};
}

}  // namespace parakutta
