#include "equations/error_norms.hpp"

#include <algorithm>
#include <cmath>
#include <memory>

#include "algebra/kernels.hpp"
#include "elements/assembly.hpp"
#include "mesh/parts/part.hpp"

namespace parakutta {
namespace {

/// The differences of one scalar field from its exact values, and a quadratic form of them.
class FieldError {
 public:
  /// The field is the nodal values first, first + stride, …
  FieldError(const Patch& exact, Index first, Index stride, std::shared_ptr<const SparseMatrix> form)
      : sampler_(exact.formula, exact.points), first_(first), stride_(stride), form_(std::move(form)) {}

  Panel differences(std::span<const double> times, ConstPanel values) {
    sampler_.evaluate(times, exact_.shaped(sampler_.size(), values.width));
    const Panel error = error_.shaped(sampler_.size(), values.width);
    for (Index i = 0; i < error.rows; ++i) {
      const double* computed = values.row(first_ + i * stride_);
      std::transform(computed, computed + error.width, exact().row(i), error.row(i), std::minus());
    }
    return error;
  }

  /// Valid between `differences` and `squared_norm`.
  ConstPanel exact() { return exact_.view(); }

  /// Rounding may leave a semidefinite form just below zero; a NaN stays.
  LaneValues squared_norm(const Communicator& space) {
    multiply(*form_, error_.view(), exact_.view());
    LaneValues squares = dot(error_.view(), exact_.view(), space);
    for (double& square : squares) square = square < 0 ? 0 : square;
    return squares;
  }

 private:
  Sampler sampler_;
  Index first_;
  Index stride_;
  std::shared_ptr<const SparseMatrix> form_;
  ScratchPanel exact_;
  ScratchPanel error_;
};

/// Extends the state to all nodal values, and hands those to `measure`.
template <class Measure>
Functionals norms_of_nodal_values(int count, const Dirichlet& dirichlet, Measure measure) {
  return {count, [measure, extend = dirichlet.extension(), size = dirichlet.numbering()->values(),
                  nodal = ScratchPanel()](std::span<const double> times, ConstPanel state, Panel norms) mutable {
            extend(times, state, nodal.shaped(size, state.width));
            measure(times, nodal.view(), norms);
          }};
}

/// Without the rows of ghosts. They are those of the nodes, or of these corners.
std::shared_ptr<const SparseMatrix> owned_form(const Mesh& mesh, SparseMatrix form,
                                               std::span<const std::int32_t> corners = {}) {
  if (mesh.part)
    keep_entries(form, [&](Index row, Index /*column*/) { return owns(mesh, corners.empty() ? row : corners[row]); });
  return std::make_shared<SparseMatrix>(std::move(form));
}

void remove_mean(std::span<const double> weights, const Communicator& space, Panel error) {
  LaneValues mean{};
  for (Index i = 0; i < error.rows; ++i) {
    for (int lane = 0; lane < error.width; ++lane) mean[lane] += weights[i] * error(i, lane);
  }
  space.sum(mean);
  for (Index i = 0; i < error.rows; ++i) {
    for (int lane = 0; lane < error.width; ++lane) error(i, lane) -= mean[lane];
  }
}

}  // namespace

void add_heat_errors(const Mesh& mesh, const Formula& exact, const Dirichlet& dirichlet, const SparseMatrix& pattern,
                     Model& model) {
  FieldError field({exact, mesh.points}, 0, 1, owned_form(mesh, mass_matrix(mesh, pattern)));
  const auto measure = [field, space = space_of(mesh)](std::span<const double> times, ConstPanel values,
                                                       Panel norms) mutable {
    const ConstPanel error = field.differences(times, values);
    const LaneValues largest = max_abs(error, space);
    LaneValues scale{};
    for (Index i = 0; i < error.rows; ++i) {
      for (int lane = 0; lane < error.width; ++lane) {
        if (std::abs(error(i, lane)) == largest[lane])
          scale[lane] = std::max(scale[lane], std::abs(field.exact()(i, lane)));
      }
    }
    space.max(scale);
    const LaneValues overall = max_abs(field.exact(), space);
    const LaneValues squares = field.squared_norm(space);
    for (int lane = 0; lane < error.width; ++lane) {
      norms(0, lane) = largest[lane] / (scale[lane] > 0 ? scale[lane] : overall[lane] > 0 ? overall[lane] : 1);
      norms(1, lane) = largest[lane];
      norms(2, lane) = std::sqrt(squares[lane]);
    }
  };
  model.add_error_norms({"scaled_max", "max", "l2"}, norms_of_nodal_values(3, dirichlet, measure));
}

void add_flow_errors(const Mesh& mesh, const Stokes& stokes, const Dirichlet& dirichlet, const SparseMatrix& pattern,
                     const Pressures& pressures, Model& model) {
  struct Share {
    FieldError field;
    int norm = 0;
    std::optional<std::vector<double>> mean_weights;
  };
  std::vector<Share> shares;
  std::vector<std::string> names;
  int count = 0;
  if (!stokes.exact_velocity.empty()) {
    const auto laplacian = owned_form(mesh, laplace_matrix(mesh, pattern));
    const Index first = pressures.first - mesh.size() * mesh.dimension;
    for (int c = 0; c < mesh.dimension; ++c)
      shares.push_back({{{stokes.exact_velocity[c], mesh.points}, first + c, mesh.dimension, laplacian}, count, {}});
    ++count;
    names.emplace_back("velocity_h1");
  }
  if (stokes.exact_pressure) {
    Patch exact{*stokes.exact_pressure, {}};
    for (const std::int32_t node : pressures.corners) exact.points.push_back(mesh.points[node]);
    const auto mass = owned_form(mesh, mass_matrix(mesh, pattern, true), pressures.corners);
    shares.push_back({{exact, pressures.first, 1, mass}, count++, {}});
    if (pressures.is_enclosed) shares.back().mean_weights = pressures.mean_weights;
    names.emplace_back("pressure_l2");
  }
  if (count == 0) return;
  const auto measure = [shares, space = space_of(mesh)](std::span<const double> times, ConstPanel values,
                                                        Panel norms) mutable {
    fill_zero(norms);
    for (Share& share : shares) {
      const Panel error = share.field.differences(times, values);
      if (share.mean_weights) remove_mean(*share.mean_weights, space, error);
      const LaneValues squares = share.field.squared_norm(space);
      for (int lane = 0; lane < norms.width; ++lane) {
        norms(share.norm, lane) = std::hypot(norms(share.norm, lane), std::sqrt(squares[lane]));
      }
    }
  };
  model.add_error_norms(names, norms_of_nodal_values(count, dirichlet, measure));
}

}  // namespace parakutta
