#include "case/case.hpp"

#include <fmt/core.h>

#include <array>
#include <cmath>

#include "case/controller.hpp"
#include "case/options.hpp"
#include "case/system_case.hpp"
#include "problem/validate.hpp"

namespace parakutta {
namespace {

/// Refuses tables that belong to another kind of case.
void require_one_kind(const Setting& root) {
  std::optional<Setting> kind;
  for (const std::string_view key : {"system", "heat", "stokes", "navier_stokes"}) {
    const auto table = root.find(key);
    if (table && kind && kind->name() != "heat") {
      table->fail(
          fmt::format("cannot be in the same case as {}\n  keep exactly one of [system], [heat], [stokes] and "
                      "[navier_stokes], or [heat] with one flow",
                      kind->name()));
    }
    if (table) kind = table;
  }
  if (!kind) root.fail("has no equations\n  give exactly one of [system], [heat], [stokes] and [navier_stokes]");
  if (kind->name() != "system") {
    if (const auto load = root.find("load")) {
      load->fail(fmt::format("belongs to a [system]\n  on a mesh, give {}.source or a [[boundary]]", kind->name()));
    }
    return;
  }
  for (const std::string_view key : {"mesh", "region", "boundary", "contact", "periodic", "probe"}) {
    if (const auto table = root.find(key)) {
      table->fail(
          "belongs to a case with [heat], [stokes] or [navier_stokes]\n  a [system] has only matrices; its outputs are "
          "system.output");
    }
  }
}

Index read_snapshot_count(const Setting& root) {
  const auto fields = find_dotted(root, "output.fields");
  return fields ? fields->integer(0, 1'000'000) : 21;
}

double read_checkpoint_seconds(const Setting& root) {
  const auto seconds = find_dotted(root, "output.checkpoint");
  if (!seconds) return 600;
  if (seconds->number() < 0) seconds->fail(fmt::format("is {}, but must be 0 or more seconds", seconds->shown()));
  return seconds->number();
}

void notice_unused_initial(const Setting& root, const TimeOptions& time) {
  if (!time.from_steady || is_steady(time)) return;
  for (const std::string_view key : {"system", "heat", "stokes", "navier_stokes", "region"}) {
    for (const Setting& table : root.items(key)) {
      const auto initial = table.find("initial");
      if (!initial) continue;
      root.notice(fmt::format("{}: {} has no effect, since time.from_steady gives the first state", initial->place(),
                              initial->name()));
    }
  }
}

/// The end is always among them, and with two or more so is the start.
std::vector<double> spread_evenly(Index count, const TimeOptions& time) {
  std::vector<double> times;
  for (Index i = 0; i + 1 < count && time.end > time.start; ++i) {
    const double share = static_cast<double>(i) / static_cast<double>(count - 1);
    times.push_back(std::lerp(time.start, time.end, share));
  }
  if (count > 0) times.push_back(time.end);
  return times;
}

}  // namespace

std::span<const std::string_view> case_tables() {
  static constexpr auto tables = std::to_array<std::string_view>(
      {"constants", "definitions", "tables", "system", "load", "mesh", "heat", "stokes", "navier_stokes", "region",
       "boundary", "contact", "periodic", "probe", "state", "switch", "time", "solver", "output"});
  return tables;
}

Options read_case_options(const Setting& root, int threads) {
  root.allow_keys(case_tables());
  require_one_kind(root);
  Options options = read_options(root);
  options.threads = threads;
  read_snapshot_count(root);
  read_checkpoint_seconds(root);
  return options;
}

Case read_open_case(const Setting& root, const Options& options, const Readers& readers) {
  const bool has_mesh = !root.find("system");
  Case result = (has_mesh ? read_mesh_case : read_system_case)(root, options, readers);
  if (has_mesh) result.snapshot_times = spread_evenly(read_snapshot_count(root), options.time);
  if (const auto peak = find_dotted(root, "output.peak"); peak && peak->flag()) {
    if (!root.find("heat")) peak->fail("is for [heat] only");
    result.has_peak = true;
  }
  if (!result.problem.nonlinear) notice_unused_initial(root, options.time);  // Otherwise it starts the search.
  result.notices.insert(result.notices.end(), root.notices().begin(), root.notices().end());
  result.grid.all.together([&] {
    result.table_watch = TableWatch(root, has_mesh ? &result.fields->mesh() : nullptr, options.time);
    for (std::string& text : result.table_watch.take_notices()) result.notices.push_back(std::move(text));
  });
  result.checkpoint_seconds = read_checkpoint_seconds(root);
  result.options = options;
  return result;
}

Case read_case(const Setting& root, const Options& options, const Readers& readers) {
  Case result = read_open_case(root, options, readers);
  result.grid.all.together([&] { add_controller(root, options.time, result); });
  return result;
}

Case read_case(const Setting& root, int threads) { return read_case(root, read_case_options(root, threads), {}); }

}  // namespace parakutta
