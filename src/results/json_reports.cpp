#include "results/json_reports.hpp"

#include <nlohmann/json.hpp>

#include "problem/option_names.hpp"
#include "problem/option_table.hpp"
#include "results/run_summary.hpp"
#include "tableau/decompositions.hpp"

namespace parakutta {
namespace {

using Json = nlohmann::ordered_json;

std::string dump(const Json& json) { return json.dump(2, ' ', false, Json::error_handler_t::replace) + '\n'; }

/// A choice that is still `auto` after planning is one that the run had no use for.
Json used(const Option& option, const Report::Solver& solver) {
  const double value = option.reported(solver);
  if (option.member.type == Option::Type::real) return value;
  if (option.member.type != Option::Type::choice) return static_cast<std::int64_t>(value);
  return option.shown(value) == "auto" ? Json() : Json(option.shown(value));
}

}  // namespace

std::string report_json(const RunRecord& record) {
  const Report& report = record.report;
  Json json;
  json["version"] = version();
  json["converged"] = report.converged;
  json["steps"] = report.steps;

  Json& unknowns = json["unknowns"];
  unknowns["space"] = report.unknowns.space;
  unknowns["all_at_once"] = report.unknowns.all_at_once;

  Json& solver = json["solver"];
  for (const Option& option : option_table()) {
    if (option.reported != nullptr) solver[std::string(option.name())] = used(option, report.solver);
  }
  solver["ranks"] = report.solver.ranks;
  solver["space_ranks"] = report.solver.space_ranks;
  solver["threads"] = report.solver.threads;
  solver["lanes"] = report.solver.lanes;
  solver["simd"] = report.solver.simd;
  solver["windows"] = report.solver.windows;
  if (report.solver.basis > 0) solver["basis"] = report.solver.basis;
  if (report.solver.abandoned != Strategy::automatic) solver["abandoned"] = name(report.solver.abandoned);

  Json& iterations = json["iterations"];
  iterations["outer"] = report.iterations.outer;
  iterations["stage_mean"] = report.iterations.stage_mean;
  iterations["newton_mean"] = report.iterations.newton_mean;
  iterations["history"] = report.iterations.history;

  Json& work = json["work"];
  work["factorizations"] = report.work.factorizations;
  work["spatial_solves"] = report.work.spatial_solves;
  work["messages"] = report.work.messages;
  work["most_solves_on_a_rank"] = report.work.most_solves_on_a_rank;
  work["most_messages_on_a_rank"] = report.work.most_messages_on_a_rank;

  json["residual"] = report.residual;
  for (const auto& [norm, value] : record.errors) json["errors"][norm] = value;
  for (const auto& [term, heat] : record.energy.totals) json["energy"]["totals"][term] = heat;
  for (const auto& [term, heat] : record.energy.rates) json["energy"]["rates"][term] = heat;

  Json& seconds = json["seconds"];
  seconds["read"] = report.seconds.read;
  seconds["setup"] = report.seconds.setup;
  seconds["solve"] = report.seconds.solve;
  seconds["write"] = report.seconds.write;
  seconds["total"] = report.seconds.total;
  seconds["load"] = report.seconds.load;
  if (report.solver.schur != Schur::automatic) {
    seconds["stages"] = report.seconds.stages;
    seconds["schur"] = report.seconds.schur;
  }

  json["peak_memory_bytes"] = report.peak_memory_bytes;
  json["notices"] = record.notices;
  return dump(json);
}

std::string report_json(const Reduction& reduction) {
  Json json;
  json["version"] = version();
  json["order"] = reduction.model.order();
  json["error"] = reduction.error;
  json["tolerance"] = reduction.tolerance;
  json["inputs"] = reduction.inputs;
  json["outputs"] = reduction.outputs;
  json["unknowns"]["space"] = reduction.unknowns;
  json["solver"]["basis"] = reduction.basis;
  json["work"]["factorizations"] = reduction.factorizations;
  json["seconds"]["read"] = reduction.reading_seconds;
  json["seconds"]["total"] = reduction.seconds;
  json["notices"] = reduction.notices;
  return dump(json);
}

std::string tableau_json(const Tableau& tableau) {
  const Svd decomposition = svd(tableau);
  Json json;
  json["method"] = name(tableau.method);
  json["stages"] = tableau.stages();
  json["order"] = tableau.order;
  for (Index i = 0; i < tableau.stages(); ++i) {
    const double* const row = tableau.a.data() + i * tableau.stages();
    json["A"].push_back(std::vector(row, row + tableau.stages()));
  }
  json["b"] = tableau.b;
  json["c"] = tableau.c;
  json["singular_values"] = decomposition.singular_values;
  for (const std::complex<double> value : rotation_eigenvalues(decomposition)) {
    json["eigenvalues"].push_back(std::vector{value.real(), value.imag()});
  }
  return dump(json);
}

}  // namespace parakutta
