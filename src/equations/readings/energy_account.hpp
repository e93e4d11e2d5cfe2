#pragma once

#include "equations/energy_balance.hpp"
#include "equations/heat.hpp"
#include "equations/readings/reaction.hpp"
#include "equations/readings/readout.hpp"

namespace parakutta {

/// Draws up the energy balance from the first and the last state alone, so that it costs the steps nothing. All of it
/// is collective.
class EnergyAccount {
 public:
  /// `missing_heat` was given at the start, but the initial state does not hold it.
  EnergyAccount(const Heat& heat, const Assembled& parts, double missing_heat);

  /// Any state may be shown. A run from a steady state has its totals only if that one was.
  void watch_state(double t, std::span<const double> state);

  /// A run that has stopped before its end has no rates.
  [[nodiscard]] EnergyBalance balance(double t, std::span<const double> last) const;

 private:
  [[nodiscard]] double enthalpy(double t, std::span<const double> state) const;
  [[nodiscard]] EnergyBalance::Terms totals(double t, std::span<const double> last) const;

  Domain domain_;
  std::shared_ptr<const Numbering> numbering_;
  std::vector<std::string> rate_names_;
  std::optional<Readout> rates_;
  decltype(Model::nodal_values) nodal_values_;
  std::shared_ptr<const NonlinearResidual> nonlinear_;
  std::vector<double> capacities_;  // ∫ c φᵢ
  std::optional<double> first_enthalpy_;
  std::vector<std::pair<std::string, Formula>> powers_;  // Of sources and fluxes, as formulas of t.
  bool knows_powers_ = true;                             // Whether they all are products of position and time.
  bool is_closed_ = false;                               // Whether nothing else brings or takes heat.
};

}  // namespace parakutta
