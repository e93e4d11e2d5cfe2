#include "results/fingerprint.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "algebra/halo.hpp"
#include "case/deck/deck_case.hpp"
#include "case/options.hpp"
#include "formats/checksum.hpp"
#include "formats/encoding.hpp"
#include "problem/option_names.hpp"
#include "problem/option_table.hpp"

namespace parakutta {
namespace {

std::string listed(std::span<const double> values) {
  std::string text;
  for (const double value : values) text += fmt::format("{:.17g},", value);
  return text;
}

std::string canonical(const TimeOptions& time) {
  return fmt::format("{},{},{},{}{}", name(time.method), time.stages, time.steps,
                     listed(std::array{time.start, time.end, time.euler_start.value_or(0), time.tolerance.value_or(0),
                                       time.absolute_tolerance.value_or(0)}),
                     listed(time.points));
}

/// Format 1 spells these in a fixed way. Any other option but the solver's counts once it is given, so that a new
/// option leaves old checkpoints valid.
std::string later_options(const Options& options, std::string_view table) {
  constexpr auto spelled = std::to_array<std::string_view>({"time.method", "time.stages", "time.steps", "time.start",
                                                            "time.end", "time.euler_start", "time.tolerance",
                                                            "time.absolute_tolerance", "time.points", "output.times"});
  std::string text;
  for (const Option& option : option_table()) {
    if (option.table() != table || !option.is_given(options) || std::ranges::count(spelled, option.key) > 0) continue;
    text += fmt::format("{}={}", option.key, listed(option.member.get(options)));
  }
  return text;
}

/// Tells one numbering of a mesh's unknowns from another, since a state means nothing under the wrong one. It is the
/// checksum of the columns of the whole matrix, which the root of a split one joins from those of the rows.
std::uint32_t digest_of_pattern(const SparseMatrix& matrix) {
  if (!matrix.halo) return checksum_of(bytes_of(matrix.column)).crc;
  const Halo& halo = *matrix.halo;
  if (halo.communicator().is_stand_in()) return 0;
  const std::vector<double> labels = with_ghosts(matrix, {halo.labels().begin(), halo.labels().end()});
  std::vector<double> rows(matrix.rows);  // Each has the count of bytes above the 32 bits of their CRC.
  std::vector<std::int32_t> columns;
  for (Index i = 0; i < matrix.rows; ++i) {
    columns.clear();
    for (const std::int32_t j : matrix.columns_in(i))
      columns.push_back(static_cast<std::int32_t>(static_cast<Index>(labels[j])));
    std::ranges::sort(columns);
    const Checksum row = checksum_of(bytes_of(columns));
    rows[i] = static_cast<double>(row.bytes << 32 | row.crc);
  }
  Checksum whole;
  for (const double row : halo.gather_whole(rows)) {
    const auto bits = static_cast<Index>(row);
    whole.add(Checksum{bits >> 32, static_cast<std::uint32_t>(bits)});
  }
  return static_cast<std::uint32_t>(halo.communicator().max(whole.crc));
}

}  // namespace

Fingerprint take_fingerprint(const Setting& root, const Case& read) {
  Fingerprint parts;
  for (const std::string& key : root.keys()) {
    if (key == "solver" || key == "time" || key == "output") continue;
    parts[key] = checksum_of(root.at(key).canonical()).crc;
  }
  if (const DeckCase* deck = root.deck()) parts["heat"] ^= checksum_of(bytes_of(deck->initial)).crc;
  const auto stop = find_dotted(root, "time.stop");
  parts["time"] =
      checksum_of(canonical(read.options.time) + later_options(read.options, "time") + (stop ? stop->canonical() : ""))
          .crc;
  parts["output"] = checksum_of(fmt::format("{},{}", read.snapshot_times.size(), listed(read.options.output.times)) +
                                later_options(read.options, "output") + (read.has_peak ? "peak" : ""))
                        .crc;
  if (read.fields) parts["mesh"] ^= digest_of_pattern(read.problem.mass);
  return parts;
}

std::optional<std::string> first_difference(const Fingerprint& a, const Fingerprint& b) {
  for (const auto& [name, digest] : a) {
    if (!b.contains(name) || b.at(name) != digest) return name;
  }
  for (const auto& [name, digest] : b) {
    if (!a.contains(name)) return name;
  }
  return std::nullopt;
}

}  // namespace parakutta
