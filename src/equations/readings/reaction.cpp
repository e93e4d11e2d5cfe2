#include "equations/readings/reaction.hpp"

#include <algorithm>
#include <cmath>

#include "algebra/gmres.hpp"
#include "algebra/halo.hpp"
#include "equations/readings/nonlinear_residual.hpp"
#include "mesh/adjacency.hpp"
#include "mesh/element_map.hpp"
#include "mesh/location.hpp"
#include "mesh/parts/part.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

/// z with Mᵀ z = rhs, by GMRES on the rows over their diagonal entries. That has a small condition number on any mesh.
std::vector<double> solve_with_mass(const SparseMatrix& mass, std::vector<double> rhs,
                                    std::optional<int> most_iterations) {
  const std::vector<double> sizes = diagonal(mass);
  std::ranges::transform(rhs, sizes, rhs.begin(), std::divides());
  const Operator matrix = [&](ConstPanel x, Panel y) {
    std::ranges::transform(summed_by_owners(mass, left_product({x.data, sizes.size()}, mass)), sizes, y.data,
                           std::divides());
  };
  PanelStore z(mass.rows, 1);
  const GmresResult result =
      Gmres(mass.rows, 1, most_iterations ? 6 : 16, 1, &space_of(mass))
          .solve(matrix, copy, as_const_panel(rhs), z, true, {1e-13, 0, most_iterations.value_or(2000)});
  if (!most_iterations && !(result.residual < 1e-9)) {
    throw NumericalError(
        "a flow or a force needs a solve with the mass matrix, which failed\n  look for cells that are nearly flat");
  }
  return {z.view().data, z.view().data + mass.rows};
}

/// Subtracts the P z for which zᵀPᵀ M P has these moments. For those of χ, that turns it into ψ.
void remove_derivative(const Assembled& parts, std::span<const double> moments, std::vector<double>& weights,
                       std::optional<int> most_iterations) {
  if (parts.model.is_prescribed) return;
  constexpr double negligible = 1e-16;  // z is about 1 beside the side, and falls by a factor with each layer of cells.
  const Numbering& numbering = *parts.dirichlet.numbering();
  const SparseMatrix& mass = parts.model.problem.mass;
  std::vector<double> unknowns(numbering.unknowns());
  for (Index i = 0; i < numbering.unknowns(); ++i)
    unknowns[i] = numbering.free[i] < std::ssize(moments) ? moments[numbering.free[i]] : 0;
  std::vector<double> state = numbering.ties ? left_product(unknowns, *numbering.ties) : unknowns;
  state.resize(mass.columns);
  state = summed_by_owners(mass, std::move(state));
  state.resize(mass.rows);
  if (max_abs(as_const_panel(state), space_of(mass))[0] == 0) return;
  state = solve_with_mass(mass, std::move(state), most_iterations);
  state.resize(std::max(mass.columns, parts.model.problem.state_size()));
  if (numbering.ties) multiply(*numbering.ties, as_const_panel(state), as_panel(unknowns));
  const std::vector<double>& z = numbering.ties ? unknowns : state;
  for (Index i = 0; i < numbering.unknowns(); ++i) {
    if (std::abs(z[i]) > negligible) weights[numbering.free[i]] -= z[i];
  }
}

/// Adds −ψᵀ K(t) w for one term of the stiffness, whose signal is these factors.
void add_varying_term(const SparseMatrix& pattern, const SparseMatrix& term, std::span<const Patch> factors,
                      std::span<const double> psi, const Domain& domain, Reading& reading) {
  std::vector<Triplet> entries;
  for (Index i = 0; i < pattern.rows; ++i) {
    for (Index entry = pattern.row_start[i]; entry < pattern.row_start[i + 1] && psi[i] != 0; ++entry) {
      for (const auto [j, value] : term.row(entry)) entries.push_back({j, pattern.column[entry], psi[i] * value});
    }
  }
  const SparseMatrix fields = from_triplets(term.columns, pattern.columns, entries);
  std::int32_t signal = 0;
  for (const Patch& factor : factors) {
    Reading::Sum sum{factor.formula * Formula::of_variable(variable::u), {}, {}, {}};
    std::vector<std::int32_t> used;
    for (const Point& point : factor.points) {
      if (fields.row_size(signal) > 0) {
        used.push_back(signal);
        sum.points.push_back(point);
      }
      ++signal;
    }
    sum.weights.assign(used.size(), -1);
    sum.field = select_rows(fields, used);
    reading.add(sum, domain);
  }
}

/// −ψᵀ(N + H' w')
Reading::Functional tested_residual(const NonlinearResidual& residual, std::span<const double> psi, bool with_rate,
                                    std::optional<TermSum> part) {
  return [evaluate = residual, part = std::move(part), weights = sparse_weights(psi), with_rate](
             std::span<const double> times, ConstPanel values, double* sums) mutable {
    const ConstPanel nodal = evaluate(times, values, with_rate, part ? &*part : nullptr);
    for (const auto& [value, weight] : weights) {
      for (int lane = 0; lane < values.width; ++lane) sums[lane] -= weight * nodal(value, lane);
    }
  };
}

/// Adds ψᵀ(f − K(t) w), and with a rate −ψᵀ M g' for the Dirichlet values g.
void add_linear_residual(const Mesh& mesh, const NodalSystem& system, const NodalLoad& load,
                         std::span<const double> weights, bool with_rate, const Domain& domain, Reading& reading) {
  if (with_rate)
    std::ranges::copy(sparse_weights(left_product(weights, system.mass), -1), std::back_inserter(reading.slopes));
  reading.add(1, sparse_weights(left_product(weights, system.stiffness), -1));
  for (std::size_t k = 0; k < system.varying.size(); ++k) {
    add_varying_term(system.stiffness, system.varying[k].matrix.value(), system.factors[k], weights, domain, reading);
  }
  for (const NodalLoad::Product& product : load.products) {
    double sum = 0;
    for (const auto& [value, moment] : product.moments) sum += weights[value] * moment;
    reading.add(product.history, {}, sum);
  }
  for (const NodalLoad::Rest& rest : load.rests) {
    std::vector<double> at_nodes(mesh.size());
    for (Index node = 0; node < mesh.size(); ++node)
      at_nodes[node] = weights[system.fields.list[0].value(node, rest.component)];
    Reading::Sum sum = quadrature_sum(mesh, rest.density, std::move(at_nodes));
    if (space_of(mesh).any(!sum.points.empty())) reading.sums.push_back(std::move(sum));
  }
}

void add_residual(const Assembled& parts, const NodalLoad& load, std::span<const double> weights, bool with_rate,
                  const Domain& domain, Reading& reading) {
  add_linear_residual(parts.mesh, parts.system, load, weights, with_rate, domain, reading);
  if (parts.system.nonlinear)
    reading.functionals.push_back(tested_residual(*parts.system.nonlinear, weights, with_rate, {}));
}

bool is_among(int block, std::span<const int> blocks) { return std::ranges::find(blocks, block) != blocks.end(); }

/// For each node, the share of the chosen blocks in ∫φ² over all the rivals; 0 away from those.
std::vector<double> area_shares(const Mesh& mesh, std::span<const int> chosen, std::span<const int> rivals,
                                const Periodicity& periodicity) {
  constexpr double on_the_axis = 1e-300;  // Where a facet has no area.
  std::vector<double> of_chosen(mesh.size());
  std::vector<double> all(mesh.size());
  for (const int b : rivals) {
    ElementMap facet(mesh, mesh.blocks[b]);
    const double is_chosen = is_among(b, chosen) ? 1 : 0;
    for (Index e = 0, count = mesh.blocks[b].size(); e < count; ++e) {
      facet.move_to(e);
      for (int i = 0; i < std::ssize(facet.nodes()); ++i) {
        double area = on_the_axis;
        for (int q = 0; q < facet.size(); ++q)
          area += facet.weight(q) * facet.basis(q).value[i] * facet.basis(q).value[i];
        all[periodicity.image(facet.nodes()[i])] += area;
        of_chosen[periodicity.image(facet.nodes()[i])] += is_chosen * area;
      }
    }
  }
  std::vector<double> shares(mesh.size());
  for (std::int32_t node = 0; node < mesh.size(); ++node) {
    if (const std::int32_t image = periodicity.image(node); all[image] > 0)
      shares[node] = of_chosen[image] / all[image];
  }
  update_ghosts(mesh, as_panel(shares));
  return shares;
}

TractionPoint traction_point(const Mesh& mesh, ElementPlace cell, const Point& position, const Point& normal) {
  constexpr double inward = 1e-10;
  const ElementBlock& block = mesh.blocks[cell.block];
  const Point at = pull_back(mesh, cell, position).at;
  TractionPoint point{cell.block,
                      between(position, centre_of(mesh, cell), inward),
                      normal,
                      block.element(cell.element),
                      lagrange_basis(block.shape, mesh.degree, at),
                      lagrange_basis(block.shape, 1, at)};
  const std::array<Point, 3> inverse =
      Jacobian(mesh, point.nodes, mesh.curved ? point.basis : point.corner_basis).inverse();
  for (int i = 0; i < point.basis.count; ++i) {
    const Point slope = point.basis.gradient[i];
    for (int d = 0; d < 3; ++d)
      point.basis.gradient[i][d] = slope[0] * inverse[0][d] + slope[1] * inverse[1][d] + slope[2] * inverse[2][d];
  }
  return point;
}

/// A chosen facet gains its own flux, and every rival's is taken from the reactions that are shared out.
void add_points(const Mesh& mesh, std::span<const int> chosen, std::vector<int> rivals, std::span<const double> shares,
                std::vector<TractionPoint>& points) {
  std::erase_if(rivals, [&](int block) { return !mesh.blocks[block].is_in(Mesh::exterior) || mesh.dimension == 1; });
  const std::vector<ElementPlace> cells = cells_behind(mesh, rivals);
  auto cell = cells.begin();
  for (const int b : rivals) {
    ElementMap facet(mesh, mesh.blocks[b]);
    const double is_chosen = is_among(b, chosen) ? 1 : 0;
    for (Index e = 0, count = mesh.blocks[b].size(); e < count; ++e, ++cell) {
      if (!counts(mesh, mesh.blocks[b].element(e))) continue;
      facet.move_to(e);
      for (int q = 0; q < facet.size(); ++q) {
        double weight = 0;
        for (int i = 0; i < std::ssize(facet.nodes()); ++i)
          weight += (is_chosen - shares[facet.nodes()[i]]) * facet.basis(q).value[i];
        if (weight != 0)
          points.push_back(traction_point(mesh, *cell, facet.position(q), scaled(facet.weighted_normal(q), weight)));
      }
    }
  }
}

}  // namespace

Reading residual_reading(const Assembled& parts, const NodalLoad& load, std::vector<double> weights,
                         const Domain& domain, std::optional<int> most_iterations) {
  Reading reading;
  reading.looks_back = true;
  keep_owned(parts.mesh, parts.system.fields.list[0], weights);
  if (max_abs(as_const_panel(weights), space_of(parts.mesh))[0] == 0) return reading;
  const bool with_rate = parts.domain.time.least < parts.domain.time.most && most_iterations != 0;
  if (with_rate) remove_derivative(parts, left_product(weights, parts.system.mass), weights, most_iterations);
  add_residual(parts, load, weights, with_rate, domain, reading);
  return reading;
}

Reading partial_reading(const Assembled& parts, const Mesh& mesh, std::span<const Term> terms,
                        std::vector<double> weights, const Domain& domain,
                        std::span<const std::shared_ptr<std::vector<std::int32_t>>> kept) {
  Reading reading;
  reading.looks_back = true;
  keep_owned(mesh, weights);
  const NodalSystem part(mesh, parts.system.fields, terms, parts.system.pattern, parts.domain, kept);
  const LoadBuilder loads = part.loads(*parts.dirichlet.numbering(), parts.domain);
  const bool with_rate =
      parts.domain.time.least < parts.domain.time.most && std::ranges::any_of(terms, &Term::is_storage);
  add_linear_residual(mesh, part, loads.nodal_load(), weights, with_rate, domain, reading);
  if (!part.nonlinear_terms.empty()) {
    reading.functionals.push_back(tested_residual(*parts.system.nonlinear, weights, with_rate,
                                                  TermSum(parts.mesh, part.fields, part.nonlinear_terms)));
  }
  if (!with_rate) return reading;
  std::vector<double> correction(weights.size());
  remove_derivative(parts, left_product(weights, part.mass), correction, std::nullopt);
  add_residual(parts, parts.system.load, correction, true, domain, reading);
  return reading;
}

ReactionShares share_reactions(const Mesh& mesh, std::span<const int> chosen, std::span<const int> held,
                               const Periodicity& periodicity) {
  ReactionShares result{area_shares(mesh, chosen, held, periodicity), {}};
  add_points(mesh, chosen, {held.begin(), held.end()}, result.shares, result.points);
  // What leaves through one periodic side enters through the other.
  const Index periodic = std::ranges::count_if(periodicity.blocks, [&](int block) { return is_among(block, chosen); });
  if (periodic == 0 || periodic == std::ssize(periodicity.blocks)) return result;

  // At a node that is held, the reaction has gone to the held facets.
  std::vector<double> shares = area_shares(mesh, chosen, periodicity.blocks, {});
  const std::vector<double> is_held = area_shares(mesh, held, held, periodicity);
  for (Index node = 0; node < mesh.size(); ++node) result.shares[node] += shares[node] *= 1 - is_held[node];
  add_points(mesh, chosen, periodicity.blocks, shares, result.points);
  return result;
}

}  // namespace parakutta
