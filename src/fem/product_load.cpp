#include "fem/product_load.hpp"

#include <algorithm>

#include "algebra/kernels.hpp"
#include "base/threads.hpp"
#include "fem/box_mesh.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "fem/product_load.cpp"
#include <hwy/foreach_target.h>

#include "algebra/pack-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace parakutta::HWY_NAMESPACE {

/// Overwrites the rows of one line of nodes with Σ along[k](i) · across[k]. Node i has the row rows[i · stride].
void write_line(std::span<const double* const> along, const double* across, const std::int32_t* rows, int stride,
                Index count, Panel stage) {
  using Lanes = Pack<lane_group>;
  const Index width = stage.width;
  for (Index i = 0; i < count; ++i, rows += stride) {
    if (*rows == Numbering::fixed) continue;
    for (Index lane = 0; lane < width; lane += lane_group) {
      auto sum = Lanes::zero();
      for (Index k = 0; k < std::ssize(along); ++k) {
        sum.add_product(Lanes::load(along[k] + i * width + lane), Lanes::load(across + k * width + lane));
      }
      sum.store(stage.data + *rows * width + lane);
    }
  }
}

}  // namespace parakutta::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace parakutta {

HWY_EXPORT(write_line);

ProductLoad::ProductLoad(const Mesh& box, std::shared_ptr<const Numbering> numbering)
    : axes_(box.axes), degree_(box.degree), numbering_(std::move(numbering)), products_(numbering_->components) {
  for (std::size_t d = 0; d < axes_.size(); ++d) nodes_[d] = degree_ * axes_[d].cells + 1;
}

void ProductLoad::add(const std::array<Formula, 3>& factors, int component) {
  Product& product = products_[component].emplace_back();
  for (int d = 0; d < 3; ++d) {
    // A direction that the box lacks is the first node of a cell from 0 to 2, whose basis function has integral 1.
    const bool real = d < std::ssize(axes_);
    const Mesh line = real ? box_mesh({axes_[d]}, degree_) : box_mesh({{{0, 2}, 1}}, 1);
    Substitution onto_line(variable::coordinate(d), real ? Formula::of_variable(variable::x) : Formula(0));
    product[d].signal.add(line, 0, onto_line(factors[d]),
                          [&](std::int32_t node) { return node < nodes_[d] ? node : Numbering::fixed; });
  }
}

void ProductLoad::operator()(const StepBatch& steps, Panel values) {
  const FlushDenormals flush;
  const int stages = steps.tableau.stages();
  const int components = numbering_->components;
  const int width = values.width;
  for (int component = 0; component < components; ++component) {
    std::vector<Product>& products = products_[component];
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
        const std::int32_t* rows = &numbering_->row_of[line * nodes_[0] * components + component];
        HWY_DYNAMIC_DISPATCH(write_line)
        (along_, across_.data(), rows, components, nodes_[0], values.part(stage, stages));
      }
    }
  }
  const Index pressures = numbering_->values() - nodes_[0] * nodes_[1] * nodes_[2] * components;
  for (int stage = 0; stage < stages; ++stage) {
    fill_zero(values.part(stage, stages).slice(numbering_->unknowns() - pressures, pressures));
  }
}

}  // namespace parakutta
#endif
