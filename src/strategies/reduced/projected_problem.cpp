#include "strategies/reduced/projected_problem.hpp"

#include <algorithm>
#include <utility>

#include "algebra/halo.hpp"
#include "algebra/kernels.hpp"
#include "base/assert.hpp"
#include "strategies/reduced/galerkin/dense_basis.hpp"

namespace parakutta {
namespace {

/// The states u₀ + V y. The projected functions each hold a copy.
struct AffineSpace {
  std::shared_ptr<const DenseMatrix> basis;
  std::shared_ptr<const std::vector<double>> start;
  int threads = 1;
  Index rows = basis->rows();  // On split space, ghosts follow these.

  [[nodiscard]] Index size() const { return basis->columns(); }
  [[nodiscard]] DenseView owned() const { return DenseView(*basis).rows_in({0, rows}); }
  /// A V
  [[nodiscard]] DenseMatrix image(const SparseMatrix& a) const {
    DenseMatrix result(a.rows, size());
    add_product(a, {basis->data(), basis->rows(), static_cast<int>(size())}, rows_of(result), threads);
    return result;
  }
  /// y = Vᵀ x
  void restrict_to(DenseView x, Panel y) const { multiply_dense(owned().transpose(), x, y, 1, 0, threads); }
  /// Vᵀ A V
  [[nodiscard]] DenseMatrix congruence(const SparseMatrix& a) const {
    return product_of(owned().transpose(), image(a), threads);
  }
  /// result = −Vᵀ A u₀
  void restrict_force(const SparseMatrix& a, double* result) const {
    std::vector<double> force(a.rows);
    add_product(a, as_const_panel(*start), as_panel(force), 1);
    multiply_dense(owned().transpose(), as_const_panel(force), {result, size()}, -1);
  }
  /// In each lane.
  [[nodiscard]] PanelStore lift(ConstPanel y) const {
    PanelStore states(basis->rows(), y.width);
    fill_lanes(as_const_panel(*start), states);
    multiply_dense(*basis, y, states, 1, 1);
    return states;
  }
};

/// Each signal gⱼ of K(t) = Σ gⱼ Kⱼ scales VᵀKⱼV, and also drives the load −VᵀKⱼu₀.
void project_varying_stiffness(const VaryingStiffness& varying, const AffineSpace& space, Problem& result) {
  const Index size = space.size();
  result.varying_stiffness = {result.mass, {}};
  for (const Load& term : varying.values) {
    const std::vector<SparseMatrix> parts = scaled_matrices(varying.pattern, term);
    DenseMatrix matrices(std::ssize(parts), size * size);
    DenseMatrix forces(std::ssize(parts), size);
    for (Index j = 0; j < std::ssize(parts); ++j) {
      std::copy_n(space.congruence(parts[j]).data(), size * size, matrices.row(j));
      space.restrict_force(parts[j], forces.row(j));
    }
    result.varying_stiffness->values.push_back({as_sparse(matrices.transpose()), term.signal, term.reads_feedback});
    result.loads.push_back({as_sparse(forces.transpose()), term.signal, term.reads_feedback});
  }
}

NonlinearTerm project_nonlinear_term(const NonlinearTerm& full, const AffineSpace& space, const SparseMatrix& pattern) {
  const auto with_state = [](TrialStates at, ConstPanel state) {
    at.state = state;
    return at;
  };
  NonlinearTerm term = full;
  term.takes_narrow_jacobians = false;
  term.pattern = pattern;
  term.place = {};
  term.evaluate = [=, rows = full.pattern.rows, evaluate = full.evaluate](const TrialStates& at, Panel h, Panel n) {
    std::array values{PanelStore(h.rows > 0 ? rows : 0, n.width), PanelStore(rows, n.width)};
    evaluate(with_state(at, space.lift(at.state)), values[0], values[1]);
    if (h.rows > 0) space.restrict_to(values[0].view(), h);
    space.restrict_to(values[1].view(), n);
  };
  term.differentiate = [=, &full, differentiate = full.differentiate](const TrialStates& at, bool roughly, Panel h,
                                                                      Panel n) {
    SparseMatrix jacobian = full.pattern;
    jacobian.value.resize(jacobian.entries());
    std::array values{PanelStore(h.rows > 0 ? jacobian.entries() : 0, n.width),
                      PanelStore(jacobian.entries(), n.width)};
    differentiate(with_state(at, space.lift(at.state)), roughly, values[0], values[1]);
    for (const auto& [from, to] : {std::pair(values[0].view(), h), std::pair(values[1].view(), n)}) {
      for (int lane = 0; lane < at.lanes && to.rows > 0; ++lane) {
        copy_lane(from, lane, as_panel(jacobian.value), 0);
        copy_lane({space.congruence(jacobian).data(), to.rows}, 0, to, lane);
      }
    }
  };
  term.explain = [=, explain = full.explain](const TrialStates& at, int lane) {
    return explain ? explain(with_state(at, space.lift(at.state)), lane) : std::string();
  };
  return term;
}

/// Only the entries of the state that they read are lifted.
Functionals project_functionals(const Functionals& full, const AffineSpace& space, const Communicator& ranks) {
  if (full.count == 0) return {};
  std::function<PanelStore(ConstPanel)> lift = [space](ConstPanel y) { return space.lift(y); };
  if (full.support) {
    auto rows = std::make_shared<DenseMatrix>(std::ssize(*full.support), space.size());
    for (Index k = 0; k < rows->rows(); ++k)
      std::copy_n(space.basis->row((*full.support)[k]), space.size(), rows->row(k));
    lift = [space, rows, &support = *full.support](ConstPanel y) {
      const DenseMatrix changes = product_of(*rows, y);
      PanelStore states(space.basis->rows(), y.width);
      for (Index k = 0; k < changes.rows(); ++k) {
        for (int lane = 0; lane < y.width; ++lane)
          states.view()(support[k], lane) = (*space.start)[support[k]] + changes(k, lane);
      }
      return states;
    };
  }
  Functionals result{full.count, [lift, evaluate = full.evaluate](std::span<const double> times, ConstPanel y,
                                                                  Panel values) { evaluate(times, lift(y), values); }};
  if (!full.gradient) return result;
  result.gradient = [lift, space, ranks, &full](int k, double t, std::span<const double> y) {
    const PanelStore state = lift(as_const_panel(y));
    const std::vector<double> gradient = full.gradient(k, t, {state.view().data, state.view().row(state.view().rows)});
    std::vector<double> projected(space.size());
    multiply_dense(DenseView(*space.basis).transpose(), as_const_panel(gradient), as_panel(projected));
    ranks.sum(projected);
    return projected;
  };
  return result;
}

}  // namespace

SparseMatrix as_sparse(const DenseMatrix& matrix) {
  SparseMatrix result{matrix.rows(), matrix.columns(), {0}, {}, {matrix.data(), matrix.row(matrix.rows())}};
  for (Index i = 0; i < matrix.rows(); ++i) {
    for (std::int32_t j = 0; j < matrix.columns(); ++j) result.column.push_back(j);
    result.row_start.push_back(std::ssize(result.column));
  }
  return result;
}

std::vector<SparseMatrix> scaled_matrices(SparseMatrix pattern, const Load& term) {
  const SparseMatrix columns = term.matrix ? transpose(*term.matrix) : identity_matrix(pattern.entries());
  std::vector<SparseMatrix> parts;
  for (Index j = 0; j < columns.rows; ++j) {
    pattern.value.assign(pattern.entries(), 0);
    for (const auto [i, value] : columns.row(j)) pattern.value[i] = value;
    parts.push_back(without_zeros(pattern));
  }
  return parts;
}

Problem project(const Problem& problem, const std::vector<double>& start,
                const std::shared_ptr<const DenseMatrix>& basis, int threads) {
  PARAKUTTA_ASSERT(!problem.constraint && basis->rows() == problem.state_size());
  AffineSpace space{basis, std::make_shared<std::vector<double>>(with_ghosts(problem.mass, start)), threads};
  if (problem.mass.halo) {
    PARAKUTTA_ASSERT(!problem.nonlinear);
    const WithGhosts vectors(problem.mass, {basis->data(), basis->rows(), static_cast<int>(basis->columns())});
    auto extended = std::make_shared<DenseMatrix>(vectors.view().rows, basis->columns());
    std::copy_n(vectors.view().data, vectors.view().size(), extended->data());
    space.basis = std::move(extended);
  }
  Problem result;
  result.mass = as_sparse(space.congruence(problem.mass));
  result.stiffness = as_sparse(space.congruence(problem.stiffness));
  result.properties = problem.properties;
  result.properties.is_diffusive_field = false;
  result.corners = problem.corners;
  result.pulses = problem.pulses;
  result.controller = problem.controller;
  result.initial.resize(space.size());

  DenseMatrix force(space.size(), 1);
  space.restrict_force(problem.stiffness, force.data());
  result.loads = {{as_sparse(force), [](const StepBatch&, Panel ones) { std::fill_n(ones.data, ones.size(), 1.0); }}};
  for (const Load& load : problem.loads)
    result.loads.push_back({as_sparse((load.matrix ? space.image(transpose(*load.matrix)) : *basis).transpose()),
                            load.signal, load.reads_feedback});
  if (problem.varying_stiffness) project_varying_stiffness(*problem.varying_stiffness, space, result);
  if (problem.nonlinear) result.nonlinear = project_nonlinear_term(*problem.nonlinear, space, result.mass);
  if (problem.outputs_are_local) return result;

  result.output = as_sparse(space.image(problem.output));
  std::vector<double> offsets(problem.output.rows);
  if (!offsets.empty()) multiply(problem.output, as_const_panel(start), as_panel(offsets));
  space_of(problem.mass).sum(offsets);
  result.finish_outputs = [offsets, &problem](double t, std::vector<double>& outputs) {
    std::ranges::transform(offsets, outputs, outputs.begin(), std::plus());
    if (problem.finish_outputs) problem.finish_outputs(t, outputs);
  };
  result.nonlinear_outputs = project_functionals(problem.nonlinear_outputs, space, space_of(problem.mass));
  result.error_norms = project_functionals(problem.error_norms, space, space_of(problem.mass));
  return result;
}

}  // namespace parakutta
