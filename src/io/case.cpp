#include "io/case.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "io/case_options.hpp"
#include "io/case_system.hpp"

namespace parakutta {
namespace {

/// Refuses tables that belong to another kind of case. Returns whether this one has a mesh.
bool require_one_kind(const Setting& root) {
  std::optional<Setting> kind;
  for (const std::string_view key : {"system", "heat", "stokes"}) {
    const auto table = root.find(key);
    if (table && kind) {
      table->fail(fmt::format("cannot be in the same case as {}\n  keep exactly one of [system], [heat] and [stokes]",
                              kind->name()));
    }
    if (table) kind = table;
  }
  if (!kind) root.fail("has no equations\n  give exactly one of [system], [heat] and [stokes]");
  if (kind->name() != "system") {
    if (const auto load = root.find("load")) {
      load->fail(fmt::format("belongs to a [system]\n  on a mesh, give {}.source or a [[boundary]]", kind->name()));
    }
    return true;
  }
  for (const std::string_view key : {"mesh", "region", "boundary", "probe"}) {
    if (const auto table = root.find(key)) {
      table->fail(
          "belongs to a case with [heat] or [stokes]\n  a [system] has only matrices; its outputs are system.output");
    }
  }
  return false;
}

Index read_snapshot_count(const Setting& root) {
  constexpr Index by_default = 21;
  const auto output = root.find("output");
  if (!output) return by_default;
  output->allow_keys({"fields", "times", "checkpoint"});
  refuse_unsupported(*output, "times", "remove it; outputs.csv has a row for every step");
  refuse_unsupported(*output, "checkpoint", "remove it; no checkpoints are written");
  const auto fields = output->find("fields");
  return fields ? fields->integer(0, 1'000'000) : by_default;
}

/// The last step is always among them, and with two or more so is the start.
std::vector<Index> spread_evenly(Index count, Index steps) {
  count = std::min(count, steps + 1);
  if (count == 1) return {steps};
  std::vector<Index> chosen;
  for (Index i = 0; i < count; ++i) chosen.push_back((2 * i * steps + count - 1) / (2 * (count - 1)));
  return chosen;
}

}  // namespace

Case read_case(const Setting& root, int threads) {
  root.allow_keys({"constants", "system", "load", "mesh", "heat", "stokes", "region", "boundary", "probe", "time",
                   "solver", "output"});
  const bool has_mesh = require_one_kind(root);
  const Options options = read_options(root);
  const Index snapshots = read_snapshot_count(root);
  Case result;
  if (has_mesh) {
    MeshCase mesh = read_mesh_case(root, options.time);
    result.problem = std::move(mesh.problem);
    result.output_names = std::move(mesh.output_names);
    result.error_names = std::move(mesh.error_names);
    result.description = std::move(mesh.description);
    result.notices = std::move(mesh.notices);
    result.fields = std::move(mesh.fields);
    result.snapshot_steps = spread_evenly(snapshots, options.time.steps);
  } else {
    result = read_system_case(root, options.time, threads);
  }
  result.options = options;
  result.options.threads = threads;
  return result;
}

}  // namespace parakutta
