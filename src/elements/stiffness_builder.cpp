#include "elements/stiffness_builder.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "base/assert.hpp"
#include "elements/trial_times.hpp"
#include "formula/sampler.hpp"
#include "formula/separation.hpp"
#include "formula/signal.hpp"
#include "mesh/element_map.hpp"
#include "mesh/parts/part.hpp"
#include "mesh/quadrature.hpp"

namespace parakutta {
namespace {

/// A coefficient that touches zero, as sin(πt) does, may fall below it by this share of its largest value.
constexpr double rounding = 1e-12;

}  // namespace

void StiffnessBuilder::add(Form form, const Piecewise& coefficient, Sign sign) {
  for (const Piece& piece : coefficient) {
    if (!piece.datum.formula.depends_on(variable::t)) {
      add_form(mesh_, form, {piece}, sign, constant_);
      continue;
    }
    PARAKUTTA_ASSERT(constant_.entries() <= std::numeric_limits<std::int32_t>::max());
    require_sign(piece, sign);
    const Separation parts = separate(piece.datum.formula, space_by_time, domain_);
    for (const auto& product : parts.products) add_product(form, piece.with(product[0]), product[1]);
    if (parts.rest.is(0)) continue;
    const Patch rest{parts.rest, quadrature_points(mesh_, piece.block)};
    general_.push_back({form_at_points(mesh_, form, piece, constant_), signal_at_points(rest.formula, rest.points)});
    general_factors_.push_back({rest});
  }
}

std::vector<Load> StiffnessBuilder::varying() const {
  std::vector<Load> terms = general_;
  if (const std::vector<Formula>& histories = histories_.formulas(); !histories.empty()) {
    terms.push_back({from_triplets(constant_.entries(), std::ssize(histories), columns_), make_signal(histories)});
  }
  return terms;
}

std::vector<std::vector<Patch>> StiffnessBuilder::factors() const {
  std::vector<std::vector<Patch>> result = general_factors_;
  if (!histories_.formulas().empty()) result.emplace_back();
  for (const Formula& history : histories_.formulas()) result.back().push_back({history, {Point{}}});
  return result;
}

void StiffnessBuilder::require_sign(const Piece& coefficient, Sign sign) const {
  const Formula& formula = coefficient.datum.formula;
  const bool in_space = formula.depends_on(variable::position);
  const std::vector<Point> points = in_space ? quadrature_points(mesh_, coefficient.block) : std::vector{Point{}};
  const Index in_whole = elements_in_whole(mesh_, coefficient.block) *
                         std::ssize(quadrature_rule(mesh_.blocks[coefficient.block].shape, mesh_.degree));
  const std::vector<double> times = trial_times(domain_.time, formula.variables(), in_space ? in_whole : 1);
  Sampler sampler(formula, points);
  PanelStore store(sampler.size(), lane_group);
  const Panel values = store;
  const auto refuse = [&](double value, Index point, double t) {
    const std::string place = in_space ? " at " + mesh_.show(points[point]) : "";
    refuse_coefficient(coefficient.datum, value, fmt::format("{} when t = {:.6g}", place, t), sign);
  };
  struct {
    double value = 0;
    Index point = 0;
    double t = 0;
  } lowest;
  double highest = 0;
  for (std::size_t first = 0; first < times.size(); first += lane_group) {
    sampler.evaluate(std::span(times).subspan(first, lane_group), values);
    for (Index k = 0; k < values.size(); ++k) {
      const double value = values.data[k];
      const double t = times[first + k % lane_group];
      if (!std::isfinite(value)) refuse(value, k / lane_group, t);
      if (value < lowest.value) lowest = {value, k / lane_group, t};
      highest = std::max(highest, value);
    }
  }
  highest = space_of(mesh_).max(highest);
  if (sign != Sign::any && lowest.value < -rounding * highest) refuse(lowest.value, lowest.point, lowest.t);
}

void StiffnessBuilder::add_product(Form form, const Piece& shape, const Formula& history) {
  if (scratch_.rows == 0) {
    scratch_ = constant_;
    std::fill(scratch_.value.begin(), scratch_.value.end(), 0);
  }
  add_form(mesh_, form, {shape}, Sign::any, scratch_);
  const std::int32_t column = histories_.index_of(history);
  for (const std::int32_t node : mesh_.blocks[shape.block].nodes) {
    for (Index entry = scratch_.row_start[node]; entry < scratch_.row_start[node + 1]; ++entry) {
      const double value = std::exchange(scratch_.value[entry], 0);
      if (value != 0) columns_.push_back({static_cast<std::int32_t>(entry), column, value});
    }
  }
}

}  // namespace parakutta
