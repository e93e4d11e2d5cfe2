#include <gtest/gtest.h>

#include <cmath>
#include <numeric>

#include "algebra/kernels.hpp"
#include "algebra/simd.hpp"
#include "elements/assembly.hpp"
#include "elements/nonlinear/term_sum.hpp"
#include "equations/flow_terms.hpp"
#include "equations/heat_terms.hpp"
#include "formula/parser.hpp"
#include "mesh/box_mesh.hpp"
#include "mesh/import/mesh_import.hpp"

namespace parakutta {
namespace {

using Values = std::vector<double>;

Formula law(std::string_view text) { return parse_formula(text, {}, variable::position | variable::t | variable::u); }

/// H + N, or with a pattern the entries of its Jacobian.
Values assemble(const Mesh& mesh, const Fields& fields, std::span<const Term> terms, const Values& values,
                const SparseMatrix* pattern = nullptr) {
  PanelStore nodal(fields.values, lane_group);
  copy_lane(as_const_panel(values), 0, nodal, 0);
  std::vector<std::int32_t> rows(fields.values);
  std::iota(rows.begin(), rows.end(), 0);
  Values sum(pattern == nullptr ? fields.values : pattern->entries());
  PanelStore storage(std::ssize(sum), lane_group);
  PanelStore rest = storage;
  TermSum(mesh, fields, terms).assemble({Values(lane_group), nodal, rows, rows, pattern}, 1, storage, rest);
  for (Index i = 0; i < std::ssize(sum); ++i) sum[i] = storage.view()(i, 0) + rest.view()(i, 0);
  return sum;
}

Values rough(Index size, double phase = 0) {
  Values values(size);
  for (Index i = 0; i < size; ++i) values[i] = 1 + 0.4 * std::sin(static_cast<double>(i * i) + phase);
  return values;
}

Values applied(const SparseMatrix& matrix, const Values& x) {
  Values y(matrix.rows);
  multiply(matrix, as_const_panel(x), as_panel(y));
  return y;
}

Values plus(Values a, double factor, const Values& b) {
  for (std::size_t i = 0; i < a.size(); ++i) a[i] += factor * b[i];
  return a;
}

void expect_near(const Values& found, const Values& expected, double tolerance = 1e-13) {
  ASSERT_EQ(found.size(), expected.size());
  const double size = max_abs(as_const_panel(expected))[0];
  ASSERT_GT(size, 0);
  for (std::size_t i = 0; i < found.size(); ++i) ASSERT_NEAR(found[i], expected[i], tolerance * size) << i;
}

Mesh sheared_cell(Shape shape, int degree) {
  const ReferenceCell& cell = reference_cell(shape);
  std::vector<std::int32_t> corners(cell.corners);
  std::iota(corners.begin(), corners.end(), 0);
  std::vector<Point> points = cell.nodes;
  for (Point& point : points) point[0] = 2 * point[0] + 0.5 * point[1] + 0.25 * point[2];
  return import_mesh({"cell", points, {{shape, 1, {}, corners}}, {}}, degree);
}

Heat glowing_body(const Mesh& mesh) {
  Heat heat;
  heat.capacity = on_cells(mesh, law("1 + u^2"));
  heat.conductivity = on_cells(mesh, law("1 + x * u^2"));
  heat.supply = on_cells(mesh, law("sin(u + y)"));
  heat.exchanges = {{&exchange_laws()[1], mesh.blocks_of(Mesh::exterior)[0], {0.5, ""}, {2, ""}}};
  heat.radiation.stefan_boltzmann = 1;
  return heat;
}

TEST(Term, GivesOneOperatorAsMatrixResidualAndJacobian) {
  for (const Shape shape : std::span(all_shapes).subspan(1)) {
    for (const int degree : {1, 2}) {
      SCOPED_TRACE(testing::Message() << reference_cell(shape).singular << " of degree " << degree);
      const Mesh mesh = sheared_cell(shape, degree);
      const Fields fields = Fields().add(mesh, "u");
      const int cells = mesh.cell_blocks()[0];
      const Formula convection = operand::trial.slope(0, 0) * operand::test.value();
      const std::vector<Term> terms{{cells, {{"u"}}, operand::gradient_product(mesh.dimension), {3, ""}},
                                    {cells, {{"u"}}, convection, {5, ""}}};
      SparseMatrix matrix = assemble_matrix(mesh, fields, terms, node_pattern(mesh));
      // For u = x, and the test function x + 1 − (the mean of x), the form is (3 + 5) times the volume.
      Values x;
      for (const Point& point : mesh.points) x.push_back(point[0]);
      const Values ones(x.size(), 1);
      const Values masses = applied(mass_matrix(mesh, matrix), ones);
      const double volume = block_measure(mesh, cells);
      const Values w = plus(x, 1 - std::inner_product(x.begin(), x.end(), masses.begin(), 0.0) / volume, ones);
      EXPECT_NEAR(std::inner_product(w.begin(), w.end(), applied(matrix, x).begin(), 0.0), 8 * volume, 1e-12);

      const Values u = rough(fields.values);
      for (const std::string& target : simd_targets()) {
        const ForceSimdTarget forced(target);
        expect_near(assemble(mesh, fields, terms, u), applied(matrix, u));
        expect_near(assemble(mesh, fields, terms, u, &matrix), matrix.value);
      }
    }
  }
}

TEST(Term, KnowsWhetherItIsLinear) {
  const Formula u = operand::trial.value();
  const Formula w = operand::test.value();
  const Term film{0, {{"u"}}, (u - law("2 * t")) * w, {law("x"), ""}};
  EXPECT_TRUE(film.is_linear());
  EXPECT_EQ(film.load(0).datum.formula(3, {5, 0, 0}), 30);
  for (const Formula& form : {u * u * w, Formula(Operation::floor, {u}) * w, Formula(Operation::abs, {u}) * w})
    EXPECT_FALSE((Term{0, {{"u"}}, form}.is_linear()));
  EXPECT_FALSE((Term{0, {{"u"}}, w, {u, ""}}.is_linear()));
}

TEST(Term, OnASubsetIsThatOfItsElementsAlone) {
  const Mesh mesh = box_mesh({{{0, 4}, 8}, {{0, 1}, 5}}, 1);
  const Fields fields = Fields().add(mesh, "u");
  std::array<std::vector<ElementPlace>, 2> parts;  // Beyond x = 3, and the rest.
  for (int b = 0; b < std::ssize(mesh.blocks); ++b) {
    for (std::int32_t e = 0; e < mesh.blocks[b].size(); ++e)
      parts[mesh.points[mesh.blocks[b].element(e)[0]][0] > 2.9 ? 0 : 1].push_back({b, e});
  }
  const Values ones(fields.values, 1);
  const std::vector<Term> mass{
      {mesh.cell_blocks()[0], {{"u"}}, operand::trial.value() * operand::test.value(), {law("x"), ""}}};
  const std::vector<Term> beyond = on_elements(mass, parts[0]);
  for (const Values& sums : {applied(assemble_matrix(mesh, fields, beyond, node_pattern(mesh)), ones),
                             assemble(mesh, fields, beyond, ones)}) {
    EXPECT_NEAR(std::accumulate(sums.begin(), sums.end(), 0.0), 3.5, 1e-13);
    for (Index node = 0; node < mesh.size(); ++node) EXPECT_EQ(sums[node] > 0, mesh.points[node][0] > 2.9);
  }

  Heat heat = glowing_body(mesh);
  heat.velocity.assign(2, on_cells(mesh, law("30 + 20 * x")));  // So fast that the test functions are upwinded.
  const std::vector<Term> terms = HeatTerms(mesh, heat, {0, 1}).list;
  const SparseMatrix pattern = node_pattern(mesh);
  for (const SparseMatrix* shape : {&pattern, static_cast<const SparseMatrix*>(nullptr)}) {
    const auto sum = [&](const std::vector<Term>& some) {
      return assemble(mesh, fields, some, rough(fields.values), shape);
    };
    expect_near(plus(sum(on_elements(terms, parts[0])), 1, sum(on_elements(terms, parts[1]))), sum(terms));
  }
}

TEST(Term, ListsOfHeatAndFlowCanBeJoined) {
  const Mesh mesh = box_mesh({{{0, 2}, 3}, {{0, 1}, 2}}, 2);
  const Stokes stokes{.viscosity = on_cells(mesh, law("1 + x")),
                      .source = {{}, {}},
                      .value = {{}, {}},
                      .initial = {},
                      .exact_velocity = {},
                      .exact_pressure = {},
                      .probes = {},
                      .slip = {mesh.blocks_of(Mesh::exterior)[0]},
                      .has_inertia = true};
  const std::vector<Term> flow = flow_terms(mesh, stokes, 1, {0, 1});
  const std::vector<Term> heat = HeatTerms(mesh, glowing_body(mesh), {0, 1}).list;
  std::vector<Term> terms = flow;
  terms.insert(terms.end(), heat.begin(), heat.end());
  const Fields fields = flow_fields(mesh).add(mesh, "u");
  const Index first = fields["u"].first;

  // Uncoupled, each keeps its equations.
  Values state = rough(fields.values);
  Values apart = assemble(mesh, flow_fields(mesh), flow, {state.begin(), state.begin() + first});
  for (const double value : assemble(mesh, Fields().add(mesh, "u"), heat, {state.begin() + first, state.end()}))
    apart.push_back(value);
  expect_near(assemble(mesh, fields, terms, state), apart);

  // The flow carries the heat, and the heat lifts the flow.
  using operand::test;
  using operand::trial;
  const Formula carried = trial.value(0) * trial.slope(2, 0) + trial.value(1) * trial.slope(2, 1);
  terms.push_back({mesh.cell_blocks()[0],
                   {{"velocity", 0}, {"velocity", 1}, {"u"}},
                   carried * test.value(2) - 7 * trial.value(2) * test.value(1)});
  SparseMatrix jacobian = jacobian_pattern(mesh, fields, terms, node_pattern(mesh), fields.values);
  jacobian.value = assemble(mesh, fields, terms, state, &jacobian);
  const Values direction = rough(fields.values, 1);
  const Values change = plus(assemble(mesh, fields, terms, plus(state, 1e-6, direction)), -1,
                             assemble(mesh, fields, terms, plus(state, -1e-6, direction)));
  expect_near(applied(jacobian, direction), plus(Values(fields.values), 5e5, change), 1e-7);

  // With v = (3, 0) and u = x, the heat that is carried off is ∫ 3, and the lift is ∫ 7x.
  for (Index node = 0; node < mesh.size(); ++node) {
    state[fields["velocity"].value(node, 0)] = 3;
    state[fields["velocity"].value(node, 1)] = 0;
    state[fields["u"].value(node)] = mesh.points[node][0];
  }
  const Values coupling = assemble(mesh, fields, std::span(terms).last(1), state);
  EXPECT_NEAR(std::accumulate(coupling.begin() + first, coupling.end(), 0.0), 6, 1e-12);
  EXPECT_NEAR(std::accumulate(coupling.begin(), coupling.begin() + first, 0.0), -14, 1e-12);
}

TEST(Term, OfAFlowHaveTheResidualOfTheirMatrix) {
  const Mesh mesh = box_mesh(std::vector<Axis>(3, {{0, 1}, 2}), 2);
  Stokes stokes;
  stokes.viscosity = on_cells(mesh, law("1 + x * y"));
  stokes.source = stokes.value = std::vector<Piecewise>(3);
  stokes.slip = {mesh.blocks_of(Mesh::exterior)[1]};
  const Fields fields = flow_fields(mesh);
  const std::vector<Term> terms = flow_terms(mesh, stokes, 1, {0, 1});
  EXPECT_TRUE(std::ranges::all_of(terms, &Term::is_linear));
  const Values state = rough(fields.values);
  expect_near(assemble(mesh, fields, terms, state),
              applied(assemble_matrix(mesh, fields, terms, node_pattern(mesh)), state));
}

}  // namespace
}  // namespace parakutta
