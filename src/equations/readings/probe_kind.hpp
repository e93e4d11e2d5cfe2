#pragma once

#include <span>
#include <string_view>

#include "elements/probe.hpp"
#include "equations/readings/reaction.hpp"

namespace parakutta {

struct Heat;
class FlowReader;

/// A kind of `[[probe]]` for one equation. Its reader throws InputError for a probe that cannot be read.
struct ProbeKind {
  enum class Place { point, groups, groups_of_one_dimension, facets, each_node };
  /// What it gives. The maximum principle watches the three that are temperatures, unless the probe has `of`.
  enum class Output { number, temperature, least_temperature, largest_temperature, vector, vector_and_pressure };

  std::string_view key;  ///< Its value names the place.
  Place place = Place::groups;
  Output output = Output::number;
  Reading (*read_heat)(const Probe& probe, const Heat& heat, const Assembled& parts) = nullptr;
  void (FlowReader::*read_flow)(const Probe& probe, std::vector<Reading>& readings) const = nullptr;
  bool takes_formula = false;  ///< Whether `of` may take the place of u.
};

/// Those that a case can name. The first is that at a point.
std::span<const ProbeKind> heat_probe_kinds();
std::span<const ProbeKind> flow_probe_kinds();

}  // namespace parakutta
