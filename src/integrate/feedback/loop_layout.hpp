#pragma once

#include <optional>
#include <vector>

#include "problem/controller.hpp"

namespace parakutta {

/// Where the lumped unknowns z of a closed loop lie. They follow the state of the open one: first the states, the
/// switches and the slopes of probes, which the outputs show, and then the probes that are fed back.
struct LoopLayout {
  /// The problem must outlive it.
  explicit LoopLayout(const Problem& problem);

  const Problem& open;
  const Controller& controller;
  Index first = open.state_size();
  Index size = 0;
  Index shown = 0;
  std::vector<Index> value_of;  ///< For each variable its place in z, or −1.
  std::vector<Index> slope_of;
  std::vector<Index> probes;  ///< The variables of those probes.

  /// The *raw outputs* are C u and the nonlinear outputs. These are the ones that those probes need, ascending.
  std::vector<std::int32_t> needed;
  SparseMatrix needed_rows;  ///< Of C.

  [[nodiscard]] bool needs_nonlinear_outputs() const { return std::ssize(needed) > needed_rows.rows; }
  [[nodiscard]] bool has_slopes() const;
  /// z from the slots.
  [[nodiscard]] std::vector<double> unknowns(std::span<const double> slots) const;
  /// The reverse. The slope of a state is its rate. Unless `is_moving`, all slopes are zero.
  void fill_slots(double t, std::span<const double> z, bool is_moving, std::vector<double>& slots) const;
  /// As "the probe sensor".
  [[nodiscard]] std::string name_of(Index unknown) const;
};

std::string describe(const Controller::Variable& variable);

/// Reads the probes of a loop off the state of the open one. Each thread needs its own. The layout must outlive it.
class ProbeReader {
 public:
  explicit ProbeReader(const LoopLayout& layout)
      : layout_(&layout), nonlinear_(layout.open.nonlinear_outputs), finish_(layout.open.finish_outputs) {}

  /// Those that are not needed may be zero. Like the next, it reads the slots.
  [[nodiscard]] std::vector<double> raw_outputs(double t, std::span<const double> state);
  [[nodiscard]] std::vector<double> finished(double t, std::vector<double> raw);

  /// Solves for the probes in z, which may depend on each other through the data. It leaves the slots filled, and
  /// returns the reported outputs. Throws NumericalError if it finds no solution.
  std::vector<double> settle(double t, const std::vector<double>& raw, std::span<double> z, std::vector<double>& slots);

 private:
  const LoopLayout* layout_;
  Functionals nonlinear_;
  decltype(Problem::finish_outputs) finish_;
};

}  // namespace parakutta
