#pragma once

#include <filesystem>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "results/checkpoint.hpp"
#include "results/folder_lock.hpp"
#include "results/outputs_csv.hpp"
#include "results/run_record.hpp"

namespace parakutta {

/// When the last run into a folder ended, if its report is there.
std::optional<std::filesystem::file_time_type> time_of_report(const std::filesystem::path& folder);

/// The files of one run. Earlier results stay until there is something to write. Then all of them go, but for what
/// lies before the checkpoint of a resumed run. Failures to write throw std::runtime_error.
///
/// `resume`, `write_snapshot` and `write_peaks` are collective among the ranks that share space. The rest is for their
/// root.
class ResultFolder {
 public:
  /// `earlier_report` is the `time_of_report` when the run began. It will not replace the results of a later one.
  ResultFolder(std::filesystem::path folder, std::optional<std::filesystem::file_time_type> earlier_report,
               std::vector<std::string> output_names, bool has_events, Communicator space);

  /// Names a file that the case reads, and that a resumed run will need again. If it is `final.mtx`, by any link, that
  /// stays until the new one replaces it. If it is another result, this throws InputError, starting with `reader`.
  void protect(const std::filesystem::path& input, std::string_view reader);

  /// Reads the checkpoint, from which writing will go on, and adds the rows and fields before it to the record.
  /// Throws InputError if there is none, if it is of another problem, or if it or those results are damaged.
  Checkpoint resume(const Fingerprint& fingerprint, RunRecord& record);

  void write_row(double t, std::span<const double> outputs);
  void write_event(const EventRow& event);
  void write_snapshot(const MeshFields& fields, double t, std::span<const double> state);
  void write_peaks(const MeshFields& fields, double t);
  void write_final(std::span<const double> state);

  /// Brings `outputs.csv` and `solution.pvd` up to date, and notes in the checkpoint how far they reach.
  void mark(Checkpoint& checkpoint);
  /// Replaces the checkpoint by one that was marked. It and what it refers to are then safe from a loss of power.
  void write_checkpoint(const Checkpoint& checkpoint);

  /// Completes the files, `report.json` last. The checkpoint of a run that has converged is removed.
  void finish(const RunRecord& record);

  [[nodiscard]] std::optional<double> last_snapshot() const {
    return snapshots_.empty() ? std::nullopt : std::optional(snapshots_.back().time);
  }

  /// Whether it has been opened, but its file system has no locks.
  [[nodiscard]] bool lacks_locks() const { return lock_ && lock_->is_unsupported(); }

 private:
  struct Snapshot {
    double time = 0;
    std::vector<std::filesystem::path> files;  ///< The first is the one to open.
  };

  void resume_events(double t, RunRecord& record);
  void resume_snapshot(double t, RunRecord& record);
  void lock();
  /// Creates the folder and clears it, the first time.
  void open();
  void write_collection();

  std::filesystem::path folder_;
  std::optional<std::filesystem::file_time_type> earlier_report_;
  bool keeps_final_ = false;
  std::vector<std::string> output_names_;
  bool has_events_;
  Communicator space_;
  std::optional<FolderLock> lock_;
  Checksum resumed_outputs_;
  std::optional<OutputsCsv> outputs_;
  Index resumed_event_bytes_ = 0;
  std::optional<OutputFile> events_;
  std::vector<Snapshot> snapshots_;
  std::size_t listed_snapshots_ = 0;
  std::size_t synced_snapshots_ = 0;
};

}  // namespace parakutta
