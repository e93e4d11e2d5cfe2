#include "case/mesh_fields.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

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

}  // namespace

MeshFields::MeshFields(Mesh mesh, std::vector<std::filesystem::path> included, Model model,
                       std::vector<std::string> output_names, const TimeOptions& time)
    : mesh_(std::move(mesh)),
      included_(std::move(included)),
      model_(std::make_shared<Model>(std::move(model))),
      output_names_(std::move(output_names)),
      shortest_step_(shortest_step(time)),
      method_damps_(time.method != Method::gauss) {}

std::vector<double> MeshFields::nodal_values(double t, std::span<const double> state) const {
  return model_->whole_values(model_->nodal_values(t, state));
}

Field MeshFields::main_field(double t, std::span<const double> state) const {
  return std::move(model_->fields(model_->nodal_values(t, state)).front());
}

std::vector<std::filesystem::path> MeshFields::write_snapshot(const std::filesystem::path& stem, double t,
                                                              std::span<const double> state) const {
  std::vector<Field> fields = model_->fields(model_->nodal_values(t, state));
  if (model_->flux) fields.push_back(model_->flux(mesh_, t, fields.front().values));
  return writer().write(stem, t, fields);
}

const VtuWriter& MeshFields::writer() const {
  if (!writer_) writer_ = std::make_shared<VtuWriter>(mesh_, model_->regions);
  return *writer_;
}

void MeshFields::watch_peak(double t, std::span<const double> state) {
  const std::vector<double> u = model_->nodal_values(t, state);
  auto& [values, times] = peaks_;
  values.values.resize(mesh_.size(), -std::numeric_limits<double>::infinity());
  times.values.resize(mesh_.size());
  for (Index node = 0; node < mesh_.size(); ++node) {
    if (u[node] > values.values[node]) std::tie(values.values[node], times.values[node]) = std::pair(u[node], t);
  }
}

std::vector<double> MeshFields::peaks() const {
  std::vector<double> whole;
  for (const Field& field : peaks_) std::ranges::copy(gather_nodal(mesh_, field.values), std::back_inserter(whole));
  return whole;
}

void MeshFields::restore_peaks(std::span<const double> whole) {
  for (std::size_t k = 0; k < peaks_.size(); ++k) {
    const auto half = whole.subspan(k * whole.size() / 2, whole.size() / 2);
    peaks_[k].values = deal_nodal(mesh_, {half.begin(), half.end()});
  }
}

void MeshFields::write_peaks(const std::filesystem::path& stem, double t) const { writer().write(stem, t, peaks_); }

void MeshFields::watch_state(double t, std::span<const double> state) {
  if (model_->maximum_principle) model_->maximum_principle->watch_state(t, state);
  if (model_->energy) model_->energy->watch_state(t, state);
}

void MeshFields::watch_outputs(double t, std::span<const double> outputs) {
  if (model_->maximum_principle) model_->maximum_principle->watch_outputs(t, outputs);
  for (std::size_t i = 0; i < output_names_.size() && notices_.empty(); ++i) {
    if (std::isfinite(outputs[i])) continue;
    notices_.push_back(
        fmt::format("the probe {} is not finite at t = {:.6g}. Look in its formula for a division by zero, or a root "
                    "or a logarithm of a negative number",
                    in_quotes(output_names_[i]), t));
  }
}

std::vector<std::string> MeshFields::review(double t, std::span<const double> state) {
  watch_state(t, state);
  if (!model_->maximum_principle && !model_->review) return notices_;
  const std::vector<double> values = model_->nodal_values(t, state);
  const auto undershoot = model_->maximum_principle
                              ? model_->maximum_principle->verdict(mesh_, values, shortest_step_, method_damps_)
                              : std::nullopt;
  if (undershoot) notices_.push_back(undershoot_notice(mesh_, *undershoot));
  if (std::string text = model_->review ? model_->review(values) : ""; !text.empty())
    notices_.push_back(std::move(text));
  return notices_;
}

EnergyBalance MeshFields::energy_balance(double t, std::span<const double> state) const {
  return model_->energy ? model_->energy->balance(t, state) : EnergyBalance();
}

}  // namespace parakutta
