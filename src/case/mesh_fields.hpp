#pragma once

#include <filesystem>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "equations/energy_balance.hpp"
#include "mesh/mesh.hpp"
#include "parakutta/options.hpp"

namespace parakutta {

struct Model;
class VtuWriter;

/// Turns a state of the problem, which lacks the Dirichlet nodes, into fields on the whole mesh. Where space is split,
/// the mesh is a part, states are this rank's rows, and all that takes a state is collective.
class MeshFields {
 public:
  /// It keeps the model for its means to read states, and does not need its problem.
  MeshFields(Mesh mesh, std::vector<std::filesystem::path> included, Model model, std::vector<std::string> output_names,
             const TimeOptions& time);

  /// For `final.mtx`: u at every node; then the velocity, node by node, and the pressure at the corners.
  /// The root gets those of the whole mesh.
  [[nodiscard]] std::vector<double> nodal_values(double t, std::span<const double> state) const;

  [[nodiscard]] const Mesh& mesh() const { return mesh_; }
  /// u, or the velocity.
  [[nodiscard]] Field main_field(double t, std::span<const double> state) const;

  /// The files that the mesh file includes, whose contents bear on the results too.
  [[nodiscard]] std::span<const std::filesystem::path> included_files() const { return included_; }

  /// As `VtuWriter::write` does.
  std::vector<std::filesystem::path> write_snapshot(const std::filesystem::path& stem, double t,
                                                    std::span<const double> state) const;

  /// Keeps each node's largest u among the states that it is shown, and the first time at which it had that.
  void watch_peak(double t, std::span<const double> state);
  /// Those values and then those times, at all nodes of the whole mesh, on the root; and the reverse.
  [[nodiscard]] std::vector<double> peaks() const;
  void restore_peaks(std::span<const double> whole);
  void write_peaks(const std::filesystem::path& stem, double t) const;

  /// Shows results of the run, to be held against what the equation allows. Any of them may be left out.
  void watch_state(double t, std::span<const double> state);
  void watch_outputs(double t, std::span<const double> outputs);
  /// Shows the last state, and returns the notices about all that was shown.
  [[nodiscard]] std::vector<std::string> review(double t, std::span<const double> state);
  /// Given the last state. It is empty for a flow.
  [[nodiscard]] EnergyBalance energy_balance(double t, std::span<const double> state) const;

 private:
  [[nodiscard]] const VtuWriter& writer() const;

  Mesh mesh_;
  std::vector<std::filesystem::path> included_;
  std::shared_ptr<const Model> model_;
  std::vector<std::string> output_names_;
  double shortest_step_;
  bool method_damps_;
  std::vector<std::string> notices_;
  std::array<Field, 2> peaks_{{{"u", 1, {}}, {"t", 1, {}}}};
  mutable std::shared_ptr<VtuWriter> writer_;  // Made for the first snapshot.
};

}  // namespace parakutta
