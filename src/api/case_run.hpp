#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/communicator.hpp"
#include "base/stopwatch.hpp"
#include "integrate/integrator.hpp"
#include "io/case.hpp"
#include "io/result_folder.hpp"
#include "io/run_record.hpp"

namespace parakutta {

struct CaseRequest {
  std::filesystem::path file;
  std::vector<std::string> overrides;  ///< KEY=VALUE.
  std::filesystem::path folder;        ///< For the results. If empty, results/NAME.
  std::optional<int> threads;
};

/// What a front shows while a case runs. It is called on the root rank alone.
class RunListener {
 public:
  virtual ~RunListener() = default;
  virtual void progress(double fraction) = 0;
  virtual void notice(std::string_view text) = 0;
};

/// A case file on its way to a folder of results. Construction and `run` are collective, and throw InputError and
/// NumericalError on every rank alike. Only the root writes.
class CaseRun : private Observer {
 public:
  /// Reads the case and plans the run, but writes nothing. The listener and the communicator must outlive it.
  CaseRun(const CaseRequest& request, RunListener& listener, const Communicator& communicator);

  /// Integrates and writes every file. Before NumericalError is thrown, the rows so far and the reports are written.
  void run();

  /// The plan from the start, and the rest after `run`.
  [[nodiscard]] const RunRecord& record() const { return record_; }
  [[nodiscard]] Index predicted_memory() const { return integrator_->predicted_memory(); }
  [[nodiscard]] const std::filesystem::path& folder() const { return folder_; }

 private:
  [[nodiscard]] std::vector<double> snapshot_times() const override { return case_.snapshot_times; }
  void row(double t, std::span<const double> outputs) override;
  void gauges(std::span<const double> largest) override;
  void snapshot(double t, std::span<const double> state) override;
  void progress(double fraction) override { listener_.progress(fraction); }
  void notice(std::string_view text) override;

  void read(const CaseRequest& request);
  void write_last_state(std::span<const double> state);
  void write_reports();

  RunListener& listener_;
  const Communicator& communicator_;
  Stopwatch watch_;
  double read_seconds_ = 0;
  double write_seconds_ = 0;
  std::filesystem::path folder_;
  std::optional<Setting> root_;
  Case case_;
  RunRecord record_;
  std::optional<ResultFolder> results_;
  std::optional<Integrator> integrator_;
};

}  // namespace parakutta
