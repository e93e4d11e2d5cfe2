#include "equations/joint_terms.hpp"

#include <algorithm>

#include "mesh/parts/part.hpp"

namespace parakutta {
namespace {

using operand::test;
using operand::trial;

/// What the terms are made of, as numbers or as formulas.
template <class Number>
struct NitscheWeights {
  std::array<Number, 3> conormal{};  ///< k n
  Number penalty = 0;                ///< γ
  Number share = 1;                  ///< s
  Number compliance = 0;             ///< 1 / (h + γ)

  NitscheWeights(const std::array<Number, 6>& k, const std::array<Number, 3>& n, const Number& factor,
                 const std::optional<Number>& h) {
    for (std::size_t entry = 0; entry < tensor_entries.size(); ++entry) {
      const auto [a, b] = tensor_entries[entry];
      conormal[a] = conormal[a] + k[entry] * n[b];
      if (a != b) conormal[b] = conormal[b] + k[entry] * n[a];
    }
    penalty = factor * (conormal[0] * n[0] + conormal[1] * n[1] + conormal[2] * n[2]);
    if (!h) return;
    compliance = 1 / (*h + penalty + 1e-100);
    share = *h * compliance;
  }
};

Formula jump(operand::Functions f) { return f.value(0) - f.value(1); }

Formula slope_along(operand::Functions f, const std::array<Formula, 3>& direction, int dimension) {
  Formula sum;
  for (int d = 0; d < dimension; ++d) sum = sum + direction[d] * f.slope(0, d);
  return sum;
}

std::array<Formula, 3> given_vector() {
  return {Formula::of_variable(operand::vector(0)), Formula::of_variable(operand::vector(1)),
          Formula::of_variable(operand::vector(2))};
}

Term across(int block, const Formula& form, decltype(Term::vector) vector) {
  Term term{block, {{"u"}, {.field = "u", .is_across = true}}, form};
  term.vector = std::move(vector);
  return term;
}

Point normal_at(const ElementMap& map, int q) {
  const Point normal = map.weighted_normal(q);
  return scaled(normal, length(normal) > 0 ? 1 / length(normal) : 0);
}

bool is_fixed(const Formula& formula) { return !formula.depends_on(~variable::position); }

}  // namespace

JointTerms::JointTerms(const Mesh& mesh, const Heat& frozen, int block, Bounds time)
    : mesh_(mesh), frozen_(frozen), block_(block), time_(time) {
  if (const int twin = mesh.blocks[block].twin.value(); least_penalty(twin) < least_penalty(block)) block_ = twin;
}

// The constant of the trace inequality for the gradients (Warburton and Hesthaven), and room for three such facets.
double JointTerms::penalty_factor(int block) const {
  constexpr double safety = 4;
  const double p = mesh_.degree;
  const double d = mesh_.dimension;
  return safety * (mesh_.blocks[block].reference().is_simplex ? p * (p + d - 1) / d : (p + 1) * (p + 1));
}

double JointTerms::least_penalty(int block) const {
  const Tensor k = frozen_.conductivity_of(mesh_.blocks[block].fragments.cells);
  double mean = 0;
  for (int d = 0; d < mesh_.dimension; ++d) mean += k[d](time_.least, middle_of(mesh_, block).centre) / mesh_.dimension;
  return penalty_factor(block) * mean * mesh_.blocks[block].fragments.least_inverse_height;
}

bool JointTerms::is_mild(const Formula& conductance) const {
  return bounds(conductance, {box_around(mesh_, block_).sides, time_}).most <= least_penalty(block_);
}

std::vector<Term> JointTerms::conduction(const Tensor& k, const Datum* conductance) const {
  const int dimension = mesh_.dimension;
  const auto factor = [scale = penalty_factor(block_), &list = mesh_.blocks[block_].fragments.list](Index e) {
    return scale * list[e].inverse_height;
  };
  const auto fluxes = [&](const std::array<Formula, 3>& conormal) {
    return -slope_along(trial, conormal, dimension) * jump(test) - slope_along(test, conormal, dimension) * jump(trial);
  };
  const auto flux_product = [&](const std::array<Formula, 3>& conormal) {
    return slope_along(trial, conormal, dimension) * slope_along(test, conormal, dimension);
  };
  const std::optional<Formula> h = conductance == nullptr ? std::nullopt : std::optional(conductance->formula);
  const std::array<Formula, 3> v = given_vector();
  if (!std::ranges::all_of(k, is_fixed) || (h && !is_fixed(*h))) {  // The vector is the normal times the factor of γ.
    const Formula size{Operation::sqrt, {v[0] * v[0] + v[1] * v[1] + v[2] * v[2] + 1e-100}};
    const NitscheWeights<Formula> weights(k, {v[0] / size, v[1] / size, v[2] / size}, size, h);
    return {across(block_,
                   weights.share * (weights.penalty * jump(trial) * jump(test) + fluxes(weights.conormal)) -
                       weights.compliance * flux_product(weights.conormal),
                   [factor](const ElementMap& map, Index e, int q) { return scaled(normal_at(map, q), factor(e)); })};
  }
  // With all weights in their vectors, the terms are linear.
  const auto vector = [&](Point (*choose)(const NitscheWeights<double>&)) {
    return [k, h, factor, choose](const ElementMap& map, Index e, int q) {
      const Point x = map.position(q);
      std::array<double, 6> values{};
      std::ranges::transform(k, values.begin(),
                             [&](const Formula& entry) { return entry.is_number() ? entry.number() : entry(0, x); });
      return choose({values, normal_at(map, q), factor(e), h ? std::optional((*h)(0, x)) : std::nullopt});
    };
  };
  using Weights = const NitscheWeights<double>&;
  std::vector terms{across(block_, v[0] * jump(trial) * jump(test), vector([](Weights w) {
                             return Point{w.share * w.penalty, 0, 0};
                           })),
                    across(block_, fluxes(v), vector([](Weights w) { return scaled(w.conormal, w.share); }))};
  if (h)
    terms.push_back(across(block_, -flux_product(v),
                           vector([](Weights w) { return scaled(w.conormal, std::sqrt(w.compliance)); })));
  return terms;
}

std::vector<Term> JointTerms::convection() const {
  std::vector<Term> terms;
  const std::array<Formula, 3> v = given_vector();
  for (const int block : {block_, mesh_.blocks[block_].twin.value()}) {
    const std::size_t cells = frozen_.position_of(mesh_.blocks[block].fragments.cells);
    std::array<Formula, 3> carried;
    for (std::size_t d = 0; d < frozen_.velocity.size(); ++d)
      carried[d] = frozen_.capacity[cells].datum.formula * frozen_.velocity[d][cells].datum.formula;
    const Formula outward = carried[0] * v[0] + carried[1] * v[1] + carried[2] * v[2];
    if (outward.is(0) || frozen_.is_fluid(frozen_.capacity[cells].block)) continue;  // For a flow it is a wall.
    if (outward.depends_on(variable::t)) {
      terms.push_back(across(block, Formula(Operation::max, {-outward, 0}) * jump(trial) * test.value(),
                             [](const ElementMap& map, Index /*e*/, int q) { return normal_at(map, q); }));
      continue;
    }
    terms.push_back(
        across(block, v[0] * jump(trial) * test.value(), [carried](const ElementMap& map, Index /*e*/, int q) {
          const Point x = map.position(q);
          return Point{std::max(-dot({carried[0](0, x), carried[1](0, x), carried[2](0, x)}, normal_at(map, q)), 0.0),
                       0, 0};
        }));
  }
  return terms;
}

}  // namespace parakutta
