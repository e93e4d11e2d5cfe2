#include "equations/heat_flux.hpp"

#include <algorithm>

#include "formula/sampler.hpp"
#include "mesh/adjacency.hpp"
#include "mesh/entity.hpp"
#include "mesh/parts/part.hpp"

namespace parakutta {
namespace {

/// The gradients of u in the cells of a block, at their nodes.
class NodalGradients {
 public:
  NodalGradients(const Mesh& mesh, const ElementBlock& block)
      : mesh_(mesh),
        is_affine_(!mesh.axes.empty() || (!mesh.curved && block.reference().is_simplex)),
        is_constant_(is_affine_ && block.reference().is_simplex && mesh.degree == 1) {
    for (const Point& node : std::span(block.reference().nodes).first(block.element_size())) {
      basis_.push_back(lagrange_basis(block.shape, mesh.degree, node));
      geometry_.push_back(lagrange_basis(block.shape, mesh.geometry_degree(), node));
    }
  }

  /// For node 0 of a cell, and then for its others.
  const Point& at(std::span<const std::int32_t> nodes, int i, std::span<const double> u) {
    if (i > 0 && is_constant_) return gradient_;
    if (i == 0 || !is_affine_) inverse_ = Jacobian(mesh_, nodes, geometry_[i]).inverse();
    Point slope{};
    for (int j = 1; j < basis_[i].count; ++j) slope = moved(slope, basis_[i].gradient[j], u[nodes[j]] - u[nodes[0]]);
    return gradient_ = moved(moved(scaled(inverse_[0], slope[0]), inverse_[1], slope[1]), inverse_[2], slope[2]);
  }

 private:
  const Mesh& mesh_;
  bool is_affine_;
  bool is_constant_;
  std::vector<Basis> basis_;
  std::vector<Basis> geometry_;
  std::array<Point, 3> inverse_{};
  Point gradient_{};
};

}  // namespace

HeatFlux::HeatFlux(const Mesh& mesh, const Heat& heat) {
  for (const int block : mesh.cell_blocks()) conductivities_.emplace_back(block, heat.conductivity_of(block));
}

Field HeatFlux::operator()(const Mesh& mesh, double t, std::span<const double> u) const {
  constexpr double inward = 1e-9;             // A formula with a jump at the cell's side then has the cell's own value.
  std::vector<double> sums(4 * mesh.size());  // The flux, and the count of cells.
  for (const auto& entry : conductivities_) {
    const Tensor& k = entry.second;
    NodalGradients gradients(mesh, mesh.blocks[entry.first]);
    std::array<std::array<double, max_element_nodes>, 6> values{};
    std::vector<std::pair<std::size_t, PointEvaluator>> varying;
    for (std::size_t e = 0; e < k.size(); ++e) {
      if (k[e].is_number()) values[e].fill(k[e].number());
      if (!k[e].is_number()) varying.emplace_back(e, k[e]);
    }
    std::array<Point, max_element_nodes> points{};
    std::array<double, max_element_nodes> temperatures{};
    for_each_element(mesh, {&entry.first, 1}, [&](const ElementView& cell) {
      const std::size_t count = cell.nodes.size();
      const Point centre = varying.empty() ? Point{} : centre_of(mesh, cell.place);
      for (std::size_t i = 0; i < count && !varying.empty(); ++i)
        std::tie(points[i], temperatures[i]) =
            std::pair(between(mesh.points[cell.nodes[i]], centre, inward), u[cell.nodes[i]]);
      for (auto& [e, evaluate] : varying)
        evaluate(t, std::span(points).first(count), std::span(temperatures).first(count), values[e].data());
      for (int i = 0; i < std::ssize(cell.nodes); ++i) {
        const Point& g = gradients.at(cell.nodes, i, u);
        if (!std::isfinite(g[0] + g[1] + g[2])) continue;  // The corner of a cell may be flat.
        double* sum = &sums[Index{4} * cell.nodes[i]];
        sum[0] -= values[0][i] * g[0] + values[3][i] * g[1] + values[4][i] * g[2];
        sum[1] -= values[3][i] * g[0] + values[1][i] * g[1] + values[5][i] * g[2];
        sum[2] -= values[4][i] * g[0] + values[5][i] * g[1] + values[2][i] * g[2];
        ++sum[3];
      }
    });
  }
  update_ghosts(mesh, {sums.data(), mesh.size(), 4});
  Field flux{"flux", 3, std::vector<double>(3 * mesh.size())};
  for (Index k = 0; k < std::ssize(flux.values); ++k)
    flux.values[k] = sums[k / 3 * 4 + k % 3] / std::max(sums[k / 3 * 4 + 3], 1.0);
  return flux;
}

}  // namespace parakutta
