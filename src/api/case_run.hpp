#pragma once

#include <filesystem>
#include <functional>
#include <mutex>
#include <optional>
#include <string_view>
#include <vector>

#include "api/case_request.hpp"
#include "base/stopwatch.hpp"
#include "integrate/integrator.hpp"
#include "results/result_folder.hpp"
#include "results/run_record.hpp"

namespace parakutta {

/// A case file on its way to a folder of results. Construction and `run` are collective, and throw InputError and
/// NumericalError on every rank alike. Only the root writes, but for the pieces of snapshots.
class CaseRun : private Observer {
 public:
  /// Reads the case and plans the run, but writes nothing. The listener must outlive it.
  CaseRun(const CaseRequest& request, RunListener& listener, const Communicator& communicator);

  /// Integrates and writes every file. Before NumericalError is thrown, the rows so far, a checkpoint and the reports
  /// are written.
  void run();

  /// For another thread of the root, while `run` is under way. Writes the last milestone as the checkpoint, and calls
  /// `stop` with its time, or with nothing before the first. No file changes until `stop` returns, so it may end the
  /// process. Once the reports are written this does nothing.
  void interrupt(const std::function<void(std::optional<double> time)>& stop);

  /// The plan from the start, and the rest after `run`.
  [[nodiscard]] const RunRecord& record() const { return record_; }
  [[nodiscard]] Index predicted_memory() const { return integrator_->predicted_memory(); }
  [[nodiscard]] const std::filesystem::path& folder() const { return folder_; }

 private:
  [[nodiscard]] std::vector<double> snapshot_times() const override { return case_.snapshot_times; }
  [[nodiscard]] bool wants_every_state() const override { return case_.has_peak; }
  [[nodiscard]] double milestone_seconds() const override { return case_.checkpoint_seconds; }
  void row(double t, std::span<const double> outputs) override;
  void error_norms(std::span<const double> largest) override;
  void milestone(const Milestone& milestone) override;
  void snapshot(double t, std::span<const double> state) override;
  void event(const Occurrence& occurrence) override;
  void progress(double fraction) override;
  void notice(std::string_view text) override;

  void plan();
  [[nodiscard]] Milestone resume();
  [[nodiscard]] Milestone share(Milestone found) const;
  /// The whole state on the root, from the rows of the ranks that share space.
  [[nodiscard]] std::vector<double> whole(std::span<const double> state) const;
  void save_latest();
  void write_snapshot(double t, std::span<const double> state);
  void watch_field(double t, std::span<const double> state);
  /// Returns the values of `final.mtx`, on the root.
  [[nodiscard]] std::vector<double> review_last_state(std::span<const double> state);
  void write_reports(std::span<const double> final = {});

  RunListener& listener_;
  Stopwatch watch_;
  std::optional<std::filesystem::file_time_type> earlier_report_;  // Taken before the case is read.
  RequestedCase case_;
  double read_seconds_ = 0;
  double write_seconds_ = 0;
  bool resumes_;
  std::vector<double> feedback_;    // The slots at the last milestone.
  std::optional<Occurrence> stop_;  // If `time.stop` has ended the run.
  double last_row_ = -std::numeric_limits<double>::infinity();
  double last_state_ = -std::numeric_limits<double>::infinity();  // The time of the last that `snapshot` was given.
  std::filesystem::path folder_;
  std::unique_ptr<Simulation> integrator_;

  std::recursive_mutex mutex_;  // Guards what follows against `interrupt`.
  RunRecord record_;
  std::optional<ResultFolder> results_;
  Checkpoint latest_;  // On the root. Its state is whole, and empty before the first milestone.
  bool latest_is_saved_ = true;
  bool has_ended_ = false;
  Stopwatch since_milestone_;
  Stopwatch since_checkpoint_;
};

}  // namespace parakutta
