#include "equations/readings/readout.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "algebra/halo.hpp"
#include "algebra/kernels.hpp"
#include "formula/derivative.hpp"
#include "formula/sampler.hpp"
#include "problem/time_grid.hpp"

namespace parakutta {
namespace {

/// Evaluates a `Reading::Sum`. One thread may use one copy.
class SumEvaluator {
 public:
  explicit SumEvaluator(Reading::Sum sum)
      : sum_(std::make_shared<Reading::Sum>(std::move(sum))), integrand_(sum_->integrand) {}

  [[nodiscard]] const SparseMatrix& field() const { return sum_->field; }

  /// `u` has a row for each point, or none.
  double operator()(double t, ConstPanel u, int lane) {
    values_.resize(sum_->points.size());
    for (Index q = 0; q < u.rows; ++q) values_[q] = u(q, lane);
    integrand_(t, sum_->points, std::span(values_).first(u.rows), values_.data());
    return std::inner_product(values_.begin(), values_.end(), sum_->weights.begin(), 0.0);
  }

  /// With respect to u at each point.
  [[nodiscard]] std::vector<double> gradient(double t, std::vector<double> u) const {
    PointEvaluator(derivative(sum_->integrand, variable::u))(t, sum_->points, u, u.data());
    std::ranges::transform(u, sum_->weights, u.begin(), std::multiplies());
    return u;
  }

 private:
  std::shared_ptr<const Reading::Sum> sum_;
  PointEvaluator integrand_;
  std::vector<double> values_;
};

/// The terms of one reading that need the whole state.
struct NonlinearTerms {
  std::vector<SumEvaluator> sums;
  std::shared_ptr<const Reading::Extreme> extreme;
  bool looks_back = false;
  std::vector<Reading::Functional> functionals;

  void evaluate(std::span<const double> times, ConstPanel nodal, ScratchPanel& scratch, double* result) {
    std::fill_n(result, nodal.width, 0);
    if (extreme) {
      const Panel field = scratch.shaped(extreme->field.rows, nodal.width);
      multiply(extreme->field, nodal.slice(0, extreme->field.columns), field);
      std::fill_n(result, field.width, (extreme->is_largest ? -1 : 1) * std::numeric_limits<double>::infinity());
      for (Index i = 0; i < field.rows; ++i) {
        for (int lane = 0; lane < field.width; ++lane) {
          result[lane] =
              extreme->is_largest ? std::max(result[lane], field(i, lane)) : std::min(result[lane], field(i, lane));
        }
      }
    }
    for (Reading::Functional& functional : functionals) functional(times, nodal, result);
    for (SumEvaluator& sum : sums) {
      multiply(sum.field(), nodal.slice(0, sum.field().columns), scratch.shaped(sum.field().rows, nodal.width));
      for (int lane = 0; lane < nodal.width; ++lane) {
        result[lane] += sum(times[lane], scratch.view(), lane);
      }
    }
  }

  /// This rank's share, with respect to the nodal values. It lacks that of the functionals. Collective.
  [[nodiscard]] std::vector<double> gradient(double t, ConstPanel nodal, const Communicator& space) const {
    std::vector<double> result(nodal.rows);
    const auto add = [&](const SparseMatrix& field, const auto& weights_of) {
      std::vector<double> u(field.rows);
      multiply(field, nodal.slice(0, field.columns), as_panel(u));
      std::ranges::transform(result, left_product(weights_of(std::move(u)), field), result.begin(), std::plus());
    };
    for (const SumEvaluator& sum : sums) add(sum.field(), [&](auto u) { return sum.gradient(t, std::move(u)); });
    if (!extreme) return result;
    add(extreme->field, [&](std::vector<double> u) {
      double largest = -std::numeric_limits<double>::infinity();
      for (double& value : u) largest = std::max(largest, value *= extreme->is_largest ? 1 : -1);
      largest = space.max(largest);
      const double count = space.sum(static_cast<double>(std::ranges::count(u, largest)));
      for (double& value : u) value = value == largest ? 1 / count : 0;
      return u;
    });
    return result;
  }
};

/// From each rank's share of the terms to their values.
void combine_shares(std::span<const NonlinearTerms> terms, const Communicator& space, Panel values) {
  if (space.size() == 1) return;
  const auto sign = [&](Index k) { return terms[k / values.width].extreme->is_largest ? 1 : -1; };
  std::vector<double> sums;
  std::vector<double> extremes;
  for (Index k = 0; k < values.size(); ++k)
    terms[k / values.width].extreme ? extremes.push_back(sign(k) * values.data[k]) : sums.push_back(values.data[k]);
  if (!sums.empty()) space.sum(sums);
  if (!extremes.empty()) space.max(extremes);
  for (Index k = 0, sum = 0, extreme = 0; k < values.size(); ++k)
    values.data[k] = terms[k / values.width].extreme ? sign(k) * extremes[extreme++] : sums[sum++];
}

/// Their `gradient` and their `support`.
Functionals gradients_of(const std::vector<NonlinearTerms>& terms, const Dirichlet& dirichlet) {
  const std::shared_ptr<const Numbering>& numbering = dirichlet.numbering();
  const auto for_state = [numbering](std::span<const double> nodal) {
    const std::vector<NodeWeight> weights = sparse_weights(nodal);
    return on_state(matrix_of({&weights, 1}, numbering->values()), *numbering);
  };
  Functionals result;
  result.gradient = [=, extend = dirichlet.extension()](int k, double t, std::span<const double> state) {
    PanelStore states(std::ssize(state), lane_group);
    PanelStore lanes(numbering->values(), lane_group);
    PanelStore nodal(numbering->values(), 1);
    copy_lane(as_const_panel(state), 0, states, 0);
    Extension{extend}(std::vector<double>(lane_group, t), states, lanes);
    copy_lane(lanes, 0, nodal, 0);
    std::vector<double> gradient =
        left_product(std::array{1.0}, for_state(terms[k].gradient(t, nodal, numbering->space())));
    gradient.resize(state.size());
    return gradient;
  };
  std::vector<double> is_read(numbering->values());
  for (const NonlinearTerms& reading : terms) {
    if (!reading.functionals.empty()) return result;
    for (const SumEvaluator& sum : reading.sums) {
      for (const Index j : sum.field().column) is_read[j] = 1;
    }
    for (Index k = 0; reading.extreme && k < reading.extreme->field.entries(); ++k)
      is_read[reading.extreme->field.column[k]] = 1;
  }
  result.support = for_state(is_read).column;
  return result;
}

Functionals nonlinear_functionals(std::vector<NonlinearTerms> terms, const Dirichlet& dirichlet, double start) {
  if (terms.empty()) return {};
  const int count = static_cast<int>(terms.size());
  const bool any_looks_back = std::ranges::any_of(terms, &NonlinearTerms::looks_back);
  Functionals result = gradients_of(terms, dirichlet);
  result.count = count;
  result.evaluate = [terms = std::move(terms), extend = dirichlet.extension(), numbering = dirichlet.numbering(), start,
                     any_looks_back, nodal = ScratchPanel(),
                     scratch = ScratchPanel()](std::span<const double> times, ConstPanel state, Panel values) mutable {
    for (int back = 0; back <= (any_looks_back ? 1 : 0); ++back) {
      LaneValues when{};
      std::ranges::transform(times, when.begin(), [&](double t) { return back == 1 ? just_before(t, start) : t; });
      extend(std::span(when).first(times.size()), state, nodal.shaped(numbering->values(), state.width));
      for (Index k = 0; k < values.rows; ++k) {
        if (terms[k].looks_back == (back == 1)) terms[k].evaluate(when, nodal.view(), scratch, values.row(k));
      }
    }
    combine_shares(terms, numbering->space(), values);
  };
  return result;
}

/// How one reading follows from the rows of C u and the nonlinear outputs.
struct Recipe {
  /// formula(t, point, u) with u = one row of C w.
  struct RowTerm {
    Index row = 0;
    Formula formula;
    Point point{};
  };

  std::vector<RowTerm> terms;
  Formula known;  ///< Of t alone.
  std::optional<Index> nonlinear;
  bool looks_back = false;

  // Of these each rank has a share.
  std::vector<Dirichlet::Share> offsets;  ///< What the Dirichlet values add to those rows.
  std::vector<Dirichlet::Share> slopes;
  std::vector<SumEvaluator> known_sums;

  [[nodiscard]] bool has_shares() const { return !offsets.empty() || !slopes.empty() || !known_sums.empty(); }

  /// Adds to the rows, and returns the share of the reading itself.
  double add_shares(double t, bool is_at_rest, std::span<double> rows) {
    for (const Dirichlet::Share& share : offsets) rows[share.row] += share.weight * share.formula(t, share.point);
    double value = 0;
    for (SumEvaluator& sum : known_sums) value += sum(t, {}, 0);
    for (const Dirichlet::Share& share : slopes) {
      const double slope = is_at_rest ? 0 : share.formula(t, share.point);
      if (std::isfinite(slope)) value += share.weight * slope;  // That of √t at 0 stands for no heat.
    }
    return value;
  }
};

/// The term of a sum over one point, which one rank has.
Recipe::RowTerm term_at_point(const Reading::Sum& sum, Index row, const Communicator& space) {
  std::array<double, 4> site{};
  if (!sum.points.empty()) site = {sum.weights[0], sum.points[0][0], sum.points[0][1], sum.points[0][2]};
  space.sum(site);
  return {row, site[0] * sum.integrand, {site[1], site[2], site[3]}};
}

/// Appends the reading's rows of C, with a column for each nodal value, and its nonlinear terms.
Recipe make_recipe(Reading reading, const Dirichlet& dirichlet, std::vector<std::vector<NodeWeight>>& rows,
                   std::vector<NonlinearTerms>& nonlinear) {
  const Communicator& space = dirichlet.numbering()->space();
  const Index first_row = std::ssize(rows);
  const Index values = dirichlet.numbering()->values();
  Recipe recipe;
  recipe.looks_back = reading.looks_back;
  for (Reading::Product& product : reading.products) {
    if (const double constant = space.sum(product.constant); constant != 0)
      recipe.known = recipe.known + constant * product.history;
    if (space.all(product.weights.empty()) && !space.is_stand_in()) continue;
    recipe.terms.push_back({std::ssize(rows), product.history * Formula::of_variable(variable::u)});
    rows.push_back(std::move(product.weights));
  }
  NonlinearTerms rest{{},
                      reading.extreme ? std::make_shared<Reading::Extreme>(*std::move(reading.extreme)) : nullptr,
                      reading.looks_back,
                      std::move(reading.functionals)};
  for (Reading::Sum& sum : reading.sums) {
    const bool has_u = sum.integrand.depends_on(variable::u);
    const auto here = static_cast<double>(sum.points.size());
    if (!has_u || (space.is_stand_in() ? here : space.sum(here)) != 1) {
      if (here > 0) (has_u ? rest.sums : recipe.known_sums).emplace_back(std::move(sum));
      continue;
    }
    recipe.terms.push_back(term_at_point(sum, std::ssize(rows), space));
    rows.push_back(sparse_weights(left_product(std::array{1.0}, sum.field)));
  }
  if (space.any(rest.extreme || !rest.sums.empty() || !rest.functionals.empty())) {
    recipe.nonlinear = std::ssize(nonlinear);
    nonlinear.push_back(std::move(rest));
  }

  recipe.offsets = dirichlet.shares(matrix_of(std::span(rows).subspan(first_row), values));
  for (Dirichlet::Share& share : recipe.offsets) share.row += static_cast<std::int32_t>(first_row);
  Formula last;
  Formula last_slope;
  for (const Dirichlet::Share& share : dirichlet.shares(matrix_of({&reading.slopes, 1}, values))) {
    if (share.formula != last) std::tie(last, last_slope) = std::pair(share.formula, time_derivative(share.formula));
    if (!last_slope.is(0)) recipe.slopes.push_back({0, share.weight, last_slope, share.point});
  }
  return recipe;
}

/// Hands the entries in the columns of ghosts to their owners.
SparseMatrix with_owned_columns(const SparseMatrix& matrix, const Halo& halo) {
  const Communicator& space = halo.communicator();
  std::vector<Triplet> entries;
  std::vector<std::vector<double>> lists(space.size());
  for (std::int32_t i = 0; i < matrix.rows; ++i) {
    for (const auto [j, value] : matrix.row(i)) {
      if (j < halo.owned()) {
        entries.push_back({i, j, value});
        continue;
      }
      const Index number = halo.number(j);
      const int owner = halo.owner(number);
      lists[owner].insert(lists[owner].end(),
                          {static_cast<double>(i), static_cast<double>(number - halo.offsets()[owner]), value});
    }
  }
  for (const std::vector<double>& list : space.deal(std::move(lists))) {
    for (std::size_t k = 0; k < list.size(); k += 3)
      entries.push_back({static_cast<std::int32_t>(list[k]), static_cast<std::int32_t>(list[k + 1]), list[k + 2]});
  }
  return from_triplets(matrix.rows, halo.owned(), entries);
}

/// `Problem::finish_outputs`. The ranks talk in each call only if some share depends on time.
class Finisher {
 public:
  Finisher(std::vector<Recipe> recipes, Index linear, const Communicator& space, double start, bool from_steady)
      : recipes_(std::move(recipes)), offsets_(linear), space_(space), start_(start), from_steady_(from_steady) {
    for (Recipe& recipe : recipes_) {
      std::erase_if(recipe.offsets, [&](const Dirichlet::Share& share) {
        if (share.formula.is_number()) offsets_[share.row] += share.weight * share.formula.number();
        return share.formula.is_number();
      });
    }
    space.sum(offsets_);
    has_shares_ = space.any(std::ranges::any_of(recipes_, &Recipe::has_shares));
  }

  void operator()(double t, std::vector<double>& outputs) {
    const std::size_t linear = offsets_.size();
    const auto time_of = [&](const Recipe& recipe) { return recipe.looks_back ? just_before(t, start_) : t; };
    shares_.assign(linear + recipes_.size(), 0);
    for (std::size_t k = 0; k < recipes_.size() && has_shares_; ++k)
      shares_[linear + k] = recipes_[k].add_shares(time_of(recipes_[k]), from_steady_ && t == start_, shares_);
    if (has_shares_) space_.sum(shares_);
    row_.clear();
    for (const Recipe& recipe : recipes_) {
      const double when = time_of(recipe);
      double value = recipe.known(when);
      for (const auto& [row, formula, point] : recipe.terms)
        value += formula(when, point, outputs[row] + offsets_[row] + shares_[row]);
      value += shares_[linear + row_.size()];
      row_.push_back(recipe.nonlinear ? value + outputs[linear + *recipe.nonlinear] : value);
    }
    row_.swap(outputs);
  }

 private:
  std::vector<Recipe> recipes_;
  std::vector<double> offsets_;  // What the constant Dirichlet values add to each row of C u.
  Communicator space_;
  double start_;
  bool from_steady_;
  bool has_shares_ = false;
  std::vector<double> shares_;  // Of those rows, and then of the readings.
  std::vector<double> row_;
};

}  // namespace

// As far as steps keep from their ends when they take their data.
double just_before(double t, double start) {
  return std::max(start, t - 4 * time_rounding(std::max(std::abs(t), std::abs(start)), 0));
}

Readout::Readout(std::vector<Reading> readings, const Dirichlet& dirichlet, double start, bool from_steady) {
  std::vector<std::vector<NodeWeight>> rows;
  std::vector<NonlinearTerms> nonlinear;
  std::vector<Recipe> recipes;
  recipes.reserve(readings.size());
  for (Reading& reading : readings) recipes.push_back(make_recipe(std::move(reading), dirichlet, rows, nonlinear));
  output = on_state(matrix_of(rows, dirichlet.numbering()->values()), *dirichlet.numbering());
  output.columns = std::max<Index>(output.columns, 1);  // Without unknowns the state is one idle number.
  if (const auto& halo = dirichlet.numbering()->halo) output = with_owned_columns(output, *halo);
  nonlinear_outputs = nonlinear_functionals(std::move(nonlinear), dirichlet, start);
  finish_outputs = Finisher(std::move(recipes), output.rows, dirichlet.numbering()->space(), start, from_steady);
}

void Readout::give_to(Problem& problem) && {
  problem.output = std::move(output);
  problem.nonlinear_outputs = std::move(nonlinear_outputs);
  problem.finish_outputs = std::move(finish_outputs);
}

}  // namespace parakutta
