#include "stage/slope_predictor.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "tableau/decompositions.hpp"
#include "tableau/interpolation.hpp"
#include "tableau/polynomials.hpp"

namespace parakutta {
namespace {

/// From the slopes of a step to those of one that starts at `from` and is `ratio` long, in lengths of the first.
DenseMatrix extrapolation(const Tableau& tableau, double from, double ratio) {
  const std::vector<long double> nodes(tableau.c.begin(), tableau.c.end());
  DenseMatrix weights(tableau.stages(), tableau.stages());
  for (int i = 0; i < tableau.stages(); ++i) {
    for (int j = 0; j < tableau.stages(); ++j)
      weights(i, j) = static_cast<double>(lagrange(nodes, j, from + ratio * tableau.c[i]));
  }
  return weights;
}

/// From the slopes of half 0 or 1 of a step to their share in slopes whose stage values lie on the halves' polynomials.
DenseMatrix interpolation(const Tableau& tableau, int half) {
  DenseMatrix values(tableau.stages(), tableau.stages());
  for (int i = 0; i < tableau.stages(); ++i) {
    const double theta = 2 * tableau.c[i] - half;
    if (theta > 0) std::ranges::copy(theta < 1 ? dense_weights(tableau, theta) : tableau.b, values.row(i));
  }
  return inverse(tableau) * values.scaled(0.5);
}

}  // namespace

SlopePredictor::SlopePredictor(const Tableau& tableau, Index size, int width)
    : tableau_(tableau),
      earlier_(tableau.stages() * size, width),
      miss_(tableau.stages() * size, width),
      halves_{interpolation(tableau, 0), interpolation(tableau, 1)} {}

void SlopePredictor::predict(const NonlinearStep& step, Panel slopes) {
  constexpr double slack = 0.01;
  constexpr double farthest = 3;  // In lengths of the earlier step, from its start.
  const double length = std::exchange(length_, 0);
  const double from = (step.times.start[0] - start_) / length;
  const double ratio = step.data.lengths[0] / length;
  follows_ = std::abs(from - 1) < slack && std::abs(ratio - 1) < slack;
  if (std::exchange(is_given_, false)) {
    copy(earlier_, slopes);
  } else {
    if (!(std::abs(from - 1) < slack && from + ratio < farthest + slack)) return fill_zero(slopes);
    mix_stages(extrapolation(tableau_, from, ratio), earlier_, slopes);
    copy(slopes, earlier_);
  }
  if (follows_ && miss_helps_) combine(1, miss_, 1, slopes);
  for (int lane = step.lanes; lane < slopes.width; ++lane) copy_lane(slopes, 0, slopes, lane);
}

void SlopePredictor::learn(const NonlinearStep& step, ConstPanel slopes, const Communicator& space) {
  miss_helps_ = false;
  if (follows_) {
    combine(1, slopes, -1, earlier_);
    combine(-1, earlier_, 1, miss_);
    miss_helps_ = std::ranges::max(max_abs(miss_, space)) < std::ranges::max(max_abs(earlier_, space)) / 2;
    std::swap(miss_, earlier_);
  }
  copy(slopes, earlier_);
  start_ = step.times.start[0];
  length_ = step.data.lengths[0];
}

void SlopePredictor::start_from_halves(ConstPanel first, ConstPanel second) {
  is_given_ = true;
  if (second.rows == 0) return mix_stages(extrapolation(tableau_, 0, 2), first, earlier_);
  mix_stages(halves_[0], first, earlier_);
  mix_stages(halves_[1], second, earlier_, 1);
}

}  // namespace parakutta
