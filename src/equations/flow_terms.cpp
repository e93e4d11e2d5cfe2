#include "equations/flow_terms.hpp"

#include <algorithm>
#include <cmath>

#include "equations/carrying_flow.hpp"
#include "equations/net_flux.hpp"
#include "mesh/adjacency.hpp"
#include "mesh/parts/part.hpp"

namespace parakutta {
namespace {

using operand::test;
using operand::trial;

/// Σ summand(d) over the directions.
template <class Summand>
Formula sum_over(const Mesh& mesh, const Summand& summand) {
  Formula sum;
  for (int d = 0; d < mesh.dimension; ++d) sum = sum + summand(d);
  return sum;
}

/// A component of `Term::vector`.
Formula given(int d) { return Formula::of_variable(operand::vector(d)); }

/// These take the trial or the test function of the velocity. On facets `Term::vector` is the normal n.
Formula divergence(const Mesh& mesh, operand::Functions v) {
  return sum_over(mesh, [&](int d) { return v.slope(d, d); });
}
Formula outward(const Mesh& mesh, operand::Functions v) {
  return sum_over(mesh, [&](int d) { return v.value(d) * given(d); });
}
/// w · ∇vᵀn
Formula transposed_slope(const Mesh& mesh, operand::Functions v, operand::Functions w) {
  return sum_over(mesh,
                  [&](int a) { return w.value(a) * sum_over(mesh, [&](int b) { return given(b) * v.slope(b, a); }); });
}
Formula traction(const Mesh& mesh, operand::Functions v, operand::Functions w) {
  return transposed_slope(mesh, v, w) - outward(mesh, w) * divergence(mesh, v);
}

Formula laplacian(const Mesh& mesh) {
  return sum_over(mesh, [&](int c) { return operand::gradient_product(mesh.dimension, c); });
}

/// (∇v + ∇vᵀ) : ∇w
Formula strain_product(const Mesh& mesh) {
  return laplacian(mesh) + sum_over(mesh, [&](int c) {
           return sum_over(mesh, [&](int d) { return trial.slope(d, c) * test.slope(c, d); });
         });
}

Formula open_side_form(const Mesh& mesh) {
  return transposed_slope(mesh, test, trial) - transposed_slope(mesh, trial, test);
}

/// Its arguments are the components of the velocity, and then the pressure if the form has it, or u if the coefficient
/// has.
Term flow_term(const Mesh& mesh, int block, const Formula& form, const Datum& coefficient = {1, ""}) {
  Term term{block, {}, form, coefficient};
  for (int d = 0; d < mesh.dimension; ++d) term.arguments.push_back({"velocity", d});
  if (form.depends_on(trial.part(mesh.dimension, 0))) term.arguments.push_back({"pressure"});
  if (coefficient.formula.depends_on(variable::u)) {
    term.coefficient.formula = Substitution(variable::u, trial.value(mesh.dimension))(coefficient.formula);
    term.arguments.push_back({"u"});
  }
  if (form.depends_on(operand::vector(0))) term.vector = unit_normal;
  return term;
}

std::vector<Term> on_blocks(const Mesh& mesh, std::span<const int> blocks, const Formula& form) {
  std::vector<Term> terms;
  for (const int block : blocks) terms.push_back(flow_term(mesh, block, form));
  return terms;
}

Term convection(const Mesh& mesh, int block, double viscosity) {
  const Formula squared_speed = sum_over(
      mesh, [](int d) { return Formula::of_variable(operand::lagged(d)) * Formula::of_variable(operand::lagged(d)); });
  const Formula gamma = Formula(Operation::sqrt, {viscosity * viscosity + given(0) * squared_speed}) - viscosity;
  const Formula div = divergence(mesh, trial);
  const Formula transport = sum_over(mesh, [&](int c) {
    const Formula carried = sum_over(mesh, [&](int d) { return trial.value(d) * trial.slope(c, d); });
    return (carried + 0.5 * div * trial.value(c)) * test.value(c);
  });
  Term term = flow_term(mesh, block, transport + gamma * div * divergence(mesh, test));
  term.vector = [&mesh](const ElementMap& cell, Index /*e*/, int /*q*/) {
    return Point{std::pow(node_spacing(mesh, cell) / 2, 2)};
  };
  return term;
}

/// Whether no fluid is meant to enter through the open sides: they have one pressure, the values never draw more than
/// they feed, and either they do feed or all open facets face one way, so that nothing can pass through.
bool are_outlets(const Mesh& mesh, const Stokes& stokes, std::span<const int> open, Bounds time) {
  const auto pressure = [&](int block) {
    const auto piece = std::ranges::find(stokes.pressure, block, &Piece::block);
    return piece == stokes.pressure.end() ? Formula(0) : piece->datum.formula;
  };
  constexpr double parallel_cosine = 0.99;
  std::vector<Point> normals;
  for (const int block : open) {
    if (pressure(block) != pressure(open[0]) || pressure(block).depends_on(variable::position)) return false;
    ElementMap facet(mesh, mesh.blocks[block]);
    for (Index e = 0; e < mesh.blocks[block].size(); ++e) {
      facet.move_to(e);
      for (int q = 0; q < facet.size(); ++q) normals.push_back(unit_normal(facet, e, q));
    }
  }
  const std::vector<NetFlux> fluxes = net_fluxes(mesh, stokes.value, time);
  if (!fluxes.empty()) return std::ranges::all_of(fluxes, [](const NetFlux& flux) { return flux.outward < 0; });
  Point sum{};
  for (const Point& normal : normals) sum = moved(sum, normal, 1);
  space_of(mesh).sum(sum);
  return space_of(mesh).all(std::ranges::all_of(
      normals, [&](const Point& normal) { return dot(normal, sum) > parallel_cosine * length(sum); }));
}

}  // namespace

Fields flow_fields(const Mesh& mesh, Index first) {
  return Fields{{}, first}.add(mesh, "velocity", mesh.dimension).add(mesh, "pressure", 1, true);
}

std::vector<Term> flow_terms(const Mesh& mesh, const Stokes& stokes, double viscosity, Bounds time, double least) {
  const int p = mesh.dimension;
  const Formula momentum = sum_over(mesh, [](int c) { return trial.value(c) * test.value(c); });
  const Formula constraint = -(trial.value(p) * divergence(mesh, test) + test.value(p) * divergence(mesh, trial));
  std::vector<Term> terms;
  for (const Piece& piece : stokes.viscosity) {
    terms.emplace_back(flow_term(mesh, piece.block, momentum)).is_storage = true;
    terms.push_back(flow_term(mesh, piece.block, viscosity * laplacian(mesh) + constraint));
    const Datum above_least = piece.with(piece.datum.formula - viscosity).datum;
    if (!above_least.formula.is(0)) terms.push_back(flow_term(mesh, piece.block, strain_product(mesh), above_least));
  }
  for (int d = 0; d < mesh.dimension; ++d) {
    for (const Piece& source : stokes.source[d])
      terms.push_back(flow_term(mesh, source.block, -test.value(d), source.datum));
    for (const Piece& side : stokes.pressure)
      terms.emplace_back(flow_term(mesh, side.block, test.value(d), side.datum)).test.normal = d;
  }
  for (const std::vector<Term>& more :
       {open_side_stress(mesh, stokes, viscosity, stokes.open_blocks(mesh)), slip_terms(mesh, viscosity, stokes.slip),
        stokes.has_inertia ? inertia_terms(mesh, stokes, std::max(viscosity, least), time) : std::vector<Term>()}) {
    terms.insert(terms.end(), more.begin(), more.end());
  }
  return terms;
}

std::vector<Term> thermal_viscosity_terms(const Mesh& mesh, const Stokes& stokes, const Piecewise& typical) {
  std::vector<Term> terms;
  for (std::size_t k = 0; k < typical.size(); ++k) {
    const auto& [block, viscosity, unused] = stokes.viscosity[k];
    if (!viscosity.formula.depends_on(variable::u)) continue;
    const Formula is_positive{Operation::less, {0, viscosity.formula}};
    const Datum excess{{Operation::choose, {is_positive, viscosity.formula - typical[k].datum.formula, NAN}},
                       viscosity.origin};
    Substitution at_u(variable::u, trial.value(mesh.dimension));
    terms.emplace_back(flow_term(mesh, block, strain_product(mesh), excess)).limits = {
        {{at_u(viscosity.formula), viscosity.origin},
         at_u(is_positive),
         trial.value(mesh.dimension),
         "must be positive"}};
    for (const int side : stokes.open_blocks(mesh)) {
      terms.emplace_back(flow_term(mesh, side, open_side_form(mesh), excess)).vector =
          [cells = cells_behind(mesh, {&side, 1}), own = block](const ElementMap& facet, Index e, int q) {
            return cells[e].block == own ? unit_normal(facet, e, q) : Point{};
          };
    }
  }
  return terms;
}

// `Term::vector` is (ν − ν₀) n, with the viscosity of the cell behind the facet.
std::vector<Term> open_side_stress(const Mesh& mesh, const Stokes& stokes, double viscosity,
                                   std::span<const int> blocks) {
  if (std::ranges::all_of(stokes.viscosity, [&](const Piece& piece) { return piece.datum.formula.is(viscosity); }))
    return {};
  std::vector<Term> terms = on_blocks(mesh, blocks, open_side_form(mesh));
  const auto cells = std::make_shared<std::vector<ElementPlace>>(cells_behind(mesh, blocks));
  Index first = 0;
  for (Term& term : terms) {
    term.vector = [&mesh, &stokes, viscosity, cells, first](const ElementMap& facet, Index e, int q) {
      constexpr double inward = 1e-10;  // A formula may switch on the facet itself.
      const ElementPlace cell = (*cells)[first + e];
      const Datum& datum = item_of(stokes.viscosity, cell.block)->datum;
      const Point point = between(facet.position(q), centre_of(mesh, cell), inward);
      const double value = datum.formula(0, point);
      if (!std::isfinite(value)) require_sign(datum, value, Sign::positive, mesh, point);
      return scaled(unit_normal(facet, e, q), value - viscosity);
    };
    first += term.size(mesh);
  }
  return terms;
}

std::vector<Term> transposed_traction(const Mesh& mesh, double viscosity, std::span<const int> blocks) {
  return on_blocks(mesh, blocks, viscosity * traction(mesh, trial, test));
}

std::vector<Term> slip_terms(const Mesh& mesh, double viscosity, std::span<const int> blocks) {
  const int p = mesh.dimension;
  return on_blocks(mesh, blocks,
                   viscosity / 2 * (traction(mesh, trial, test) + traction(mesh, test, trial)) +
                       test.value(p) * outward(mesh, trial) + trial.value(p) * outward(mesh, test));
}

std::vector<Term> inertia_terms(const Mesh& mesh, const Stokes& stokes, double viscosity, Bounds time) {
  const std::vector<int> open = stokes.open_blocks(mesh);
  const bool is_outlet = !open.empty() && are_outlets(mesh, stokes, open, time);
  const Formula speed = outward(mesh, trial);
  const Formula momentum =
      sum_over(mesh, [&](int c) { return (trial.value(c) - (is_outlet ? 0 : speed * given(c))) * test.value(c); });
  std::vector<Term> terms = on_blocks(mesh, open, -0.5 * Formula(Operation::min, {speed, 0}) * momentum);
  for (const int block : mesh.cell_blocks()) terms.push_back(convection(mesh, block, viscosity));
  return terms;
}

}  // namespace parakutta
