#include "case/mesh_case.hpp"

#include "case/case.hpp"
#include "case/corners.hpp"
#include "case/mesh_contacts.hpp"
#include "case/mesh_entries.hpp"
#include "case/mesh_flow.hpp"
#include "case/mesh_heat.hpp"
#include "case/mesh_notices.hpp"
#include "case/mesh_probes.hpp"
#include "case/mesh_reading.hpp"
#include "equations/heat_terms.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

Model read_flow_model(const Setting& root, const Mesh& mesh, const GroupFinder& groups, const Options& options,
                      Case& result) {
  const TimeOptions& time = options.time;
  Stokes stokes = read_stokes(root, mesh, groups, time.from_steady, result.notices);
  stokes.probes = read_probes(root, mesh, groups, true, result.output_names, result.output_kinds);
  Model model = assemble_stokes(mesh, stokes, {time.start, time.end});
  std::vector<Piecewise> forces = stokes.source;
  forces.push_back(stokes.pressure);
  add_switches(mesh, stokes.value, forces, time, model.problem);
  notice_narrow_peaks(mesh, stokes.source, {time.start, time.end}, result.notices);
  result.description.emplace_back(stokes.open_blocks(mesh).empty()
                                      ? "Taylor–Hood elements; the flow is enclosed, so the pressure has zero mean"
                                      : "Taylor–Hood elements; the sides without a value or slip are open");
  return model;
}

/// Newton's method could end on any uniform temperature there.
void require_a_sink(const Heat& heat) {
  const auto has_u = [](const Piece& piece) {
    return piece.datum.formula.depends_on(variable::u) || piece.datum.formula.has_feedback();
  };
  if (heat.cavities.empty() || !heat.surroundings().empty() || std::ranges::any_of(heat.supply, has_u)) return;
  throw InputError(heat.cavities[0].origin +
                   " is closed, and nothing else holds the body, so there is no single steady state\n"
                   "  give a side a value or an ambient, or add [time]");
}

/// For each block, the number from 1 of the last region that holds it, or 0.
std::vector<std::int32_t> number_regions(const Setting& root, const Mesh& mesh) {
  std::vector<std::string> repeated_notices;
  const GroupFinder groups(mesh, repeated_notices);
  std::vector<std::int32_t> numbers(mesh.blocks.size());
  std::int32_t number = 0;
  for (const Setting& region : root.items("region")) {
    ++number;
    for (const int block : groups.blocks(region.at("in"), GroupFinder::Use::cells)) numbers[block] = number;
  }
  return numbers;
}

Model read_heat_model(const Setting& root, const Mesh& mesh, const GroupFinder& groups, const Options& options,
                      Case& result) {
  const TimeOptions& time = options.time;
  Heat heat = read_heat(root, mesh, groups, time.from_steady, result.notices);
  heat.probes = read_probes(root, mesh, groups, false, result.output_names, result.output_kinds);
  if ((time.from_steady || time.start == time.end) && !root.at("heat").find("initial"))
    heat.initial.formula = std::clamp(steady_guess(mesh, heat, time.start), heat.bounds.least, heat.bounds.most);
  if (time.from_steady) require_a_sink(heat);
  Model model = assemble_heat(mesh, heat, {time.start, time.end}, options.threads.value_or(1));
  for (const auto& lines : {describe_joints(root, mesh), model.description})
    std::ranges::copy(lines, std::back_inserter(result.description));
  std::vector<Piecewise> data = heat.velocity;
  data.insert(data.end(), {heat.supply, heat.conductivity, heat.inflow, heat.conductance});
  for (const TensorPiece& piece : heat.anisotropic) {
    for (const Formula& entry : piece.tensor) data.back().push_back({piece.block, {entry, piece.origin}});
  }
  for (const Exchange& side : heat.exchanges)
    data.push_back({{side.block, side.coefficient}, {side.block, side.ambient}});
  for (const Cavity& cavity : heat.cavities) {
    for (const auto& [block, emissivity, ambient, origin] : cavity.sides)
      data.push_back({{block, emissivity}, {block, ambient.value_or(Datum())}});
  }
  for (int b = 0; b < std::ssize(mesh.blocks); ++b) {
    if (mesh.blocks[b].cover == Cover::facing)
      data.push_back({{b, heat.joints[mesh.blocks[b].fragments.joint].value_or(Datum())}});
  }
  add_switches(mesh, {heat.value}, data, time, model.problem);
  for (Piece& piece : heat.supply)
    piece.datum.formula = Substitution(variable::u, heat.initial.formula)(piece.datum.formula);
  notice_narrow_peaks(mesh, {&heat.supply, 1}, {time.start, time.end}, result.notices);
  notice_fast_peaks(mesh, {&heat.supply, 1}, time, result.notices);
  return model;
}

}  // namespace

Case read_mesh_case(const Setting& root, const Options& options, const Readers& readers) {
  CaseMesh read = read_case_mesh(root, options, readers);
  Case result;
  result.grid = read.grid;
  result.notices = std::move(read.notices);
  result.grid.all.together([&] {
    const GroupFinder groups(read.mesh, result.notices);
    result.description = describe_mesh(read.mesh);
    Model model = (root.find("heat") ? read_heat_model : read_flow_model)(root, read.mesh, groups, options, result);
    result.notices.insert(result.notices.end(), model.notices.begin(), model.notices.end());
    if (model.is_prescribed && !result.grid.space.is_stand_in()) {
      result.notices.emplace_back(
          "every node has a boundary value, so the equation plays no part; use more cells, or mesh.degree = 2");
    }
    result.problem = std::exchange(model.problem, {});
    result.error_names = std::move(model.error_names);
    model.regions = number_regions(root, read.mesh);
    result.fields = std::make_unique<MeshFields>(std::move(read.mesh), std::move(read.included), std::move(model),
                                                 result.output_names, options.time);
  });
  return result;
}

}  // namespace parakutta
