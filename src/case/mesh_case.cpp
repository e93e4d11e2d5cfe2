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
#include "equations/heat_with_flow.hpp"
#include "mesh/parts/part.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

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
std::vector<std::int32_t> number_regions(const Setting& root, const FlowDomain& shown) {
  std::vector<std::string> repeated_notices;
  const GroupFinder groups(shown.outer, repeated_notices, shown.subdomain);
  std::vector<std::int32_t> numbers(shown.mesh().blocks.size());
  std::int32_t number = 0;
  for (const Setting& region : root.items("region")) {
    ++number;
    for (const int block : groups.blocks(region.at("in"), GroupFinder::Use::cells)) numbers[block] = number;
  }
  return numbers;
}

/// What adaptive steps must know of the data, and notices about them.
void review_heat(const Mesh& mesh, Heat heat, const TimeOptions& time, Case& result) {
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
  add_switches(mesh, {heat.value}, data, time, result.problem);
  for (Piece& piece : heat.supply)
    piece.datum.formula = Substitution(variable::u, heat.initial.formula)(piece.datum.formula);
  notice_narrow_peaks(mesh, {&heat.supply, 1}, {time.start, time.end}, result.notices);
  notice_fast_peaks(mesh, {&heat.supply, 1}, time, result.notices);
}

void review_flow(const Mesh& mesh, Stokes stokes, const TimeOptions& time, Case& result) {
  std::vector<Piecewise> forces = stokes.source;
  forces.push_back(stokes.pressure);
  add_switches(mesh, stokes.value, forces, time, result.problem);
  for (Piecewise& component : stokes.source)
    std::erase_if(component, [](const Piece& piece) { return piece.datum.formula.depends_on(variable::u); });
  notice_narrow_peaks(mesh, stokes.source, {time.start, time.end}, result.notices);
  result.description.emplace_back(stokes.open_blocks(mesh).empty()
                                      ? "Taylor–Hood elements; the flow is enclosed, so the pressure has zero mean"
                                      : "Taylor–Hood elements; the sides without a value or slip are open");
}

void require_solids_to_move(const Heat& heat, const Subdomain& fluid) {
  for (const Piecewise& component : heat.velocity) {
    for (const auto& [block, speed, test] : component) {
      if (speed.formula.is(0) || fluid.blocks_in({&block, 1}).empty()) continue;
      throw InputError(speed.origin +
                       " is given in the fluid, where the flow carries the heat\n  keep it to solids that move");
    }
  }
}

/// A large flow in 3D has no room for the Jacobian between its components, and multigrid no use for it. The settings
/// that need it get it. A steady state has no inertia to make up for it, and keeps it for as long as factors may fit.
Couplings choose_couplings(const Mesh& fluid, const SolverOptions& solver, bool has_steady_state) {
  const Index many_nodes = has_steady_state ? 50'000 : 3000;
  const bool is_free = (solver.strategy == Strategy::automatic || solver.strategy == Strategy::sequential) &&
                       solver.schur == Schur::automatic && solver.spatial != Spatial::direct;
  return fluid.dimension == 3 && nodes_in_whole(fluid) >= many_nodes && is_free ? Couplings::within_components
                                                                                : Couplings::all;
}

/// The equations of a case, from their keys to their model.
class MeshCase {
 public:
  MeshCase(const Setting& root, const Options& options, Mesh& mesh, Case& result)
      : root_(root), options_(options), time_(options.time), mesh_(mesh), result_(result) {
    const bool has_heat = root.find("heat").has_value();
    const auto flow = flow_table(root);
    if (flow && (has_heat || flow->find("in"))) {
      const auto degree = root.at("mesh").find("degree");
      fluid_ = take_subdomain(mesh, fluid_cells(root, mesh),
                              !has_heat ? 2
                              : degree  ? static_cast<int>(degree->integer(1, 2))
                                        : 1);
    }
    result.description = describe_mesh(mesh);
    const GroupFinder groups(mesh, result.notices);
    const GroupFinder fluid_groups(mesh, result.notices, flow_domain().subdomain);
    std::array<std::optional<ProbeList>, 2> probes;
    if (has_heat) {
      heat_ = read_heat(root, mesh, groups, time_.from_steady, result.notices,
                        fluid_ ? count_flow_values(fluid_->mesh) : 0);
      probes[0].emplace(ProbeList{mesh, groups, heat_->probes});
    }
    if (flow) {
      stokes_ = read_stokes(root, flow_domain(), fluid_groups, time_.from_steady, result.notices);
      probes[1].emplace(ProbeList{flow_domain().mesh(), fluid_groups, stokes_->probes});
    }
    read_probes(root, probes[0], probes[1], result.output_names, result.output_kinds);
    if (heat_) complete_heat(*heat_);
    if (stokes_ && has_steady_flow(root))
      steady_flow = assemble_stokes(flow_domain().mesh(), *stokes_, {time_.start, time_.start}, couplings());
  }

  /// It gives the result its problem and its fields.
  void finish(std::span<const double> steady_state, std::vector<std::filesystem::path> included) {
    const bool has_steady = steady_flow.has_value();
    Model model = assemble(steady_state);
    result_.problem = std::exchange(model.problem, {});
    for (const auto& lines : {describe_joints(root_, mesh_), model.description})
      std::ranges::copy(lines, std::back_inserter(result_.description));
    if (heat_) review_heat(mesh_, *heat_, time_, result_);
    if (stokes_) review_flow(flow_domain().mesh(), *stokes_, has_steady ? at_start() : time_, result_);
    if (has_steady) result_.description.emplace_back("the flow is found once, before the heat");
    result_.notices.insert(result_.notices.end(), model.notices.begin(), model.notices.end());
    if (model.is_prescribed && !result_.grid.space.is_stand_in()) {
      result_.notices.emplace_back(
          "every node has a boundary value, so the equation plays no part; use more cells, or mesh.degree = 2");
    }
    result_.error_names = std::move(model.error_names);
    model.regions = number_regions(root_, heat_ ? FlowDomain{mesh_} : flow_domain());
    result_.fields = std::make_unique<MeshFields>(std::move(!heat_ && fluid_ ? fluid_->mesh : mesh_),
                                                  std::move(included), std::move(model), result_.output_names, time_);
  }

  /// The time of a steady flow.
  [[nodiscard]] TimeOptions at_start() const {
    TimeOptions time;
    time.start = time.end = time_.start;
    time.from_steady = true;
    return time;
  }

  std::optional<Model> steady_flow;

 private:
  [[nodiscard]] FlowDomain flow_domain() const { return {mesh_, fluid_ ? &*fluid_ : nullptr}; }
  [[nodiscard]] Couplings couplings() const {
    return choose_couplings(flow_domain().mesh(), options_.solver,
                            time_.from_steady || time_.start == time_.end || has_steady_flow(root_));
  }

  void complete_heat(Heat& heat) const {
    if (fluid_) require_solids_to_move(heat, *fluid_);
    if ((time_.from_steady || time_.start == time_.end) && !root_.at("heat").find("initial"))
      heat.initial.formula = std::clamp(steady_guess(mesh_, heat, time_.start), heat.bounds.least, heat.bounds.most);
    if (time_.from_steady) require_a_sink(heat);
  }

  Model assemble(std::span<const double> steady_state) {
    const Bounds time{time_.start, time_.end};
    const int threads = options_.threads.value_or(1);
    if (!stokes_) return assemble_heat(mesh_, heat_.value(), time, threads);
    if (!heat_) return assemble_stokes(flow_domain().mesh(), *stokes_, time, couplings());
    HeatWithFlow both{mesh_, fluid_.value(), *heat_, *stokes_};
    return steady_flow ? std::move(both).assemble(*std::move(steady_flow), steady_state, time, threads)
                       : std::move(both).assemble(time, threads, couplings());
  }

  const Setting& root_;
  const Options& options_;
  const TimeOptions& time_;
  Mesh& mesh_;
  Case& result_;
  std::optional<Subdomain> fluid_;
  std::optional<Heat> heat_;
  std::optional<Stokes> stokes_;
};

}  // namespace

Case read_mesh_case(const Setting& root, const Options& options, const Readers& readers) {
  CaseMesh read = read_case_mesh(root, options, readers);
  Case result;
  result.grid = read.grid;
  result.notices = std::move(read.notices);
  std::optional<MeshCase> equations;
  result.grid.all.together([&] { equations.emplace(root, options, read.mesh, result); });
  std::vector<double> flow;
  if (equations->steady_flow && readers.find_steady_state) {
    Options steady = options;
    steady.time = equations->at_start();
    flow = readers.find_steady_state(equations->steady_flow->problem, steady, result.grid, result.notices);
  }
  result.grid.all.together([&] { equations->finish(flow, std::move(read.included)); });
  return result;
}

}  // namespace parakutta
