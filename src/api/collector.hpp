#pragma once

#include <functional>

#include "base/communicator.hpp"
#include "parakutta/result.hpp"
#include "problem/observer.hpp"

namespace parakutta {

/// Keeps the results of a run, as long as they fit in memory. Its `final` is the state of the last milestone. What it
/// is given must outlive it.
class Collector : public Observer {
 public:
  Collector(Result& result, Index outputs, Index events, const Communicator& ranks, const std::function<void()>& poll);

  /// Throws InputError unless so many rows fit.
  void require_room(Index rows);
  /// Gives all these ranks the root's results. Collective.
  void share(const Communicator& ranks);

  void row(double t, std::span<const double> outputs) override;
  void milestone(const Milestone& milestone) override { result_.final = milestone.state; }
  void event(const Occurrence& occurrence) override;
  void polynomials(const PiecewisePolynomial& steps) override;
  void progress(double fraction) override;
  void notice(std::string_view text) override { result_.notices.emplace_back(text); }

 private:
  void share_rows(std::vector<double>& times, std::vector<std::vector<double>>& rows, const Communicator& ranks) const;

  Result& result_;
  Index outputs_;
  int sharers_;      // Of this machine's memory.
  double room_ = 0;  // It is looked up once the result is large.
  const std::function<void()>& poll_;
};

}  // namespace parakutta
