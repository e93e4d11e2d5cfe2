#include "equations/readings/reading.hpp"

#include <algorithm>
#include <numeric>

#include "elements/assembly.hpp"
#include "elements/test_basis.hpp"
#include "formula/affine.hpp"
#include "formula/separation.hpp"
#include "mesh/parts/part.hpp"

namespace parakutta {
namespace {

/// An integrand as Σ shape(x) history(t) u + Σ shape(x) history(t) + the rests.
struct IntegrandParts {
  struct Product {
    Formula shape;
    Formula history;
    bool has_u = false;
  };
  std::vector<Product> products;
  std::vector<Formula> rests;

  IntegrandParts(const Formula& integrand, const Domain& domain) {
    const Formula formula =
        domain.time.least == domain.time.most ? Substitution(variable::t, domain.time.least)(integrand) : integrand;
    const std::optional<Affine> affine = as_affine(formula);
    if (!affine) rests.push_back(formula);
    for (int has_u = 0; affine && has_u < 2; ++has_u) {
      const Separation parts = separate(has_u == 1 ? affine->slope : affine->offset, space_by_time, domain);
      for (const auto& product : parts.products) products.push_back({product[0], product[1], has_u == 1});
      if (!parts.rest.is(0)) rests.push_back(parts.rest * (has_u == 1 ? Formula::of_variable(variable::u) : 1));
    }
  }
};

}  // namespace

void Reading::add(const Formula& history, std::span<const NodeWeight> weights, double constant) {
  auto product = std::ranges::find(products, history, &Product::history);
  if (product == products.end()) product = products.insert(product, {history, {}, 0});
  product->weights.insert(product->weights.end(), weights.begin(), weights.end());
  product->constant += constant;
}

void Reading::add(Reading other) {
  for (const Product& product : other.products) add(product.history, product.weights, product.constant);
  std::ranges::move(other.sums, std::back_inserter(sums));
  std::ranges::move(other.functionals, std::back_inserter(functionals));
  std::ranges::copy(other.slopes, std::back_inserter(slopes));
  looks_back = looks_back || other.looks_back;
}

void Reading::add(const Sum& sum, const Domain& domain) {
  const IntegrandParts parts(sum.integrand, domain);
  for (const auto& [shape, history, has_u] : parts.products) {
    std::vector<double> weights = sum.weights;
    for (std::size_t q = 0; q < weights.size(); ++q) weights[q] *= shape(0, sum.points[q]);
    if (has_u) {
      add(history, sparse_weights(left_product(weights, sum.field)));
    } else {
      add(history, {}, std::accumulate(weights.begin(), weights.end(), 0.0));
    }
  }
  for (const Formula& rest : parts.rests) sums.push_back({rest, sum.points, sum.weights, sum.field});
}

void Reading::add_integral(const Mesh& mesh, const Piece& integrand, const Domain& domain) {
  const IntegrandParts parts(integrand.datum.formula, domain);
  for (const auto& [shape, history, has_u] : parts.products) {
    std::vector<double> moments(mesh.size());
    add_moments(mesh, integrand.with(shape), mesh.degree, moments);
    keep_owned(mesh, moments);
    if (has_u) {
      add(history, sparse_weights(moments));
    } else {
      add(history, {}, std::accumulate(moments.begin(), moments.end(), 0.0));
    }
  }
  for (const Formula& rest : parts.rests) sums.push_back(quadrature_sum(mesh, integrand.with(rest)));
}

Reading::Sum quadrature_sum(const Mesh& mesh, const Piece& integrand, std::vector<double> weights) {
  if (weights.empty()) keep_owned(mesh, weights = std::vector<double>(mesh.size(), 1));
  Reading::Sum sum{integrand.datum.formula, {}, {}, {}};
  const bool has_u = sum.integrand.depends_on(variable::u);
  TestBasis tests(mesh, integrand.block, integrand.test);
  const ElementMap& element = tests.element();
  std::vector<Triplet> entries;
  for (Index e = 0, count = mesh.blocks[integrand.block].size(); e < count; ++e) {
    tests.move_to(e);
    for (int q = 0; q < element.size(); ++q) {
      double test = 0;
      for (int i = 0; i < std::ssize(element.nodes()); ++i) test += tests.values(q)[i] * weights[element.nodes()[i]];
      if (test == 0) continue;
      for (int i = 0; i < std::ssize(element.nodes()) && has_u; ++i)
        entries.push_back(
            {static_cast<std::int32_t>(sum.points.size()), element.nodes()[i], element.basis(q).value[i]});
      sum.points.push_back(element.position(q));
      sum.weights.push_back(test * element.weight(q));
    }
  }
  if (has_u) sum.field = from_triplets(std::ssize(sum.points), mesh.size(), entries);
  return sum;
}

std::vector<NodeWeight> sparse_weights(std::span<const double> dense, double factor) {
  std::vector<NodeWeight> weights;
  for (std::int32_t i = 0; i < std::ssize(dense); ++i) {
    if (dense[i] != 0) weights.push_back({i, factor * dense[i]});
  }
  return weights;
}

SparseMatrix matrix_of(std::span<const std::vector<NodeWeight>> rows, Index columns) {
  std::vector<Triplet> entries;
  for (std::int32_t i = 0; i < std::ssize(rows); ++i) {
    for (const auto& [column, weight] : rows[i]) entries.push_back({i, column, weight});
  }
  return from_triplets(std::ssize(rows), columns, entries);
}

SparseMatrix nodes_of_blocks(const Mesh& mesh, std::span<const int> blocks) {
  std::vector<bool> is_taken(mesh.size());
  for (const int block : blocks) {
    for (const std::int32_t node : mesh.blocks[block].nodes) is_taken[node] = true;
  }
  std::vector<Triplet> entries;
  for (std::int32_t node = 0; node < mesh.size(); ++node) {
    if (is_taken[node]) entries.push_back({static_cast<std::int32_t>(entries.size()), node, 1});
  }
  return from_triplets(std::ssize(entries), mesh.size(), entries);
}

std::vector<double> left_product(std::span<const double> x, const SparseMatrix& matrix) {
  std::vector<double> result(matrix.columns);
  for (Index i = 0; i < matrix.rows; ++i) {
    if (x[i] == 0) continue;
    for (const auto [j, value] : matrix.row(i)) result[j] += x[i] * value;
  }
  return result;
}

}  // namespace parakutta
