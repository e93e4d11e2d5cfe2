#include "elements/product_load.hpp"

#include <algorithm>

#include "algebra/kernels.hpp"
#include "base/threads.hpp"
#include "mesh/box_mesh.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "elements/product_load.cpp"
#include <hwy/foreach_target.h>

#include "algebra/pack-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace parakutta::HWY_NAMESPACE {

namespace {

/// The load is far larger than the second-level cache, and the processor does not fetch ahead of stores by itself.
constexpr Index numbers_ahead = 512;

template <int W>
void write_line_of(std::span<const double* const> along, const double* across, const std::int32_t* rows, int stride,
                   Index count, Panel stage) {
  using Lanes = Pack<W>;
  const double* first_along = along[0];
  const Lanes first_across = Lanes::load(across);
  const Index last_place = stage.size() - W;
  for (Index i = 0; i < count; ++i, rows += stride) {
    if (*rows == Numbering::fixed) continue;
    const Index place = Index{*rows} * W;
    const double* ahead = stage.data + std::min(place + numbers_ahead, last_place);
    for (int lane = 0; lane < W; lane += lane_group) __builtin_prefetch(ahead + lane, 1);
    Lanes sum = Lanes::load(first_along + i * W).times(first_across);
    for (Index k = 1; k < std::ssize(along); ++k)
      sum.add_product(Lanes::load(along[k] + i * W), Lanes::load(across + k * W));
    sum.store(stage.data + place);
  }
}

}  // namespace

/// Overwrites the rows of one line of nodes with Σ along[k](i) · across[k]. Node i has the row rows[i · stride].
void write_line(std::span<const double* const> along, const double* across, const std::int32_t* rows, int stride,
                Index count, Panel stage) {
  const auto write = stage.width == lane_group ? write_line_of<lane_group> : write_line_of<max_lanes>;
  write(along, across, rows, stride, count, stage);
}

}  // namespace parakutta::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace parakutta {

HWY_EXPORT(write_line);

ProductLoad::ProductLoad(const Mesh& box, std::shared_ptr<const FieldRows> equations)
    : equations_(std::move(equations)), products_(equations_->components) {
  has_other_rows_ = std::ranges::count_if(equations_->row_of, [](Index row) { return row >= 0; }) < equations_->rows;
  std::vector<Mesh> lines;
  for (int d = 0; d < box.dimension; ++d) nodes_[d] = lines.emplace_back(box_line(box, d)).size();
  lines_ = std::make_shared<std::vector<Mesh>>(std::move(lines));
}

void ProductLoad::add(const std::array<Formula, 3>& factors, int component) {
  Product& product = products_[component].emplace_back();
  for (int d = 0; d < 3; ++d) {
    // A direction that the box lacks is the first node of a cell from 0 to 2, whose basis function has integral 1.
    const bool real = d < std::ssize(*lines_);
    const Mesh line = real ? (*lines_)[d] : box_mesh({{{0, 2}, 1}}, 1);
    Substitution onto_line(variable::coordinate(d), real ? Formula::of_variable(variable::x) : Formula(0));
    product[d].signal.add(line, {0, {onto_line(factors[d]), ""}},
                          [&](std::int32_t node) { return node < nodes_[d] ? node : Numbering::fixed; });
  }
}

void ProductLoad::operator()(const StepBatch& steps, Panel values) {
  const FlushDenormals flush;
  const int stages = steps.tableau.stages();
  const int components = equations_->components;
  const int width = values.width;
  PARAKUTTA_ASSERT(width == lane_group || width == max_lanes);
  if (components > 1 || has_other_rows_) fill_zero(values);  // For other fields, and components without a product.
  for (int component = 0; component < components; ++component) {
    std::vector<Product>& products = products_[component];
    if (products.empty()) continue;
    for (Product& product : products) {
      for (int d = 0; d < 3; ++d) product[d].signal(steps, product[d].values.shaped(stages * nodes_[d], width));
    }
    along_.resize(products.size());
    across_.resize(products.size() * width);
    for (int stage = 0; stage < stages; ++stage) {
      for (Index line = 0; line < nodes_[1] * nodes_[2]; ++line) {
        for (std::size_t k = 0; k < products.size(); ++k) {
          const auto row = [&](int d, Index node) {
            return products[k][d].values.view().row(stage * nodes_[d] + node);
          };
          along_[k] = row(0, 0);
          const double* g = row(1, line % nodes_[1]);
          std::transform(g, g + width, row(2, line / nodes_[1]), &across_[k * width], std::multiplies());
        }
        const std::int32_t* rows = &equations_->row_of[line * nodes_[0] * components + component];
        HWY_DYNAMIC_DISPATCH(write_line)
        (along_, across_.data(), rows, components, nodes_[0], values.part(stage, stages));
      }
    }
  }
}

}  // namespace parakutta
#endif
