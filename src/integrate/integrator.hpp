#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/communicator.hpp"
#include "parakutta/options.hpp"
#include "parakutta/report.hpp"
#include "problem/observer.hpp"
#include "problem/problem.hpp"

namespace parakutta {

class Prepared;

/// One run: construction plans it, and `run` carries it out. Both are collective, and InputError and NumericalError
/// are thrown on every rank alike. The problem and the observer must outlive it. Where space is split, states are the
/// local rows.
class Simulation {
 public:
  virtual ~Simulation() = default;

  /// Sizes and the `solver` entries from the start; the rest once `run` has returned or thrown NumericalError.
  /// Of the times it holds `setup`, `solve` with its parts, and as `write` the time spent in the observer.
  [[nodiscard]] virtual const Report& report() const = 0;

  /// Why the plan is what it is, a sentence a line.
  [[nodiscard]] virtual std::vector<std::string> reasons() const = 0;

  /// The predicted peak of resident memory on one rank, in bytes.
  [[nodiscard]] virtual Index predicted_memory() const = 0;

  /// Returns the last state, on every rank. Given a milestone of the same problem and time options, alike on every
  /// rank, it goes on from there and delivers only what comes later.
  std::vector<double> run(const std::optional<Milestone>& from = std::nullopt) { return run_from(from); }

 private:
  virtual std::vector<double> run_from(const std::optional<Milestone>& from) = 0;
};

/// The run of a problem without a controller.
class Integrator final : public Simulation {
 public:
  /// Analyses the matrices and makes the plan; it factorises nothing and sends the observer no result.
  /// Throws InputError for settings that cannot be honoured, and for a run that cannot fit in memory.
  Integrator(const Problem& problem, const Options& options, Observer& observer, const RankGrid& grid);
  /// A run in time on what has been prepared, which it leaves as it is. See there for what may differ.
  Integrator(const Prepared& prepared, const Problem& problem, const Options& options, Observer& observer);
  ~Integrator() override;

  [[nodiscard]] const Report& report() const override;
  [[nodiscard]] std::vector<std::string> reasons() const override;
  [[nodiscard]] Index predicted_memory() const override;

 private:
  std::vector<double> run_from(const std::optional<Milestone>& from) override;

  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace parakutta
