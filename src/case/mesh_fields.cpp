#include "case/mesh_fields.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "case/mesh_notices.hpp"
#include "equations/readings/energy_account.hpp"
#include "formats/meshes/vtk.hpp"
#include "formats/text.hpp"
#include "mesh/parts/part.hpp"

namespace parakutta {
namespace {

/// 0 for adaptive steps, which shrink to follow any sudden change.
double shortest_step(const TimeOptions& time) {
  if (time.tolerance || time.end == time.start) return 0;
  if (time.points.empty()) return (time.end - time.start) / static_cast<double>(time.steps);
  double shortest = time.end - time.start;
  double last = time.start;
  for (const double point : time.points) {
    if (point > last) shortest = std::min(shortest, point - last);
    last = point;
  }
  return shortest;
}

class ModelFields : public MeshFields {
 public:
  ModelFields(Mesh mesh, std::vector<std::filesystem::path> included, const Model& model,
              std::vector<std::string> output_names, const TimeOptions& time)
      : mesh_(std::move(mesh)),
        included_(std::move(included)),
        nodal_values_(model.nodal_values),
        fields_(model.fields),
        principle_(model.maximum_principle),
        energy_(model.energy),
        output_names_(std::move(output_names)),
        shortest_step_(shortest_step(time)),
        method_damps_(time.method != Method::gauss) {}

  [[nodiscard]] std::vector<double> nodal_values(double t, std::span<const double> state) const override {
    return gather_nodal(mesh_, nodal_values_(t, state));
  }

  [[nodiscard]] const Mesh& mesh() const override { return mesh_; }

  [[nodiscard]] Field main_field(double t, std::span<const double> state) const override {
    return std::move(fields_(nodal_values_(t, state)).front());
  }

  [[nodiscard]] std::span<const std::filesystem::path> included_files() const override { return included_; }

  std::vector<std::filesystem::path> write_snapshot(const std::filesystem::path& stem, double t,
                                                    std::span<const double> state) const override {
    if (!writer_) writer_.emplace(mesh_);
    return writer_->write(stem, t, fields_(nodal_values_(t, state)));
  }

  void watch_state(double t, std::span<const double> state) override {
    if (principle_) principle_->watch_state(t, state);
    if (energy_) energy_->watch_state(t, state);
  }

  void watch_outputs(double t, std::span<const double> outputs) override {
    if (principle_) principle_->watch_outputs(t, outputs);
    for (std::size_t i = 0; i < outputs.size() && notices_.empty(); ++i) {
      if (std::isfinite(outputs[i])) continue;
      notices_.push_back(
          fmt::format("the probe {} is not finite at t = {:.6g}. Look in its formula for a division by zero, or a root "
                      "or a logarithm of a negative number",
                      in_quotes(output_names_[i]), t));
    }
  }

  [[nodiscard]] std::vector<std::string> review(double t, std::span<const double> state) override {
    watch_state(t, state);
    const auto undershoot =
        principle_ ? principle_->verdict(mesh_, nodal_values_(t, state), shortest_step_, method_damps_) : std::nullopt;
    if (undershoot) notices_.push_back(undershoot_notice(mesh_, *undershoot));
    return notices_;
  }

  [[nodiscard]] EnergyBalance energy_balance(std::span<const double> state) const override {
    return energy_ ? energy_->balance(state) : EnergyBalance();
  }

 private:
  Mesh mesh_;
  std::vector<std::filesystem::path> included_;
  decltype(Model::nodal_values) nodal_values_;
  decltype(Model::fields) fields_;
  std::shared_ptr<MaximumPrinciple> principle_;
  std::shared_ptr<EnergyAccount> energy_;
  std::vector<std::string> output_names_;
  double shortest_step_;
  bool method_damps_;
  std::vector<std::string> notices_;
  mutable std::optional<VtuWriter> writer_;  // Made for the first snapshot.
};

}  // namespace

std::unique_ptr<MeshFields> make_mesh_fields(Mesh mesh, std::vector<std::filesystem::path> included, const Model& model,
                                             std::vector<std::string> output_names, const TimeOptions& time) {
  return std::make_unique<ModelFields>(std::move(mesh), std::move(included), model, std::move(output_names), time);
}

}  // namespace parakutta
