#include "equations/readings/nonlinear_residual.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "algebra/gmres.hpp"
#include "algebra/halo.hpp"
#include "algebra/kernels.hpp"
#include "elements/assembly.hpp"
#include "formula/derivative.hpp"
#include "mesh/parts/part.hpp"

namespace parakutta {

struct NonlinearResidual::LinearPart {
  SparseMatrix mass;
  SparseMatrix stiffness;
  std::vector<NodalLoad::Product> load;
  std::vector<Dirichlet::Share> slopes;  ///< The terms of g'.
  SparseMatrix from_state;               ///< P, which puts a state among the nodal values.
  SparseMatrix to_state;                 ///< Pᵀ
  std::optional<double> at_rest;
  std::vector<bool> is_owned = {};  ///< For each node.
};

NonlinearResidual::NonlinearResidual(TermSum terms, const NodalSystem& system, const Dirichlet& dirichlet,
                                     std::optional<double> at_rest)
    : terms_(std::move(terms)) {
  const Mesh& mesh = system.mesh;
  const Index values = dirichlet.numbering()->values();
  std::vector<std::int32_t> rows(values, -1);  // Those of a flow beside heat are left out.
  std::iota(rows.begin(), rows.begin() + system.fields.values, 0);
  all_rows_ = std::make_shared<std::vector<std::int32_t>>(std::move(rows));
  if (!terms_.has_storage()) return;
  const SparseMatrix identity = placed(identity_matrix(mesh.size()), 0, 0, values, values);
  LinearPart linear{placed(system.mass, 0, 0, values, values),
                    placed(system.stiffness, 0, 0, values, values),
                    system.load.products,
                    dirichlet.shares(identity),
                    on_state(identity, *dirichlet.numbering()),
                    {},
                    at_rest};
  linear.to_state = transpose(linear.from_state);
  if (const std::shared_ptr<const Halo>& halo = dirichlet.numbering()->halo) {
    linear.to_state = top_rows(std::move(linear.to_state), halo->owned());
    linear.from_state.halo = halo;
  }
  for (Index node = 0; node < mesh.size(); ++node) linear.is_owned.push_back(owns(mesh, node));
  std::unordered_map<Formula, Formula, Formula::Hash> slopes;
  for (Dirichlet::Share& share : linear.slopes) {
    if (!slopes.contains(share.formula)) slopes[share.formula] = time_derivative(share.formula);
    share.formula = slopes[share.formula];
  }
  linear_ = std::make_shared<LinearPart>(std::move(linear));
  std::vector<Term> rests;
  for (const auto& [density, component] : system.load.rests) {
    rests.push_back({density.block, {{system.fields.list[0].name, component}}, operand::test.value(), density.datum});
    rests.back().test = density.test;
  }
  rests_.emplace(mesh, system.fields, rests);
}

/// w' = g' + P z, with Pᵀ C P z = Pᵀ (f − K w − N − C g') and C = M + H'.
void NonlinearResidual::find_rates(const AssemblyTask& task, ConstPanel term, ConstPanel capacities, Panel rates) {
  const LinearPart& linear = *linear_;
  const int width = term.width;
  PanelStore nodal(term.rows, width);
  rests_->assemble(task, 1, {}, nodal);
  combine(-1, term, 1, nodal);
  multiply(linear.stiffness, task.values, nodal, -1, 1);
  for (int lane = 0; lane < width; ++lane) {
    for (const NodalLoad::Product& product : linear.load) {
      const double history = product.history(task.times[lane]);
      for (const auto& [node, moment] : product.moments) nodal.view()(node, lane) += history * moment;
    }
    for (const Dirichlet::Share& share : linear.slopes) {
      const double slope = share.formula(task.times[lane], share.point);
      if (std::isfinite(slope)) rates(share.row, lane) += share.weight * slope;
    }
  }
  const Index size = linear.to_state.rows;
  if (size == 0) return;
  multiply_lanewise(linear.mass, capacities, rates, nodal, -1);
  PanelStore rhs(size, width);
  multiply(linear.to_state, nodal, rhs);
  for (std::int32_t i = 0; i < std::ssize(linear.is_owned); ++i)
    std::copy_n(capacities.row(find_entry(linear.mass, i, i)), width, nodal.view().row(i));
  PanelStore sizes(size, width);
  multiply(linear.to_state, nodal, sizes);
  const auto scale_rows = [&](Panel y) {
    for (Index k = 0; k < y.size(); ++k) {
      if (y.data[k] != 0) y.data[k] /= sizes.view().data[k];  // The row of an idle unknown is empty.
    }
  };
  PanelStore spread(term.rows, width);
  const Operator matrix = [&](ConstPanel x, Panel y) {
    multiply(linear.from_state, x, spread);
    fill_zero(nodal);
    multiply_lanewise(linear.mass, capacities, spread, nodal, 1);
    multiply(linear.to_state, nodal, y);
    scale_rows(y);
  };
  scale_rows(rhs);
  constexpr double enough = 1e-7;
  PanelStore z(size, width);
  const GmresResult result =
      Gmres(size, width, 12, 1, &space_of(linear.from_state)).solve(matrix, copy, rhs, z, true, {1e-11, 0, 2000});
  multiply(linear.from_state, z, rates, result.residual < enough ? 1 : std::numeric_limits<double>::quiet_NaN(), 1);
}

ConstPanel NonlinearResidual::operator()(std::span<const double> times, ConstPanel values, bool with_rate,
                                         TermSum* part) {
  const Panel result = result_.shaped(values.rows, values.width);
  const AssemblyTask task{times, values, *all_rows_};
  with_rate = with_rate && (part != nullptr ? *part : terms_).has_storage();
  (part != nullptr && !with_rate ? *part : terms_).assemble(task, 1, {}, result);
  if (!with_rate) return result;
  const SparseMatrix& mass = linear_->mass;
  PanelStore storage_jacobian(mass.entries(), values.width);
  PanelStore capacities(mass.entries(), values.width);
  terms_.assemble({times, values, *all_rows_, *all_rows_, &mass, true}, 1, storage_jacobian, capacities);
  for (Index entry = 0; entry < mass.entries(); ++entry) {
    for (int lane = 0; lane < values.width; ++lane)
      capacities.view()(entry, lane) = mass.value[entry] + storage_jacobian.view()(entry, lane);
  }
  PanelStore rates(values.rows, values.width);
  find_rates(task, result, capacities, rates);
  for (int lane = 0; lane < values.width; ++lane) {
    for (Index i = 0; i < values.rows && times[lane] == linear_->at_rest; ++i) rates.view()(i, lane) = 0;
  }
  if (part != nullptr) {
    part->assemble(task, 1, {}, result);
    part->assemble({times, values, *all_rows_, *all_rows_, &mass, true}, 1, storage_jacobian, capacities);
  }
  multiply_lanewise(mass, storage_jacobian, rates, result, 1);
  return result;
}

double NonlinearResidual::total_storage(double t, std::span<const double> values) {
  if (!linear_) return 0;
  const Index size = std::ssize(values);
  PanelStore nodal(size, lane_group);
  PanelStore heat(size, lane_group);
  fill_lanes(as_const_panel(values), nodal);
  const std::vector<double> times(lane_group, t);
  terms_.assemble({times, nodal, *all_rows_}, 1, heat, result_.shaped(size, lane_group));
  double sum = 0;
  for (Index i = 0; i < std::ssize(linear_->is_owned); ++i) sum += linear_->is_owned[i] ? heat.view()(i, 0) : 0;
  return sum;
}

}  // namespace parakutta
