#pragma once

#include "elements/nonlinear/term_sum.hpp"
#include "equations/model.hpp"

namespace parakutta {

/// What nonlinear terms add to the residual of every nodal value w, those with a Dirichlet condition too:
/// N(t, w) + H'(w) w'. The equations of the state give w', by a solve with M + H'(w). Copies share all that is large;
/// one thread may use one copy.
class NonlinearResidual {
 public:
  /// The system has its load, and nothing in its stiffness depends on time. `at_rest` is the time of a steady start.
  NonlinearResidual(TermSum terms, const NodalSystem& system, const Dirichlet& dirichlet,
                    std::optional<double> at_rest);

  /// Valid until the next call. Without `with_rate` it is N alone. Collective, and right at this rank's nodes.
  /// With a `part` of the terms, it is their share.
  ConstPanel operator()(std::span<const double> times, ConstPanel values, bool with_rate, TermSum* part = nullptr);
  /// Σ Hᵢ(w) over this rank's nodes.
  double total_storage(double t, std::span<const double> values);

 private:
  struct LinearPart;

  void find_rates(const AssemblyTask& task, ConstPanel term, ConstPanel capacities, Panel rates);

  TermSum terms_;
  std::shared_ptr<const std::vector<std::int32_t>> all_rows_;
  std::shared_ptr<const LinearPart> linear_;  // Null without an H.
  std::optional<TermSum> rests_;              // The loads that are no products of position and time.
  ScratchPanel result_;
};

}  // namespace parakutta
