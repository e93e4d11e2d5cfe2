#pragma once

#include "integrate/notices.hpp"

namespace parakutta {

/// Validates the options, and fills in the threads and the absolute tolerance. Collective.
Options complete_options(const Problem& problem, Options options, const RankGrid& grid, Notices* notices = nullptr);

/// What runs in time have in common if they differ only in their loads, initial states, times and outputs: the scaling,
/// the order of the unknowns, and the spatial solver with its symbolic factors or its hierarchy.
///
/// A run works on a copy, and so overwrites nothing. Where M and K are constant, the copies share them and the numeric
/// factors, which the first run that needs them makes; so runs must take turns. Construction is collective.
class Prepared {
 public:
  /// Analyses the matrices and chooses their solver, for the steps of these options, or for so many in all runs. It
  /// factorises nothing. Throws InputError for settings that cannot be honoured.
  Prepared(const Problem& problem, const Options& given, const RankGrid& ranks, std::optional<Redundancy> known = {},
           Index expected_steps = 0);
  /// The copy for a run of such a problem, with the same method. It keeps `[solver]` and the threads as they were.
  Prepared(Prepared shared, const Problem& problem, const Options& given);

  [[nodiscard]] Job job() const;
  /// As `has_hidden_algebraic_equations`, which only the first call among all copies asks.
  [[nodiscard]] bool has_hidden_equations(const Problem& problem) const;

  RankGrid grid;
  Options options;
  Tableau tableau;
  Redundancy redundancy;
  std::optional<ScaledSystem> system;
  SpatialPlan spatial;
  std::shared_ptr<FactorStore> factors;  ///< Null where a run freezes K or Jacobians anew.

 private:
  void take_in_run(const Problem& problem, const std::function<void(double length, double time)>& set_system);

  std::shared_ptr<std::optional<bool>> has_hidden_equations_ = std::make_shared<std::optional<bool>>();
  RunShape shape_;
  Index load_rank_ = 0;
  bool reads_every_state_ = false;
  bool reads_inside_steps_ = false;
};

}  // namespace parakutta
