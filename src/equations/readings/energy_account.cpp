#include "equations/readings/energy_account.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "algebra/halo.hpp"
#include "algebra/kernels.hpp"
#include "elements/assembly.hpp"
#include "equations/readings/heat_readings.hpp"
#include "equations/readings/nonlinear_residual.hpp"
#include "formula/switches.hpp"
#include "mesh/parts/part.hpp"
#include "parakutta/errors.hpp"
#include "problem/instant.hpp"

namespace parakutta {
namespace {

/// The solve that parts `value` from `stored` may take about as long as this many entries of a product, but gets enough
/// iterations for four digits of a rough field.
constexpr Index mass_solve_work = 4'000'000;
constexpr Index least_mass_iterations = 12;

/// ∫ of a formula of t, by Gauss's rule of three points on intervals that are halved until it settles.
class TimeIntegral {
 public:
  explicit TimeIntegral(const Formula& formula) : formula_(formula) {}

  /// None if the formula is too busy.
  std::optional<double> over(const Domain& domain) {
    constexpr int first_intervals = 7;
    const Switches switches = find_switches(formula_, domain);
    if (!switches.is_complete) return std::nullopt;
    std::vector<double> ends = switches.breakpoints();
    for (int k = 0; k <= first_intervals; ++k)
      ends.push_back(std::lerp(domain.time.least, domain.time.most, k / double{first_intervals}));
    for (double& end : ends) end = std::clamp(end, domain.time.least, domain.time.most);
    std::ranges::sort(ends);
    std::vector<double> guesses;
    for (std::size_t k = 1; k < ends.size(); ++k) size_ += std::abs(guesses.emplace_back(rule(ends[k - 1], ends[k])));
    double sum = 0;
    for (std::size_t k = 1; k < ends.size(); ++k) sum += refine(ends[k - 1], ends[k], guesses[k - 1]);
    return halvings_left_ > 0 && std::isfinite(sum) ? std::optional(sum) : std::nullopt;
  }

 private:
  [[nodiscard]] double rule(double a, double b) const {
    const double offset = std::sqrt(0.15);
    const auto at = [&](double share) { return formula_(std::lerp(a, b, share)); };
    return a < b ? (b - a) * (5 * at(0.5 - offset) + 8 * at(0.5) + 5 * at(0.5 + offset)) / 18 : 0;
  }

  double refine(double a, double b, double whole) {
    constexpr double settled = 1e-11;
    const double middle = std::midpoint(a, b);
    const double left = rule(a, middle);
    const double right = rule(middle, b);
    size_ = std::max(size_, std::abs(left) + std::abs(right));
    if (!(std::abs(left + right - whole) > settled * size_) || --halvings_left_ <= 0) return left + right;
    return refine(a, middle, left) + refine(middle, b, right);
  }

  const Formula& formula_;
  double size_ = 0;
  int halvings_left_ = 10'000;
};

/// The same load at one time, without rests.
NodalLoad load_at(const Mesh& mesh, const NodalLoad& load, double t) {
  NodalLoad result{load.products, {}};
  for (const NodalLoad::Rest& rest : load.rests) {
    if (rest.density.datum.formula.has_feedback()) throw InputError("the load at the end is not known yet");
    std::vector<double> moments(mesh.size());
    add_moments(mesh, rest.density.with(Substitution(variable::t, t)(rest.density.datum.formula)), mesh.degree,
                moments);
    result.products.push_back({rest.density.block, 1, sparse_weights(moments)});
  }
  return result;
}

bool depends_on_u(const Piece& piece) { return piece.datum.formula.depends_on(variable::u); }

/// The load has only a part of a source that depends on u.
Reading source_power(const Mesh& mesh, const Heat& heat, const NodalLoad& load, const Domain& domain) {
  Reading reading;
  std::vector<bool> is_done(mesh.blocks.size());
  for (const Piece& source : heat.supply) {
    if (mesh.blocks[source.block].dimension() < mesh.dimension || !depends_on_u(source)) continue;
    reading.add_integral(mesh, source, domain);
    is_done[source.block] = true;
  }
  for (const NodalLoad::Product& product : load.products) {
    if (mesh.blocks[product.block].dimension() < mesh.dimension || is_done[product.block]) continue;
    double sum = 0;
    for (const NodeWeight& moment : product.moments) sum += owns(mesh, moment.node) ? moment.weight : 0;
    reading.add(product.history, {}, sum);
  }
  return reading;
}

std::vector<int> blocks_below_cells(const Mesh& mesh) {
  std::vector<int> blocks;
  for (int b = 0; b < std::ssize(mesh.blocks); ++b) {
    if (mesh.blocks[b].dimension() < mesh.dimension) blocks.push_back(b);
  }
  return blocks;
}

/// The terms of `EnergyBalance::rates`, but `value` with the other sign, and `velocity` as the sum of all but `value`.
std::vector<std::pair<std::string, Reading>> rates_at_end(const Heat& heat, const Assembled& parts) {
  const Mesh& mesh = parts.mesh;
  const double t = just_before(parts.domain.time.most, parts.domain.time.least);
  const Domain instant{parts.domain.position, {t, t}};
  NodalLoad load;
  std::vector<std::pair<std::string, Reading>> rates{{"source", {}}, {"flux", {}}};
  for (const ExchangeLaw& law : exchange_laws()) rates.emplace_back(law.name, Reading());
  space_of(mesh).together([&] {
    load = load_at(mesh, parts.system.load, t);
    rates[0].second = source_power(mesh, heat, load, instant);
    add_boundary_heat(parts, heat, blocks_below_cells(mesh), 1, instant, [&](std::string_view name) -> Reading& {
      const auto known = std::ranges::find_if(rates, [&](const auto& rate) { return rate.first == name; });
      return (known == rates.end() ? rates.emplace_back(name, Reading()) : *known).second;
    });
  });
  std::vector<double> is_fixed(mesh.size());
  for (Index node = 0; node < mesh.size(); ++node)
    is_fixed[node] = parts.dirichlet.numbering()->row_of[node] == Numbering::fixed ? 1 : 0;
  const Index entries = space_of(mesh).sum_count(parts.model.problem.mass.entries());
  const Index iterations = std::clamp<Index>(mass_solve_work / entries, least_mass_iterations, 200);
  rates.emplace_back("value",
                     residual_reading(parts, load, std::move(is_fixed), instant, static_cast<int>(iterations)));
  if (!heat.velocity.empty())
    rates.emplace_back("velocity", residual_reading(parts, load, std::vector<double>(mesh.size(), 1), instant, 0));
  std::erase_if(rates, [](const auto& rate) { return rate.second.products.empty() && rate.second.sums.empty(); });
  return rates;
}

}  // namespace

EnergyAccount::EnergyAccount(const Heat& heat, const Assembled& parts, double missing_heat)
    : domain_(parts.domain),
      numbering_(parts.dirichlet.numbering()),
      nodal_values_(parts.model.nodal_values),
      nonlinear_(parts.system.nonlinear),
      is_closed_(heat.surroundings().empty() && heat.velocity.empty()) {
  const Mesh& mesh = parts.mesh;
  std::vector<Reading> readings;
  try {
    for (auto& [name, reading] : rates_at_end(heat, parts)) {
      rate_names_.push_back(name);
      reading.looks_back = true;
      readings.push_back(std::move(reading));
    }
  } catch (const InputError&) {  // Data that are not known or not finite at the end have no rates. The run judges them.
    rate_names_.clear();
  }
  rates_.emplace(std::move(readings), parts.dirichlet, domain_.time.least, heat.from_steady);
  if (domain_.time.least == domain_.time.most) return;

  std::vector<double> ones(mesh.size(), 1);
  keep_owned(mesh, ones);
  capacities_ = left_product(ones, parts.system.mass);
  std::vector<double> first = parts.model.problem.initial;
  first.resize(parts.model.problem.state_size());
  if (!heat.from_steady) first_enthalpy_ = enthalpy(domain_.time.least, first) + missing_heat;
  knows_powers_ = std::ranges::none_of(
      heat.supply, [](const Piece& piece) { return depends_on_u(piece) || piece.datum.formula.has_feedback(); });
  if (!knows_powers_) return;
  std::array<std::pair<std::string, Reading>, 2> supplies{
      {{"source", source_power(mesh, heat, parts.system.load, domain_)}, {"flux", {}}}};
  for (const Piece& flux : heat.supply) {
    if (mesh.blocks[flux.block].dimension() < mesh.dimension) supplies[1].second.add_integral(mesh, flux, domain_);
  }
  knows_powers_ = supplies[1].second.sums.empty() &&
                  std::ranges::none_of(parts.system.load.rests, [&](const NodalLoad::Rest& rest) {
                    return mesh.blocks[rest.density.block].dimension() == mesh.dimension;
                  });
  for (const auto& [name, supply] : supplies) {
    Formula power;
    for (const Reading::Product& product : supply.products)
      power = power + space_of(mesh).sum(product.constant) * product.history;
    if (!supply.products.empty()) powers_.emplace_back(name, power);
  }
}

void EnergyAccount::watch_state(double t, std::span<const double> state) {
  if (!first_enthalpy_ && t == domain_.time.least && t < domain_.time.most) first_enthalpy_ = enthalpy(t, state);
}

double EnergyAccount::enthalpy(double t, std::span<const double> state) const {
  const std::vector<double> values = nodal_values_(t, state);
  const double nonlinear = nonlinear_ ? NonlinearResidual(*nonlinear_).total_storage(t, values) : 0;
  return numbering_->space().sum(std::inner_product(capacities_.begin(), capacities_.end(), values.begin(), nonlinear));
}

EnergyBalance::Terms EnergyAccount::totals(double t, std::span<const double> last) const {
  if (!first_enthalpy_ || !std::isfinite(*first_enthalpy_)) return {};
  const double stored = enthalpy(t, last) - *first_enthalpy_;
  if (!knows_powers_) return {{"stored", stored}};
  EnergyBalance::Terms terms;
  double supplied = 0;
  for (const auto& [name, power] : powers_) {
    const std::optional<double> heat = TimeIntegral(power).over({domain_.position, {domain_.time.least, t}});
    if (!heat) return {{"stored", stored}};
    supplied += terms.emplace_back(name, *heat).second;
  }
  if (!is_closed_) terms.emplace_back("exchanged", stored - supplied);
  terms.emplace_back("stored", stored);
  if (is_closed_) terms.emplace_back("imbalance", supplied - stored);
  return terms;
}

EnergyBalance EnergyAccount::balance(double t, std::span<const double> last) const {
  if (t < domain_.time.most) return {{}, totals(t, last)};
  std::vector<double> values = read_outputs(rates_->output, rates_->nonlinear_outputs, rates_->finish_outputs,
                                            numbering_->halo, domain_.time.most, last);
  EnergyBalance result{{}, totals(t, last)};
  double all_but_value = 0;
  double value = 0;
  for (std::size_t k = 0; k < values.size(); ++k) {
    if (rate_names_[k] == "velocity") values[k] -= all_but_value;
    if (rate_names_[k] == "value") values[k] = -values[k];
    (rate_names_[k] == "value" ? value : all_but_value) += values[k];
    result.rates.emplace_back(rate_names_[k], values[k]);
  }
  if (!std::isfinite(all_but_value + value)) result.rates.clear();
  if (!result.rates.empty())
    result.rates.emplace_back(domain_.time.least == domain_.time.most ? "imbalance" : "stored", all_but_value + value);
  return result;
}

}  // namespace parakutta
