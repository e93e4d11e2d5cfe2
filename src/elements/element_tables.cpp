#include "elements/element_tables.hpp"

#include "elements/test_basis.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "elements/element_tables.cpp"
#include <hwy/foreach_target.h>

#include "algebra/pack-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace parakutta::HWY_NAMESPACE {
namespace {

/// Calls kernel.operator()<Nodes, Dimension>(). Nodes is 0 for a count that is known only at run time. It is
/// Dimension + 1 only for linear elements, which have as many points, and whose gradients are found once.
template <class Kernel>
HWY_INLINE void for_shape(const Kernel& kernel) {
  const int nodes = kernel.shapes.nodes;
  switch (kernel.tables.dimension) {
    case 0:
      if (nodes == 3) return kernel.template operator()<3, 0>();
      if (nodes == 4) return kernel.template operator()<4, 0>();
      if (nodes == 8) return kernel.template operator()<8, 0>();
      return nodes == 9 ? kernel.template operator()<9, 0>() : kernel.template operator()<0, 0>();
    case 1:
      return kernel.template operator()<0, 1>();
    case 2:
      if (kernel.tables.is_linear && nodes == 3) return kernel.template operator()<3, 2>();
      if (nodes == 4) return kernel.template operator()<4, 2>();
      return nodes == 6 ? kernel.template operator()<6, 2>() : kernel.template operator()<0, 2>();
    default:
      if (kernel.tables.is_linear && nodes == 4) return kernel.template operator()<4, 3>();
      return nodes == 8 ? kernel.template operator()<8, 3>() : kernel.template operator()<0, 3>();
  }
}

// The kernels copy their members, since a store of a vector might otherwise have changed any of them.
template <int Width>
struct Interpolation {
  using Row = Pack<Width>;

  const ElementTables& tables;
  const ElementTables::Shapes& shapes;
  const ElementBatch& batch;
  ConstPanel nodal;
  NodeRows rows;
  double* values;
  std::array<double*, 3> gradient;

  template <int Nodes, int Dimension>
  HWY_NOINLINE void operator()() const {
    constexpr bool is_linear = Nodes == Dimension + 1;
    constexpr int stride = 1 + Dimension;
    const auto [table, shape, range, from, indices, to, slopes_to] = *this;
    const int nodes = Nodes > 0 ? Nodes : shape.nodes;
    const int points = is_linear ? Nodes : table.points;
    const int step = table.is_affine ? 0 : Dimension * Dimension;
    const int block = table.is_affine ? Dimension * Dimension : points * step;
    const double* const first = from.data + range.lane;
    const Index shape_block = shape.varies ? shape.size : 0;
    const double* const all_shapes = shape.trial.data() + range.elements.first * shape_block;
    const double* inverses = table.inverses.data() + range.elements.first * block;
    for (Index e = 0, row = 0, count = range.elements.size(); e < count; ++e, inverses += block) {
      Row local[Nodes > 0 ? Nodes : max_element_nodes];
      for (int i = 0; i < nodes; ++i) local[i] = Row::load(first + Index{indices.indices[e * nodes + i]} * from.width);
      Row slopes[stride];
      for (Row& slope : slopes) slope = Row::zero();
      const double* basis = all_shapes + e * shape_block;
      for (int q = 0; q < points; ++q, row += Width, basis += Index{nodes} * stride) {
        Row value = Row::zero();
        if (Dimension == 0 || slopes_to[0] == nullptr || (is_linear && q > 0)) {
          for (int i = 0; i < nodes; ++i) value.add_product(Row::all(basis[Index{i} * stride]), local[i]);
        } else {
          Row sums[stride];
          for (Row& sum : sums) sum = Row::zero();
          for (int i = 0; i < nodes; ++i) {
            PARAKUTTA_UNROLL for (int a = 0; a < stride; ++a) sums[a].add_product(Row::all(basis[i * stride + a]),
                                                                                  local[i]);
          }
          value = sums[0];
          PARAKUTTA_UNROLL for (int d = 0; d < Dimension; ++d) {
            slopes[d] = Row::zero();
            for (int a = 0; a < Dimension; ++a)
              slopes[d].add_product(Row::all(inverses[q * step + a * Dimension + d]), sums[1 + a]);
          }
        }
        value.store(to + row);
        if (slopes_to[0] == nullptr) continue;
        PARAKUTTA_UNROLL for (int d = 0; d < Dimension; ++d) slopes[d].store(slopes_to[d] + row);
      }
    }
  }
};

template <int Width>
struct Integration {
  using Row = Pack<Width>;

  const ElementTables& tables;
  const ElementTables::Shapes& shapes;
  const ElementBatch& batch;
  Rows density;
  std::array<Rows, 3> flux;
  Panel sums;
  NodeRows rows;

  template <int Nodes, int Dimension>
  HWY_NOINLINE void operator()() const {
    constexpr bool is_linear = Nodes == Dimension + 1;
    constexpr int stride = 1 + Dimension;
    const auto [table, shape, range, values, fluxes, to, targets] = *this;
    const int nodes = Nodes > 0 ? Nodes : shape.nodes;
    const int points = is_linear ? Nodes : table.points;
    const int step = table.is_affine ? 0 : Dimension * Dimension;
    const int block = table.is_affine ? Dimension * Dimension : points * step;
    const Index test_block = shape.tests.empty() && !shape.varies ? 0 : shape.size;
    double* const first = to.data + range.lane;
    const double* all_tests =
        (shape.tests.empty() ? shape.trial : shape.tests).data() + range.elements.first * test_block;
    const double* weights = table.weights.data() + range.elements.first * points;
    const double* inverses = table.inverses.data() + range.elements.first * block;
    for (Index e = 0, row = 0, count = range.elements.size(); e < count; ++e, inverses += block) {
      Row local[Nodes > 0 ? Nodes : max_element_nodes];
      for (int i = 0; i < nodes; ++i) local[i] = Row::zero();
      Row weighted_flux[stride];
      for (Row& component : weighted_flux) component = Row::zero();
      const double* tests = all_tests + e * test_block;
      for (int q = 0; q < points; ++q, ++row, tests += Index{nodes} * stride) {
        const Row weight = Row::all(weights[row]);
        Row factors[stride];  // Of a test function, and of its slopes on the reference cell.
        factors[0] = values.data != nullptr ? Row::load(values.row(row)).times(weight) : Row::zero();
        const bool has_flux = Dimension > 0 && fluxes[0].data != nullptr;
        PARAKUTTA_UNROLL for (int d = 0; d < Dimension; ++d) {
          if (!is_linear) weighted_flux[d] = Row::zero();
          if (has_flux) weighted_flux[d].add_product(Row::load(fluxes[d].row(row)), weight);
        }
        if (!has_flux || (is_linear && q + 1 < points)) {
          if (values.data == nullptr) continue;
          for (int i = 0; i < nodes; ++i) local[i].add_product(Row::all(tests[Index{i} * stride]), factors[0]);
          continue;
        }
        PARAKUTTA_UNROLL for (int a = 0; a < Dimension; ++a) {
          factors[1 + a] = Row::zero();
          for (int d = 0; d < Dimension; ++d)
            factors[1 + a].add_product(Row::all(inverses[q * step + a * Dimension + d]), weighted_flux[d]);
        }
        for (int i = 0; i < nodes; ++i) {
          Row sum = local[i];
          PARAKUTTA_UNROLL for (int a = 0; a < stride; ++a)
              sum.add_product(Row::all(tests[i * stride + a]), factors[a]);
          local[i] = sum;
        }
      }
      PARAKUTTA_UNROLL for (int i = 0; i < nodes; ++i) {
        const Index index = targets.indices[e * nodes + i];
        const Index target = targets.row_of == nullptr ? index : targets.row_of[index];
        if (target < 0) continue;
        local[i].add(Row::load(first + target * to.width));
        local[i].store(first + target * to.width);
      }
    }
  }
};

}  // namespace

void interpolate_rows(const ElementTables& tables, const ElementTables::Shapes& shapes, const ElementBatch& batch,
                      ConstPanel nodal, NodeRows rows, double* values, const std::array<double*, 3>& gradient) {
  if (batch.width == half_group)
    return for_shape(Interpolation<half_group>{tables, shapes, batch, nodal, rows, values, gradient});
  for_shape(Interpolation<lane_group>{tables, shapes, batch, nodal, rows, values, gradient});
}

void integrate_rows(const ElementTables& tables, const ElementTables::Shapes& shapes, const ElementBatch& batch,
                    Rows density, const std::array<Rows, 3>& flux, Panel sums, NodeRows rows) {
  if (batch.width == half_group)
    return for_shape(Integration<half_group>{tables, shapes, batch, density, flux, sums, rows});
  for_shape(Integration<lane_group>{tables, shapes, batch, density, flux, sums, rows});
}

}  // namespace parakutta::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace parakutta {

HWY_EXPORT(interpolate_rows);
HWY_EXPORT(integrate_rows);

namespace {

void append_basis(const Basis& basis, int dimension, ElementTables::Shapes& shapes) {
  shapes.nodes = basis.count;
  for (int i = 0; i < basis.count; ++i) {
    shapes.trial.push_back(basis.value[i]);
    for (int a = 0; a < dimension; ++a) shapes.trial.push_back(basis.gradient[i][a]);
  }
}

/// The gradients are those in space, so the inverses are the identity.
void tabulate_fragments(const Mesh& mesh, const Term& term, int block, ElementTables::Shapes& shapes,
                        ElementTables& tables) {
  ElementMap map(mesh, mesh.blocks[block],
                 tables.dimension > 0 ? ElementMap::Need::gradients : ElementMap::Need::values);
  const int nodes = mesh.blocks[block].element_size();
  shapes = {nodes, {}, {}, Index{map.size()} * nodes * (1 + tables.dimension), true};
  for (Index k = 0; k < tables.elements; ++k) {
    map.move_to(term.element(k));
    for (int q = 0; q < map.size(); ++q) {
      if (block == term.block) tables.weights.push_back(map.weight(q));
      for (int i = 0; i < nodes; ++i) {
        shapes.trial.push_back(map.basis(q).value[i]);
        for (int d = 0; d < tables.dimension; ++d) shapes.trial.push_back(map.gradient(q, i)[d]);
      }
    }
    for (int entry = 0; block == term.block && entry < tables.dimension * tables.dimension; ++entry)
      tables.inverses.push_back(entry % (tables.dimension + 1) == 0 ? 1 : 0);
  }
}

/// The points are the nodes, with the weights ∫ coefficient φᵢ.
void append_lumped_weights(const ElementMap& element, const Formula& coefficient, std::vector<double>& weights) {
  const std::size_t first = weights.size();
  weights.resize(first + element.nodes().size());
  for (int q = 0; q < element.size(); ++q) {
    const double share = element.weight(q) * coefficient(0, element.position(q));
    for (int i = 0; i < element.basis(q).count; ++i) weights[first + i] += share * element.basis(q).value[i];
  }
}

void append_geometry(const Mesh& mesh, int block_dimension, TestBasis& tests, bool with_tests, ElementTables& tables) {
  const ElementMap& element = tests.element();
  for (int q = 0; q < element.size(); ++q) {
    tables.weights.push_back(element.weight(q));
    const bool needs_inverse = tables.dimension > 0 && (q == 0 || !tables.is_affine);
    if (!needs_inverse && !with_tests) continue;
    Jacobian jacobian(mesh, element.nodes(), mesh.curved ? element.basis(q) : element.corner_basis(q));
    if (block_dimension < tables.dimension) jacobian.tangent[block_dimension] = jacobian.normal(block_dimension);
    for (int a = 0; a < tables.dimension && needs_inverse; ++a) {
      const Point row = jacobian.inverse()[a];
      tables.inverses.insert(tables.inverses.end(), row.begin(), row.begin() + tables.dimension);
    }
    for (int i = 0; i < tables.basis.nodes && with_tests; ++i) {
      tables.basis.tests.push_back(tests.values(q)[i]);
      for (int a = 0; a < tables.dimension; ++a)
        tables.basis.tests.push_back(dot(jacobian.tangent[a], tests.flux_test(q, i)));
    }
  }
}

}  // namespace

ElementTables::ElementTables(const Mesh& mesh, const Term& term, bool with_gradients)
    : elements(term.size(mesh)), dimension(with_gradients ? mesh.dimension : 0) {
  const ElementBlock& block = mesh.blocks[term.block];
  TestBasis tests(mesh, term.block, term.test);
  const ElementMap& element = tests.element();
  points = term.is_lumped ? block.element_size() : element.size();
  is_affine = element.is_affine() || block.is_fragments();
  if (block.is_fragments()) {
    tabulate_fragments(mesh, term, term.block, basis, *this);
    if (block.twin) tabulate_fragments(mesh, term, *block.twin, facing_basis, *this);
    return;
  }
  is_linear = is_affine && block.reference().is_simplex && mesh.degree == 1 && block.dimension() == dimension &&
              points == dimension + 1 && term.test.is_basis();
  for (int q = 0; q < points; ++q) {
    const auto at_node = [&](int degree) { return lagrange_basis(block.shape, degree, block.reference().nodes[q]); };
    append_basis(term.is_lumped ? at_node(mesh.degree) : element.basis(q), dimension, basis);
    const int other = 3 - mesh.degree;
    append_basis(term.is_lumped ? at_node(other) : lagrange_basis(block.shape, other, element.reference_point(q)),
                 dimension, other_basis);
  }
  for (Shapes* shapes : {&basis, &other_basis}) shapes->size = std::ssize(shapes->trial);
  weights.reserve(elements * points);
  for (Index k = 0; k < elements; ++k) {
    tests.move_to(term.element(k));
    term.is_lumped ? append_lumped_weights(element, term.coefficient.formula, weights)
                   : append_geometry(mesh, block.dimension(), tests, !term.test.is_basis(), *this);
  }
}

void ElementTables::interpolate(const Shapes& shapes, const ElementBatch& batch, ConstPanel nodal, NodeRows rows,
                                double* values, const std::array<double*, 3>& gradient) const {
  HWY_DYNAMIC_DISPATCH(interpolate_rows)(*this, shapes, batch, nodal, rows, values, gradient);
}

void ElementTables::integrate(const Shapes& shapes, const ElementBatch& batch, Rows density,
                              const std::array<Rows, 3>& flux, Panel sums, NodeRows rows) const {
  HWY_DYNAMIC_DISPATCH(integrate_rows)(*this, shapes, batch, density, flux, sums, rows);
}

}  // namespace parakutta
#endif
