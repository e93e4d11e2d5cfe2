#include "equations/cavities.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "algebra/gmres.hpp"
#include "algebra/kernels.hpp"
#include "mesh/views/view_factors.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

/// The components of the field: integrals over a facet. The first then becomes G.
enum Moment { emitted, emissivity, surroundings, moments };

/// One cavity. Its exchange matrix is Y = (I − A F ρ₀ A⁻¹)⁻¹ A F, for reflectivities ρ₀ that are fixed.
struct Enclosure {
  ViewFactors views;
  Index first = 0;  ///< Of its facets among all.
  std::vector<double> reflectivities = {};
  bool is_exact = true;  ///< Whether those hold at all times and temperatures.

  /// y = A⁻¹ Y x, in the first lanes. The others become 0.
  void spread(ConstPanel x, Panel y, int lanes, int threads) const {
    DenseMatrix from(x.rows, lanes);
    DenseMatrix to(x.rows, lanes);
    for (Index i = 0; i < x.rows; ++i) std::copy_n(x.row(i), lanes, from.row(i));
    views.exchange.multiply(rows_of(from), rows_of(to), threads);
    fill_zero(y);
    for (Index i = 0; i < x.rows; ++i) {
      for (int lane = 0; lane < lanes && views.areas[i] > 0; ++lane) y(i, lane) = to(i, lane) / views.areas[i];
    }
  }

  /// G is the direct part d from the surroundings, plus the g of g = A⁻¹ Y (ε E + ρ d + (ρ − ρ₀) g).
  void derive(Panel values, int lanes, int threads) const {
    const Index count = views.exchange.size();
    const auto value = [&](Index i, Moment moment, int lane) -> double& {
      return values((first + i) * moments + moment, lane);
    };
    PanelStore sources(count, values.width);
    PanelStore changes(count, values.width);  // ρ − ρ₀
    for (Index i = 0; i < count; ++i) {
      for (int lane = 0; lane < lanes && views.areas[i] > 0; ++lane) {
        const double reflectivity = 1 - value(i, emissivity, lane) / views.areas[i];
        value(i, surroundings, lane) *= views.open_shares[i] / views.areas[i];
        sources.view()(i, lane) =
            value(i, emitted, lane) / views.areas[i] + reflectivity * value(i, surroundings, lane);
        changes.view()(i, lane) = reflectivity - reflectivities[i];
      }
    }
    PanelStore g(count, values.width);
    spread(sources, g, lanes, threads);
    if (!is_exact) iterate(changes, g, lanes, threads);
    for (Index i = 0; i < count; ++i) {
      for (int lane = 0; lane < values.width; ++lane) {
        const int used = std::min(lane, lanes - 1);
        value(i, emitted, lane) = g.view()(i, used) + value(i, surroundings, used);
      }
    }
  }

  /// Overwrites b with the g of g − A⁻¹ Y (ρ − ρ₀) g = b, or with NaN if there is none.
  void iterate(ConstPanel changes, Panel b, int lanes, int threads) const {
    PanelStore g(b.rows, b.width);
    PanelStore product(b.rows, b.width);
    const Operator matrix = [&](ConstPanel x, Panel y) {
      std::transform(x.data, x.data + x.size(), changes.data, product.view().data, std::multiplies());
      spread(product, y, lanes, threads);
      combine(1, x, -1, y);
    };
    const GmresResult result = Gmres(b.rows, b.width, 20).solve(matrix, copy, b, g, true, {1e-14, 0, 400});
    combine(result.residual < 1e-11 ? 1 : std::numeric_limits<double>::quiet_NaN(), g, 0, b);
  }
};

ViewFactors find_views(const Mesh& mesh, const Cavity& cavity, std::span<const Mirror> mirrors, int threads) {
  ViewFactors::Request request{cavity.origin, {}, {}, {mirrors.begin(), mirrors.end()}, threads};
  for (const Cavity::Side& side : cavity.sides) {
    request.blocks.push_back(side.block);
    if (side.ambient) request.may_look_out.push_back(side.block);
  }
  ViewFactors views(mesh, request);
  if (!views.opening) return views;
  throw InputError(fmt::format(
      "{} has no ambient, but the cavity \"{}\" is open: {:.2g}% of what its facets see is not in it, most from near "
      "{}\n"
      "  give the temperature of the surroundings as ambient; or add the missing facets to the cavity, or give a plane "
      "symmetry = true",
      std::ranges::find(cavity.sides, views.opening->block, &Cavity::Side::block)->origin, cavity.name,
      100 * views.opening->share, mesh.show(views.opening->at)));
}

void sum_reflections(const Mesh& mesh, const Cavity& cavity, double start, const std::function<double(int)>& typical,
                     int threads, Enclosure& enclosure) {
  constexpr double dullest = 0.1;  // Where ε changes, a smaller one would make a poor guess.
  ViewFactors& views = enclosure.views;
  std::vector<double>& reflectivities = enclosure.reflectivities;
  reflectivities.assign(views.areas.size(), 1);
  for (const Cavity::Side& side : cavity.sides) {
    const Formula& formula = side.emissivity.formula;
    const bool changes = formula.depends_on(variable::t | variable::u);
    enclosure.is_exact = enclosure.is_exact && !changes;
    const double u = typical(side.block);
    ElementMap map(mesh, mesh.blocks[side.block]);
    for (Index e = 0; e < mesh.blocks[side.block].size(); ++e) {
      map.move_to(e);
      const Index i = views.facet_of.at(side.block)[e];
      for (int q = 0; q < map.size() && views.areas[i] > 0; ++q) {
        const double value = formula(start, map.position(q), u);
        reflectivities[i] -= map.weight(q) / views.areas[i] * std::fmin(std::fmax(value, changes ? dullest : 0), 1);
      }
    }
  }
  std::vector<double> factors(reflectivities.size());
  for (std::size_t i = 0; i < factors.size(); ++i)
    factors[i] = views.areas[i] > 0 ? reflectivities[i] / views.areas[i] : 0;
  if (std::ranges::min(reflectivities) > 1 - 1e-9 || !views.exchange.sum_series(factors, threads)) {
    throw InputError(cavity.origin +
                     " has an emissivity of 0, or nearly so, throughout a closed space\n  leave those facets out");
  }
}

std::string describe_cavity(const Cavity& cavity, const ViewFactors& views) {
  const double area = std::accumulate(views.areas.begin(), views.areas.end(), 0.0);
  const double open = std::inner_product(views.areas.begin(), views.areas.end(), views.open_shares.begin(), 0.0);
  return fmt::format("cavity \"{}\": {} facets, area {:.6g}; {}", cavity.name, views.areas.size(), area,
                     open > 0 ? fmt::format("{:.3g}% of their view is the surroundings", 100 * open / area) : "closed");
}

Term moment_term(const Cavity::Side& side, const RadiationConstants& constants) {
  using operand::test;
  const Formula u = operand::trial.value();
  const Formula grey = Substitution(variable::u, u)(side.emissivity.formula);
  const Formula outside = side.ambient ? emissive_power(side.ambient->formula, constants) : 0;
  return {side.block,
          {{"u"}, {"irradiation", emitted}, {"irradiation", emissivity}, {"irradiation", surroundings}},
          grey * (emissive_power(u, constants) * test.value(1 + emitted) + test.value(1 + emissivity)) +
              outside * test.value(1 + surroundings)};
}

}  // namespace

Formula emissive_power(const Formula& u, const RadiationConstants& constants) {
  const Formula t{Operation::max, {u - constants.absolute_zero, 0}};
  return constants.stefan_boltzmann * ((t * t) * (t * t));
}

Irradiation::Irradiation(const Mesh& mesh, std::span<const Cavity> cavities, const Symmetry& symmetry,
                         const RadiationConstants& constants, double start, const std::function<double(int)>& typical,
                         int threads) {
  if (cavities.empty()) return;
  const std::vector<Mirror> mirrors = find_mirrors(mesh, symmetry.blocks, symmetry.origin);
  const auto enclosures = std::make_shared<std::vector<Enclosure>>();
  DerivedField result{{"irradiation", moments, mesh.size()}, 0, {}, {}};
  for (const Cavity& cavity : cavities) {
    Enclosure& enclosure =
        enclosures->emplace_back(Enclosure{find_views(mesh, cavity, mirrors, threads), result.values / moments});
    description.push_back(describe_cavity(cavity, enclosure.views));
    sum_reflections(mesh, cavity, start, typical, threads, enclosure);
    for (const Cavity::Side& side : cavity.sides) {
      for (const std::int32_t facet : enclosure.views.facet_of.at(side.block))
        result.layout.on_elements[side.block].push_back(static_cast<std::int32_t>(enclosure.first + facet));
      result.moments.push_back(moment_term(side, constants));
    }
    result.values += moments * enclosure.views.exchange.size();
  }
  result.derive = [enclosures](Panel values, int lanes, int threads_now) {
    for (const Enclosure& enclosure : *enclosures) enclosure.derive(values, lanes, threads_now);
  };
  field = std::make_shared<DerivedField>(std::move(result));
}

}  // namespace parakutta
