#include "results/result_folder.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <stdexcept>

#include "formats/input_file.hpp"
#include "formats/matrices/matrix_formats.hpp"
#include "formats/meshes/vtk.hpp"
#include "formats/text.hpp"
#include "mesh/parts/part.hpp"
#include "parakutta/errors.hpp"
#include "results/html_report.hpp"
#include "results/json_reports.hpp"

namespace parakutta {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view checkpoint_name = "checkpoint.bin";
constexpr std::string_view outputs_name = "outputs.csv";
constexpr std::string_view events_name = "events.csv";
constexpr std::string_view events_header = "t,name,value\n";
constexpr std::string_view final_name = "final.mtx";
constexpr std::string_view report_name = "report.json";
constexpr std::string_view peak_stem = "peak";
constexpr std::string_view draft_suffix = ".partial";
/// In the order of their removal. The report goes first, since it vouches for the others.
constexpr auto closing_names =
    std::to_array<std::string_view>({report_name, "report.html", final_name, "solution.pvd", "peak.vtu", "peak.pvtu"});

std::string snapshot_stem(std::size_t number) { return fmt::format("solution_{:04}", number); }

/// The number in the name of a snapshot, of a piece of one, or of the draft of either.
std::optional<double> snapshot_number(std::string_view name) {
  if (take_until(name, "_") != "solution") return std::nullopt;
  if (name.ends_with(draft_suffix)) name.remove_suffix(draft_suffix.size());
  const std::optional<double> number = parse_number(take_digits(name));
  if (name == ".vtu" || name == ".pvtu") return number;
  return take_until(name, "_").empty() && take_digits(name).size() >= 4 && name == ".vtu" ? number : std::nullopt;
}

bool is_same_file(const fs::path& a, const fs::path& b) {
  std::error_code ignored;
  return fs::equivalent(a, b, ignored);
}

/// Whether a run removes or overwrites a file of this name before it has ended.
bool is_replaced_early(std::string_view name) {
  if (name == final_name) return false;
  if (name.ends_with(draft_suffix)) name.remove_suffix(draft_suffix.size());
  return name == outputs_name || name == checkpoint_name || std::ranges::count(closing_names, name) > 0 ||
         snapshot_number(name);
}

/// Only files with the names that a run writes are removed.
void remove_results(const fs::path& folder, std::size_t kept_snapshots, bool keeps_final) {
  for (const fs::path& piece : snapshot_files(folder / peak_stem)) fs::remove(piece);
  for (const std::string_view name : closing_names) {
    if (name != final_name || !keeps_final) fs::remove(folder / name);
    fs::remove(folder / name += draft_suffix);
  }
  std::vector<fs::path> snapshots;
  for (const auto& entry : fs::directory_iterator(folder)) {
    if (snapshot_number(entry.path().filename().string()) >= static_cast<double>(kept_snapshots)) {
      snapshots.push_back(entry.path());
    }
  }
  for (const fs::path& snapshot : snapshots) fs::remove(snapshot);
}

bool is_present(const fs::path& file) {
  std::error_code ignored;
  return fs::exists(file, ignored);
}

bool has_our_events(const fs::path& folder) {
  return is_present(folder / events_name) && InputFile(folder / events_name).bytes().starts_with(events_header);
}

Checkpoint read_checkpoint(const fs::path& folder, const Fingerprint& fingerprint) {
  const fs::path file = folder / checkpoint_name;
  if (!is_present(file)) {
    throw InputError(
        fmt::format("{}: has no checkpoint to resume from{}\n  name the folder of the stopped run with --out, or run "
                    "without --resume",
                    folder.string(), is_present(folder / report_name) ? ", since the run there has ended" : ""));
  }
  Checkpoint checkpoint = decode_checkpoint(InputFile(file).bytes(), file.string());
  if (const auto part = first_difference(fingerprint, checkpoint.fingerprint)) {
    throw InputError(
        fmt::format("{}: the checkpoint is of another problem: [{}], or a file that it names, has changed\n"
                    "  give the same case and --set as before; only [solver] and output.checkpoint may differ",
                    file.string(), printable(*part)));
  }
  return checkpoint;
}

[[noreturn]] void refuse_results(const fs::path& file) {
  throw InputError(
      fmt::format("{}: is missing or was altered, so the run cannot go on from its checkpoint\n"
                  "  restore it from a copy, or run without --resume to start again",
                  file.string()));
}

}  // namespace

std::optional<fs::file_time_type> time_of_report(const fs::path& folder) {
  std::error_code error;
  const fs::file_time_type time = fs::last_write_time(folder / report_name, error);
  return error ? std::nullopt : std::optional(time);
}

ResultFolder::ResultFolder(fs::path folder, std::optional<fs::file_time_type> earlier_report,
                           std::vector<std::string> output_names, bool has_events, Communicator space)
    : folder_(std::move(folder)),
      earlier_report_(earlier_report),
      output_names_(std::move(output_names)),
      has_events_(has_events),
      space_(std::move(space)) {}

void ResultFolder::protect(const fs::path& input, std::string_view reader) {
  keeps_final_ = keeps_final_ || is_same_file(input, folder_ / final_name);
  std::error_code ignored;
  for (const auto& entry : fs::directory_iterator(folder_, ignored)) {
    const std::string name = entry.path().filename().string();
    if (!(is_replaced_early(name) || (has_events_ && name == events_name)) || !is_same_file(input, entry.path()))
      continue;
    throw InputError(
        fmt::format("{} is {}, which this run would overwrite with its results\n"
                    "  choose another folder with --out, or read a copy of that file",
                    reader, printable(entry.path().string())));
  }
}

void ResultFolder::lock() {
  if (lock_) return;
  lock_.emplace(folder_);
  if (const auto report = time_of_report(folder_); !report || report == earlier_report_) return;
  lock_.reset();
  throw std::runtime_error(
      fmt::format("{}: another run has written its results there since this one began\n"
                  "  give each run a folder of its own with --out",
                  folder_.string()));
}

Checkpoint ResultFolder::resume(const Fingerprint& fingerprint, RunRecord& record) {
  Checkpoint checkpoint;
  if (space_.is_root()) {
    lock();
    checkpoint = read_checkpoint(folder_, fingerprint);
    const fs::path rows = folder_ / outputs_name;
    if (checksum_of_file(rows, checkpoint.outputs.bytes) != checkpoint.outputs) refuse_results(rows);
    replay_rows(rows, checkpoint.outputs.bytes, record.history.outputs(),
                [&](double t, std::span<const double> outputs) { record.history.add(t, outputs); });
    resumed_outputs_ = checkpoint.outputs;
    if (has_events_) resume_events(checkpoint.milestone.time, record);
  }
  for (const double t : space_.share(checkpoint.snapshot_times, 0)) resume_snapshot(t, record);
  return checkpoint;
}

// A stop is found again when the run goes on.
void ResultFolder::resume_events(double t, RunRecord& record) {
  if (!has_our_events(folder_)) refuse_results(folder_ / events_name);
  const InputFile file(folder_ / events_name);
  std::string_view rest = file.bytes().substr(events_header.size());
  for (; rest.find('\n') != std::string_view::npos; take_line(rest)) {
    std::string_view line = rest.substr(0, rest.find('\n'));
    const std::optional<double> time = parse_number(take_until(line, ","));
    const std::string name(take_until(line, ","));
    if (!time || *time > t || name == "stop") break;
    record.events.push_back({*time, name, parse_number(line).value_or(0)});
  }
  resumed_event_bytes_ = std::ssize(file.bytes()) - std::ssize(rest);
}

void ResultFolder::resume_snapshot(double t, RunRecord& record) {
  const fs::path stem = folder_ / snapshot_stem(snapshots_.size());
  const std::vector<fs::path> files = space_.is_root() ? snapshot_files(stem) : std::vector<fs::path>();
  snapshots_.push_back({t, files});
  for (const fs::path& file : files) {
    if (!is_present(file)) refuse_results(file);
  }
  if (!record.field || !record.field->wants(t)) return;
  const Mesh& mesh = record.field->mesh();
  std::optional<Field> field = space_.is_root() ? read_first_field(files, nodes_in_whole(mesh)) : Field();
  if (!field) refuse_results(files[0]);
  field->values = deal_nodal(mesh, std::move(field->values));
  record.field->add(t, *field);
}

void ResultFolder::open() {
  if (outputs_) return;
  try {
    fs::create_directories(folder_);
    lock();
    if (resumed_outputs_.bytes == 0) fs::remove(folder_ / checkpoint_name);
    remove_results(folder_, snapshots_.size(), keeps_final_);
    if (!has_events_ && has_our_events(folder_)) fs::remove(folder_ / events_name);
  } catch (const fs::filesystem_error& error) {
    throw std::runtime_error(fmt::format("{}: results cannot be written there: {}\n  choose another folder with --out",
                                         folder_.string(), error.code().message()));
  }
  outputs_.emplace(folder_ / outputs_name, output_names_, resumed_outputs_);
  if (!has_events_) return;
  events_.emplace(folder_ / events_name, OutputFile::Mode::streamed, resumed_event_bytes_);
  if (resumed_event_bytes_ == 0) events_->write(events_header);
}

void ResultFolder::write_event(const EventRow& event) {
  open();
  events_->write(fmt::format("{},{},{}\n", event.time, event.name, event.value));
}

void ResultFolder::write_row(double t, std::span<const double> outputs) {
  open();
  outputs_->write_row(t, outputs);
}

void ResultFolder::write_snapshot(const MeshFields& fields, double t, std::span<const double> state) {
  if (space_.is_root()) open();
  snapshots_.push_back({t, fields.write_snapshot(folder_ / snapshot_stem(snapshots_.size()), t, state)});
}

void ResultFolder::write_peaks(const MeshFields& fields, double t) {
  if (space_.is_root()) open();
  fields.write_peaks(folder_ / peak_stem, t);
}

void ResultFolder::write_final(std::span<const double> state) {
  open();
  write_matrix_market(folder_ / final_name, state);
}

void ResultFolder::write_collection() {
  if (listed_snapshots_ == snapshots_.size()) return;
  std::string text = "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"0.1\">\n  <Collection>\n";
  for (const auto& [time, files] : snapshots_) {
    text += fmt::format("    <DataSet timestep=\"{}\" part=\"0\" file=\"{}\"/>\n", time, files[0].filename().string());
  }
  write_file(folder_ / "solution.pvd", text + "  </Collection>\n</VTKFile>\n");
  listed_snapshots_ = snapshots_.size();
}

void ResultFolder::mark(Checkpoint& checkpoint) {
  open();
  write_collection();
  checkpoint.outputs = outputs_->flush();
  if (events_) events_->flush();
  checkpoint.snapshot_times.clear();
  for (const Snapshot& snapshot : snapshots_) checkpoint.snapshot_times.push_back(snapshot.time);
}

void ResultFolder::write_checkpoint(const Checkpoint& checkpoint) {
  outputs_->flush();
  // Waiting for the disk would slow every short run, and before the first step there is nothing to lose.
  const bool is_precious = checkpoint.milestone.steps > 0;
  if (is_precious) {
    sync_to_disk(folder_ / outputs_name);
    if (events_) sync_to_disk(folder_ / events_name);
    for (; synced_snapshots_ < checkpoint.snapshot_times.size(); ++synced_snapshots_) {
      for (const fs::path& file : snapshots_[synced_snapshots_].files) sync_to_disk(file);
    }
  }
  OutputFile file(folder_ / checkpoint_name, is_precious ? OutputFile::Mode::durable : OutputFile::Mode::atomic);
  file.write(encode_checkpoint(checkpoint).bytes());
  file.finish();
}

void ResultFolder::finish(const RunRecord& record) {
  open();
  write_collection();
  outputs_->finish();
  if (events_) events_->finish();
  write_file(folder_ / "report.html", report_html(record));
  write_file(folder_ / report_name, report_json(record));
  if (record.report.converged) {
    fs::remove(folder_ / checkpoint_name);
    fs::remove(folder_ / fmt::format("{}.partial", checkpoint_name));
  }
  lock_.reset();
}

}  // namespace parakutta
