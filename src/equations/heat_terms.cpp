#include "equations/heat_terms.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "elements/assembly.hpp"
#include "equations/joint_terms.hpp"
#include "equations/maximum_principle.hpp"
#include "equations/readings/reading.hpp"
#include "formula/affine.hpp"
#include "formula/derivative.hpp"
#include "formula/poles.hpp"
#include "formula/response_curve.hpp"
#include "formula/separation.hpp"
#include "mesh/parts/part.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {

namespace {

bool has_u(const Formula& formula) { return formula.depends_on(variable::u); }
Formula with_u(const Formula& formula, const Formula& u) { return Substitution(variable::u, u)(formula); }
Formula at_most(const Formula& a, const Formula& b) { return {Operation::less_equal, {a, b}}; }
Formula only_if(const Formula& condition, const Formula& value) {
  return {Operation::choose, {condition, value, std::numeric_limits<double>::quiet_NaN()}};
}

/// Of the values and the ambients, or zero if there are none.
double mean_of_surroundings(const Mesh& mesh, const Heat& heat, double t) {
  const Piecewise given = heat.surroundings();
  double mean = 0;
  for (const Piece& piece : given) {
    mean += piece.datum.formula(t, middle_of(mesh, piece.block).centre) / static_cast<double>(given.size());
  }
  return mean;
}

Heat freeze(const Mesh& mesh, Heat heat, Bounds time) {
  const auto typical = [&](int block) { return typical_temperature(mesh, heat, block, time.least); };
  for (Piecewise* material : {&heat.capacity, &heat.conductivity}) {
    for (Piece& piece : *material) {
      if (!has_u(piece.datum.formula)) continue;
      piece.datum = {with_u(piece.datum.formula, typical(piece.block)),
                     fmt::format("{} for u = {:.6g}", piece.datum.origin, typical(piece.block))};
      const bool is_idle = material == &heat.capacity && time.least == time.most && heat.velocity.empty();
      if (is_idle) piece.datum.formula = {Operation::choose, {at_most(piece.datum.formula, 0), 1, piece.datum.formula}};
    }
  }
  for (TensorPiece& piece : heat.anisotropic) {
    for (Formula& entry : piece.tensor) entry = has_u(entry) ? with_u(entry, typical(piece.block)) : entry;
  }
  return heat;
}

/// Then there is no front for the elements to stray at.
bool stays_uniform(const Heat& heat) {
  const auto is_even = [](const Piece& piece) { return !piece.datum.formula.depends_on(variable::position); };
  return heat.capacity.size() == 1 && heat.supply.size() == 1 && heat.supply[0].block == heat.capacity[0].block &&
         is_even(heat.supply[0]) && is_even(heat.capacity[0]) && heat.surroundings().empty() && heat.cavities.empty() &&
         heat.regional_initial.empty() && !heat.earlier && heat.initial.formula.is_number();
}

/// Nothing, unless the exact solution cannot reach this temperature.
std::string advice_on_a_stray(double u, Bounds possible, const std::string& cure) {
  if (!(possible.least <= possible.most) || (u >= possible.least && u <= possible.most)) return "";
  const bool is_low = u < possible.least;
  return fmt::format(
      "\n  the data keep u {0} {1:.6g}, but elements stray where a front is thinner than a cell: write {2}(u, {1:.6g}) "
      "for u there{3}",
      is_low ? "above" : "below", is_low ? possible.least : possible.most, is_low ? "max" : "min", cure);
}

/// States each physical term of a heat equation.
class HeatTermWriter {
 public:
  HeatTermWriter(const Mesh& mesh, const Heat& heat, Bounds time, HeatTerms& terms)
      : mesh_(mesh),
        heat_(heat),
        time_(time),
        terms_(terms),
        possible_(possible_temperatures(mesh, heat, time)),
        extent_(mesh.extent()),
        surroundings_(mean_of_surroundings(mesh, heat, time.least)) {
    for (const Piece& cells : heat.capacity) starts_ = hull(starts_, typical(cells.block));
  }

  void write() {
    for (const Piece& piece : heat_.conductivity) add_conduction(piece);
    for (const TensorPiece& piece : heat_.anisotropic) add_conduction(piece);
    for (const Piece& piece : heat_.conductance) add_contact(piece);
    for (int b = 0; b < std::ssize(mesh_.blocks); ++b) {
      if (mesh_.blocks[b].cover == Cover::facing && mesh_.blocks[b].twin > b) add_joint(b);
    }
    for (std::size_t i = 0; i < heat_.capacity.size(); ++i) {
      add_linear_enthalpy(i);
      if (time_.least < time_.most || !heat_.velocity.empty()) add_nonlinear_enthalpy(i);
    }
    for (Piece& piece : terms_.supply) add_supply(piece);
    for (const Exchange& side : heat_.exchanges) add_exchange(side);
    for (const Cavity& cavity : heat_.cavities) {
      for (const Cavity::Side& side : cavity.sides) add_cavity_side(side);
    }
    for (const Inlet& inlet : terms_.inlets.list) {
      const Datum& inflow = inlet.inflow.datum;
      const Formula carried = inlet.flux_of(terms_.frozen.capacity[inlet.cells].datum.formula);
      add(inlet.inflow.block, {carried, inflow.origin}, (u_ - inflow.formula) * w_, Sign::not_negative);
    }
    for (Term& term : terms_.list) {
      if (heat_.flow) heat_.flow->supply(mesh_, term);
    }
    std::ranges::copy(terms_.upwinding.terms(), std::back_inserter(terms_.list));
  }

 private:
  static constexpr operand::Functions trial = operand::trial;
  static constexpr operand::Functions test = operand::test;

  /// Its argument 0 is u. On a contact, argument 1 is u on the other side.
  Term& add(int block, const Datum& coefficient, const Formula& form, Sign sign = Sign::any) {
    Term& term = terms_.list.emplace_back(Term{block, {{"u"}}, form, coefficient, sign});
    if (mesh_.blocks[block].twin) term.arguments.push_back({.field = "u", .is_across = true});
    term.test = terms_.upwinding.test_on(block);
    return term;
  }

  /// Its argument 1 is h(u), interpolated between the nodes.
  Term& add_with_nodal(const std::shared_ptr<const Antiderivative>& h, int block, const Formula& shape,
                       const Formula& form) {
    Term& term = add(block, {shape, ""}, form);
    term.arguments.push_back({.field = "u", .is_integrated = true});
    term.antiderivative = h;
    return term;
  }

  /// Makes the residual NaN wherever the condition is 0.
  void require(int block, const Formula& condition) {
    if (!condition.is(1)) add(block, {only_if(condition, 0), ""}, w_);
  }

  [[nodiscard]] Term::Limit with_advice(Term::Limit limit) const {
    limit.advice = [possible = possible_, cure = time_.least < time_.most ? heat_.advice_to_lump(mesh_) : ""](
                       double u) { return advice_on_a_stray(u, possible, cure); };
    return limit;
  }
  void add_limit(int block, const Term::Limit& limit) { add(block, {}, 0).limits = {with_advice(limit)}; }

  [[nodiscard]] double typical(int block) const { return typical_temperature(mesh_, heat_, block, time_.least); }
  [[nodiscard]] ResponseCurve curve_of(int block, const Formula& formula) const {
    return {formula, time_.least, middle_of(mesh_, block).centre, typical(block)};
  }

  void note_jump(int block, const Datum& datum) {
    if (!has_u(datum.formula) || !terms_.jump.empty()) return;
    if (const auto u = curve_of(block, datum.formula).nearest_jump())
      terms_.jump = fmt::format("{} jumps at u = {:.6g}", datum.origin, *u + 0.0);
  }

  /// As a sum of products of a formula of position and one of u, if it is one.
  [[nodiscard]] std::optional<std::vector<std::pair<Formula, Formula>>> as_products(const Formula& formula) const {
    constexpr Bounds any_temperature{-1e6, 1e6};
    if (formula.depends_on(variable::t)) return std::nullopt;
    const Separation parts =
        separate(with_u(formula, Formula::of_variable(variable::t)), space_by_time, {extent_, any_temperature});
    if (!parts.rest.is(0)) return std::nullopt;
    std::vector<std::pair<Formula, Formula>> products;
    for (const auto& product : parts.products)
      products.emplace_back(product[0], Substitution(variable::t, Formula::of_variable(variable::u))(product[1]));
    return products;
  }

  /// Facets may start with the temperature of any region.
  [[nodiscard]] Poles poles_of(int block, const Formula& formula) const {
    const bool is_known = heat_.regional_initial.empty() || item_of(heat_.capacity, block) != nullptr;
    return find_poles(formula, time_.least, middle_of(mesh_, block).centre,
                      is_known ? Bounds{typical(block), typical(block)} : starts_);
  }

  /// 1 where the temperature is on the side of the datum's poles on which it starts, and otherwise 0.
  Formula clear_of_poles(int block, const Datum& datum, const Formula& temperature) {
    Formula is_clear = with_u(poles_of(block, datum.formula).is_clear, temperature);
    if (!is_clear.is(1)) {
      add_limit(block, {{with_u(datum.formula, temperature), datum.origin},
                        is_clear,
                        temperature,
                        "u must not cross a pole, where that formula is infinite"});
    }
    return is_clear;
  }

  /// The coefficient at the temperature. If it depends on u, it is NaN where it is negative or beyond a pole.
  Datum at_temperature(int block, const Datum& coefficient, const Formula& temperature) {
    if (!has_u(coefficient.formula)) return coefficient;
    const Formula value = with_u(coefficient.formula, temperature);
    add_limit(block, {{value, coefficient.origin}, at_most(0, value), temperature, "must not be negative"});
    return {only_if(at_most(0, value) * clear_of_poles(block, coefficient, temperature), value), coefficient.origin};
  }

  void add_conduction(const Piece& piece) {
    const Datum k = at_temperature(piece.block, piece.datum, lagged_);
    const double span = std::abs(surroundings_ - typical(piece.block));
    if (has_u(piece.datum.formula) && curve_of(piece.block, piece.datum.formula).has_step(span)) {
      if (add_as_potential(piece)) return;
      note_jump(piece.block, piece.datum);
    }
    add(piece.block, k, operand::gradient_product(mesh_.dimension), Sign::not_negative);
  }

  /// Kirchhoff's transform: k(u) ∇u becomes the gradient of ∫ k du, interpolated between the nodes, which rises with u
  /// however steep k is. With k at the quadrature points, a step may have no solution while one of those is at a jump.
  /// The price is a Jacobian that is not symmetric.
  bool add_as_potential(const Piece& piece) {
    const Formula& k = piece.datum.formula;
    const auto products =
        k.depends_on(variable::position | variable::t) ? as_products(k) : std::vector{std::pair(Formula(1), k)};
    if (!products) return false;
    Formula form;
    for (int d = 0; d < mesh_.dimension; ++d) form = form + trial.slope(1, d) * test.slope(0, d);
    for (const auto& [shape, of_u] : *products)
      add_with_nodal(std::make_shared<Antiderivative>(of_u, typical(piece.block), 0, false), piece.block, shape, form);
    require(piece.block, at_most(0, with_u(k, lagged_)) * clear_of_poles(piece.block, piece.datum, lagged_));
    return true;
  }

  /// The entries of a tensor that depends on u. Its diagonal is NaN unless it is positive semidefinite.
  Tensor at_temperature(const TensorPiece& piece) {
    Tensor k = piece.tensor;
    for (Formula& entry : k) entry = with_u(entry, lagged_);
    constexpr double slack = 1 + 1e-9;
    Formula is_definite = 1;
    for (int entry = 3; entry < std::ssize(k); ++entry) {
      const auto [a, b] = tensor_entries[entry];
      if (!k[entry].is(0)) is_definite = is_definite * at_most(k[entry] * k[entry], slack * k[a] * k[b]);
    }
    if (const Formula off = k[0] * k[5] * k[5] + k[1] * k[4] * k[4] + k[2] * k[3] * k[3]; !off.is(0))
      is_definite = is_definite * at_most(off, slack * k[0] * k[1] * k[2] + 2 * k[3] * k[4] * k[5]);
    const Datum along_x{k[0], piece.origin + " along x"};
    for (int d = 0; d < mesh_.dimension; ++d)
      k[d] = only_if(is_definite, at_temperature(piece.block, {piece.tensor[d], piece.origin}, lagged_).formula);
    add_limit(piece.block, {along_x, is_definite, u_, "the tensor must be positive definite"});
    return k;
  }

  void add_conduction(const TensorPiece& piece) {
    const Tensor k = std::ranges::any_of(piece.tensor, has_u) ? at_temperature(piece) : piece.tensor;
    for (std::size_t entry = 0; entry < k.size(); ++entry) {
      const auto [a, b] = tensor_entries[entry];
      if (b >= mesh_.dimension || k[entry].is(0)) continue;
      const Formula form = trial.slope(0, a) * test.slope(0, b) + (a == b ? 0 : trial.slope(0, b) * test.slope(0, a));
      add(piece.block, {k[entry], piece.origin}, form, a == b ? Sign::not_negative : Sign::any);
    }
  }

  /// A conductance sees the mean of the two sides' temperatures.
  Datum across_contact(int block, const Datum& conductance) {
    note_jump(block, conductance);
    return at_temperature(block, conductance, (lagged_ + Formula::of_variable(operand::lagged(1))) / 2);
  }

  /// Twins count half, but each gives the whole of its rows.
  void add_contact(const Piece& piece) {
    add(piece.block, across_contact(piece.block, piece.datum), 2 * (u_ - trial.value(1)) * w_, Sign::not_negative);
  }

  void add_joint(int block) {
    const JointTerms joint(mesh_, terms_.frozen, block, time_);
    std::ranges::copy(joint.convection(), std::back_inserter(terms_.list));
    const std::optional<Datum>& given = heat_.joints[mesh_.blocks[block].fragments.joint];
    if (given && joint.is_mild(given->formula)) {
      add(block, across_contact(block, *given), (u_ - trial.value(1)) * (w_ - test.value(1)), Sign::not_negative);
      return;
    }
    block = joint.own_block();
    if (given && !has_u(given->formula)) checked_range(mesh_, {block, *given}, Sign::not_negative, time_);
    const Datum conductance = given ? across_contact(block, *given) : Datum();
    Tensor k = heat_.conductivity_of(mesh_.blocks[block].fragments.cells);
    for (Formula& entry : k) entry = with_u(entry, lagged_);
    std::ranges::copy(joint.conduction(k, given ? &conductance : nullptr), std::back_inserter(terms_.list));
  }

  /// The storage and the convection of c u, with the capacity at the typical temperature.
  void add_linear_enthalpy(std::size_t i) {
    const int block = heat_.capacity[i].block;
    const Datum& capacity = terms_.frozen.capacity[i].datum;
    as_storage(add(block, capacity, u_ * w_, Sign::positive));
    if (heat_.is_fluid(block)) {
      const Tensor k = terms_.frozen.conductivity_of(block);
      const auto source = std::ranges::find(heat_.supply, block, &Piece::block);
      const CarryingFlow::Material material{capacity,
                                            (k[0] + k[1] + (mesh_.dimension == 3 ? k[2] : 0)) / mesh_.dimension,
                                            source == heat_.supply.end() ? 0 : source->datum.formula};
      std::ranges::copy(heat_.flow->convection(mesh_, block, material, terms_.upwinding.test_on(block)),
                        std::back_inserter(terms_.list));
      return;
    }
    for (int d = 0; d < std::ssize(heat_.velocity); ++d) {
      const Datum& speed = heat_.velocity[d][i].datum;
      if (!speed.formula.is(0)) add(block, {capacity.formula * speed.formula, speed.origin}, trial.slope(0, d) * w_);
    }
  }

  Term& as_storage(Term& term) const {
    term.is_storage = true;
    term.is_lumped = heat_.is_lumped;
    if (term.is_lumped) term.test = {};
    return term;
  }

  /// Adds the enthalpy shape(x) · h(u). A stream carries h as interpolated between the nodes, which unlike c(u) ∇u is
  /// continuous in u and misses no front that lies between the quadrature points. It must store the same h: with
  /// upwinded test functions, a capacity that differs much between those points gives an indefinite mass matrix.
  void add_enthalpy(std::size_t i, const Formula& shape, Antiderivative heat) {
    const int block = heat_.capacity[i].block;
    const auto h = std::make_shared<const Antiderivative>(std::move(heat));
    Formula carried;
    for (int d = 0; d < std::ssize(heat_.velocity); ++d)
      carried = carried + heat_.velocity[d][i].datum.formula * trial.slope(1, d);
    terms_.enthalpies.push_back({block, shape, h, heat_.is_lumped || !carried.is(0)});
    if (time_.least < time_.most && terms_.enthalpies.back().is_nodal && !heat_.is_lumped) {
      as_storage(add_with_nodal(h, block, shape, trial.value(1) * w_));
    } else if (time_.least < time_.most) {
      Term& storage = as_storage(add(block, {shape, ""}, Formula::of_variable(operand::integral) * w_));
      storage.antiderivative = h;
      if (heat_.is_lumped) storage.limits = {with_advice(positive_capacity(i, u_))};
    }
    if (!carried.is(0)) add_with_nodal(h, block, shape, carried * w_);
    for (const Inlet& inlet : terms_.inlets.list) {
      if (inlet.cells != i) continue;
      const Formula difference = trial.value(1) - Formula::of_variable(operand::integral_of_datum);
      Term& side = add_with_nodal(h, inlet.inflow.block, inlet.flux_of(shape * difference), w_);
      side.datum = inlet.inflow.datum.formula;
      side.limits = {with_advice(positive_capacity(i, side.datum))};
    }
  }

  [[nodiscard]] Term::Limit positive_capacity(std::size_t i, const Formula& temperature) const {
    const Datum& capacity = heat_.capacity[i].datum;
    const Formula value = with_u(capacity.formula, temperature);
    return {{value, capacity.origin}, {Operation::less, {0, value}}, temperature, "must be positive"};
  }

  void add_sensible_heat(std::size_t i, double origin) {
    const Datum& capacity = heat_.capacity[i].datum;
    const auto products = as_products(capacity.formula);
    if (!products) {
      throw InputError(
          capacity.origin +
          " mixes u and position so that it cannot be integrated over u\n"
          "  write it as a sum of products, each of a formula of position and one of u, or use [[region]]");
    }
    for (const auto& [shape, of_u] : *products) {
      if (has_u(of_u)) add_enthalpy(i, shape, {of_u, origin, of_u(0, {}, origin), false});
    }
  }

  void add_nonlinear_enthalpy(std::size_t i) {
    const int block = heat_.capacity[i].block;
    const Datum& capacity = heat_.capacity[i].datum;
    const Melting* melting = item_of(heat_.melting, block);
    const bool melts = melting != nullptr;
    if (!melts && !has_u(capacity.formula)) return;
    const double origin = typical(block);
    const Term::Limit positive = positive_capacity(i, u_);
    if (!heat_.is_lumped || capacity.formula.depends_on(variable::position)) add_limit(block, positive);
    require(block, clear_of_poles(block, capacity, u_));
    const Formula latent = melts ? melting->latent_heat.formula : 0;
    const Formula rate = melts ? melting->rate() : 0;
    if (!(capacity.formula + latent).depends_on(variable::position)) {
      return add_enthalpy(i, 1, {capacity.formula + latent * rate, origin, capacity.formula(0, {}, origin), true});
    }
    if (melts) add_enthalpy(i, latent, {rate, origin, 0, false});
    if (!has_u(capacity.formula)) return;
    add_sensible_heat(i, origin);
    require(block, positive.is_kept);
  }

  /// A source or a flux, changed beyond the range that the data keep u in. The elements stray there, and it must
  /// neither drive them further, as −u² does below 0, nor meet a pole: from halfway to one it follows its tangent.
  [[nodiscard]] Formula continued(const Piece& supply) const {
    const Formula u = Formula::of_variable(variable::u);
    const Bounds poles = poles_of(supply.block, supply.datum.formula).between;
    Formula f = supply.datum.formula;
    for (const auto& [limit, pole, side, inward] : {std::tuple(possible_.least, poles.least, -1, Operation::max),
                                                    {possible_.most, poles.most, 1, Operation::min}}) {
      if (!std::isfinite(limit)) continue;
      if (std::isfinite(pole) && side * (pole - limit) > 0) {
        const double halfway = std::midpoint(limit, pole);
        const Formula kept{inward, {u, halfway}};
        f = with_u(f, kept) + with_u(derivative(f, variable::u), halfway) * (u - kept);
      }
      if (bounds(side * f, {extent_, time_}).most <= 0) continue;
      const Formula strays = side < 0 ? Formula(Operation::less, {u, limit}) : Formula(Operation::less, {limit, u});
      f = {Operation::choose, {strays, {inward, {f, 0}}, f}};
    }
    return f;
  }

  void add_supply(Piece& piece) {
    Datum& supply = piece.datum;
    if (const auto parts = as_affine(supply.formula)) {
      add(piece.block, {parts->offset, supply.origin}, -w_);
      if (!parts->slope.is(0)) add(piece.block, {-parts->slope, supply.origin}, u_ * w_);
      terms_.may_run_away = terms_.may_run_away || !(bounds(parts->slope, {extent_, time_}).most <= 0);
      return;
    }
    terms_.may_run_away = true;
    note_jump(piece.block, supply);
    if (!stays_uniform(heat_)) supply.formula = continued(piece);
    const Formula is_clear = clear_of_poles(piece.block, supply, u_);
    const Formula value = with_u(supply.formula, u_);
    add_limit(piece.block, {{value, supply.origin}, 1, u_, ""});
    add(piece.block, {only_if(is_clear, -value), supply.origin}, w_);
  }

  /// 1 where the coefficient of a law, the ambient and u are within their ranges, and otherwise 0.
  Formula keep_in_range(const ExchangeLaw& law, int block, const Datum& coefficient, const Datum* ambient) {
    note_jump(block, coefficient);
    const Datum h{with_u(coefficient.formula, u_), coefficient.origin};
    Formula is_valid = 1;
    const auto keep = [&](const Datum& datum, const Formula& condition, const std::string& requirement) {
      add_limit(block, {datum, condition, u_, requirement});
      is_valid = is_valid * condition;
    };
    const bool is_bounded = std::isfinite(law.most);
    keep(h, at_most(0, h.formula) * (is_bounded ? at_most(h.formula, law.most) : 1),
         is_bounded ? fmt::format("must be between 0 and {}", law.most) : "must not be negative");
    if (const double zero = heat_.radiation.absolute_zero; law.is_absolute) {
      const std::string requirement = fmt::format("must not be below heat.absolute_zero, {:.6g}", zero);
      if (ambient != nullptr) keep(*ambient, at_most(zero, ambient->formula), requirement);
      // Where the data keep u above absolute zero, only the elements can undershoot it, and that passes.
      keep(h, possible_.least >= zero ? Formula(1) : at_most(zero, u_), "u " + requirement);
    }
    return is_valid * clear_of_poles(block, coefficient, u_);
  }

  void add_exchange(const Exchange& side) {
    const auto& [law, block, coefficient, ambient] = side;
    const Formula difference = law->difference(u_, ambient.formula, heat_.radiation);
    if (law->is_linear() && !has_u(coefficient.formula)) {
      add(block, coefficient, difference * w_, Sign::not_negative).origin_of_load = ambient.origin;
      return;
    }
    const Datum h{with_u(coefficient.formula, u_), coefficient.origin};
    const Formula is_valid = keep_in_range(*law, block, coefficient, &ambient);
    // A film such as |u − ambient|^¼ has no slope where u is the ambient, although the flux has one.
    Formula flux = h.formula * difference;
    if (has_u(coefficient.formula)) {
      const Formula at_ambient = with_u(coefficient.formula, ambient.formula) * difference;
      flux = {Operation::choose, {{Operation::equal, {u_, ambient.formula}}, at_ambient, flux}};
    }
    add(block, {only_if(is_valid, flux), h.origin}, w_);
  }

  /// ε (σT⁴ − G), with the irradiation G as argument 1.
  void add_cavity_side(const Cavity::Side& side) {
    const Formula is_valid =
        keep_in_range(radiation_law(), side.block, side.emissivity, side.ambient ? &*side.ambient : nullptr);
    const Formula flux = with_u(side.emissivity.formula, u_) * (emissive_power(u_, heat_.radiation) - trial.value(1));
    add(side.block, {only_if(is_valid, flux), side.emissivity.origin}, w_).arguments.push_back({"irradiation"});
  }

  const Mesh& mesh_;
  const Heat& heat_;
  Bounds time_;
  HeatTerms& terms_;
  Bounds possible_;
  std::array<Bounds, 3> extent_;
  double surroundings_;
  Bounds starts_ = no_bounds;  // The typical temperatures of all regions.
  Formula u_ = trial.value();
  Formula w_ = test.value();
  Formula lagged_ = Formula::of_variable(operand::lagged(0));
};

/// ∫ formula over a block, at one time and temperature.
double block_integral(const Mesh& mesh, int block, const Formula& formula, double t, double u) {
  const Reading::Sum rule = quadrature_sum(mesh, {block, {}});
  double sum = 0;
  for (std::size_t q = 0; q < rule.points.size(); ++q) sum += rule.weights[q] * formula(t, rule.points[q], u);
  return space_of(mesh).sum(sum);
}

}  // namespace

double typical_temperature(const Mesh& mesh, const Heat& heat, int block, double start) {
  const Datum* initial = heat.initial_of(block);
  if (initial == nullptr) return heat.earlier->typical[block];
  const double value = initial->formula(start, middle_of(mesh, block).centre);
  return std::isfinite(value) ? value : 0;  // The nodes are judged later.
}

HeatTerms::HeatTerms(const Mesh& mesh, const Heat& heat, Bounds time, int threads)
    : frozen(freeze(mesh, heat, time)),
      upwinding(mesh, frozen.with_apparent_capacity(), time),
      inlets(mesh, frozen, time),
      supply(heat.supply) {
  const auto typical = [&](int block) { return typical_temperature(mesh, heat, block, time.least); };
  Irradiation irradiation(mesh, heat.cavities, heat.symmetry, heat.radiation, time.least, typical, threads);
  fields.add(mesh, "u");
  if (heat.flow && !heat.flow->is_known) fields.foreign = heat.flow->layout;
  if (irradiation.field) {
    DerivedField derived = *irradiation.field;
    derived.layout.first = fields.foreign ? heat.flow->values : fields.values;
    fields.derived = std::make_shared<DerivedField>(std::move(derived));
  }
  description = std::move(irradiation.description);
  HeatTermWriter(mesh, heat, time, *this).write();
}

double steady_guess(const Mesh& mesh, const Heat& heat, double t) {
  const double mean = mean_of_surroundings(mesh, heat, t);
  if (!std::isfinite(mean)) return 0;
  const auto radiates = [](const Exchange& side) { return side.law->is_absolute; };
  std::vector<Exchange> sides = heat.exchanges;
  for (const Cavity& cavity : heat.cavities) {  // As if they saw nothing but their surroundings.
    for (const Cavity::Side& side : cavity.sides) {
      if (side.ambient) sides.push_back({&radiation_law(), side.block, side.emissivity, *side.ambient});
    }
  }
  if (sides.empty() || std::ranges::count_if(sides, radiates) < std::ssize(heat.surroundings())) return mean;
  const auto [zero, sigma] = heat.radiation;
  double supplied = 0;
  double emittance = 0;
  for (const Piece& piece : heat.supply) supplied += block_integral(mesh, piece.block, piece.datum.formula, t, mean);
  for (const Exchange& side : sides) {
    supplied -= block_integral(mesh, side.block, heat.flux_of(side), t, mean);
    emittance += sigma * block_integral(mesh, side.block, side.coefficient.formula, t, mean);
  }
  const double balanced = std::pow(std::pow(mean - zero, 4) + supplied / emittance, 0.25);
  return std::isfinite(balanced) ? zero + balanced : mean;
}

}  // namespace parakutta
