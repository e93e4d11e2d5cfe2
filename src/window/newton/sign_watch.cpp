#include "window/newton/sign_watch.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace parakutta {

std::vector<char> unknowns_with_a_sign(const ScaledSystem& system) {
  if (!SignWatch::suits(system)) return std::vector<char>(system.size());
  std::vector<char> result(system.stiffness.columns);
  std::vector<Index> waiting;
  const auto mark = [&](Index j) {
    if (std::exchange(result[j], 1) == 0 && j < system.size()) waiting.push_back(j);
  };
  std::ranges::for_each(system.nonlinear.pattern.column, mark);
  do {
    while (!waiting.empty()) {
      const Index i = waiting.back();
      waiting.pop_back();
      std::ranges::for_each(system.stiffness.columns_in(i), mark);
    }
    const std::vector<double> by_any_rank = summed_by_owners(system.stiffness, {result.begin(), result.end()});
    for (Index i = 0; i < system.size(); ++i) {
      if (by_any_rank[i] > 0) mark(i);
    }
  } while (system.space().any(!waiting.empty()));
  result.resize(system.size());
  return result;
}

SignWatch::SignWatch(const ScaledSystem& system, int width)
    : system_(system),
      is_watched_(unknowns_with_a_sign(system)),
      masses_(diagonal(system.mass)),
      highest_(system.size()),
      lowest_(system.size(), width) {}

void SignWatch::cover(ConstPanel states) {
  const Panel lowest = lowest_;
  for (Index k = 0; k < states.size(); ++k) lowest.data[k] = std::min(lowest.data[k], states.data[k]);
  for (int lane = 0; lane < states.width; ++lane) {
    for (Index i = 0; i < states.rows; ++i) highest_[i] = std::max(highest_[i], states(i, lane));
  }
}

bool SignWatch::has_kept_above(Index i, int lane) const {
  constexpr double dominance = 10;  // A method may undershoot a little.
  return is_watched_[i] != 0 && highest_[i] >= -dominance * lowest_.view()(i, lane) && !system_.is_multiplier(i);
}

// A stage value counts only if it is under zero by more than its error, and twice as far as the step's start.
std::vector<SignWatch::Crossing> SignWatch::find_crossings(const StageEquations& equations, ConstPanel weights,
                                                           int lanes) const {
  const ConstPanel start = equations.start();
  const ConstPanel values = equations.values();
  std::vector<Crossing> crossings;
  if (std::none_of(values.data, values.data + values.size(), [](double value) { return value < 0; })) return crossings;
  for (Index i = 0; i < start.rows; ++i) {
    for (int lane = 0; lane < lanes; ++lane) {
      if (!has_kept_above(i, lane)) continue;
      double depth = 0;
      for (Index row = i; row < values.rows; row += start.rows) depth = std::max(depth, -values(row, lane));
      if (depth * weights(i, lane) > 1 && depth > -2 * start(i, lane)) crossings.push_back({i, lane, depth});
    }
  }
  return crossings;
}

// Mirrored at zero, an N that is smooth there changes in second order only. So the root is in doubt if that change
// would move the unknown, with mass alone to answer it, by a good part of its depth.
bool SignWatch::doubts(StageEquations& equations, ConstPanel slopes, ConstPanel weights, int lanes) {
  constexpr double most_move = 0.25;
  constexpr double spill = 0.1;  // Of the deepest crossing, whose change also shows in the rows of others.
  const std::vector<Crossing> crossings = find_crossings(equations, weights, lanes);
  const Communicator& space = system_.space();
  if (space.all(crossings.empty())) return false;
  PanelStore residual(slopes.rows, slopes.width);
  equations.evaluator().mirror_at(fences());
  equations.residual(slopes, residual);
  equations.evaluator().mirror_at(system_.bounds);
  double deepest = 0;
  for (const auto& [i, lane, depth] : crossings) deepest = std::max(deepest, depth * weights(i, lane));
  deepest = space.max(deepest);
  return space.any(std::ranges::any_of(crossings, [&](const Crossing& at) {
    double move = 0;
    for (Index row = at.unknown; row < slopes.rows; row += system_.size())
      move += equations.frozen().lengths[at.lane] * std::abs(residual.view()(row, at.lane));
    const double depth = std::max(at.depth, spill * deepest / weights(at.unknown, at.lane));
    return !(move < most_move * std::abs(masses_[at.unknown]) * depth);
  }));
}

bool SignWatch::clip(ConstPanel values, Panel change) const {
  constexpr double just_under = 1e-10;  // Of the change. At zero itself, N may jump.
  bool is_clipped = false;
  for (Index row = 0; row < values.rows; ++row) {
    for (int lane = 0; lane < values.width; ++lane) {
      const double most = values(row, lane) + just_under * change(row, lane);
      if (!(values(row, lane) > 0 && change(row, lane) > most && has_kept_above(row % system_.size(), lane))) continue;
      change(row, lane) = most;
      is_clipped = true;
    }
  }
  return system_.space().any(is_clipped);
}

void SignWatch::find_undershoot(ConstPanel states, Panel depths) const {
  for (Index i = 0; i < states.rows; ++i) {
    for (int lane = 0; lane < states.width; ++lane)
      depths(i, lane) = has_kept_above(i, lane) ? std::max(-states(i, lane), 0.0) : 0;
  }
}

const StateBounds& SignWatch::fences() {
  constexpr double infinity = std::numeric_limits<double>::infinity();
  fences_ = system_.bounds;
  fences_.lowest.resize(system_.size(), -infinity);
  fences_.highest.resize(system_.size(), infinity);
  for (Index i = 0; i < system_.size(); ++i) {
    for (int lane = 0; lane < lowest_.view().width; ++lane) {
      if (has_kept_above(i, lane)) fences_.lowest[i] = fences_.clamp(i, 0);
    }
  }
  return fences_;
}

}  // namespace parakutta
