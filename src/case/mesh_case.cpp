#include "case/mesh_case.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "case/corners.hpp"
#include "case/mesh_equations.hpp"
#include "case/mesh_fields.hpp"
#include "case/mesh_notices.hpp"
#include "case/mesh_probes.hpp"
#include "equations/heat_terms.hpp"
#include "formats/meshes/mesh_file.hpp"
#include "formats/text.hpp"
#include "mesh/box_mesh.hpp"
#include "mesh/contact.hpp"
#include "mesh/untangle.hpp"
#include "parakutta/errors.hpp"

namespace parakutta {
namespace {

constexpr std::string_view box_example = "box = [[0, 1], [0, 2]] with cells = [16, 32]";

Bounds read_interval(const Setting& interval) {
  const std::vector<Setting> ends = interval.items();
  if (ends.size() != 2) {
    interval.fail(
        fmt::format("is {}, but must be an interval of two numbers\n  as in {}", interval.shown(), box_example));
  }
  const Bounds extent{ends[0].number(), ends[1].number()};
  if (!(extent.least < extent.most)) {
    interval.fail(fmt::format("runs from {} to {}, but must ascend", extent.least, extent.most));
  }
  return extent;
}

Mesh read_box(const Setting& table, int degree, double scale) {
  const Setting box = table.at("box", fmt::format("give a file, or {}", box_example));
  const Setting cells = table.at("cells", fmt::format("give a count for each direction, as in {}", box_example));
  std::vector<Setting> intervals = box.items();
  if (intervals.size() == 2 && !intervals[0].is_list() && !intervals[1].is_list()) intervals = {box};
  if (intervals.empty() || intervals.size() > 3) {
    box.fail(fmt::format("has {} intervals, but must have 1, 2 or 3\n  as in {}", intervals.size(), box_example));
  }
  const std::vector<Setting> counts = cells.items();
  if (counts.size() != intervals.size()) {
    cells.fail(fmt::format("has {}, but mesh.box has {}\n  give a count for each direction",
                           counted(std::ssize(counts), "count"), counted(std::ssize(intervals), "interval")));
  }
  std::vector<Axis> axes;
  for (std::size_t d = 0; d < counts.size(); ++d) {
    const Bounds extent = read_interval(intervals[d]);
    axes.push_back({{scale * extent.least, scale * extent.most}, counts[d].integer(1, 1'000'000'000)});
  }
  return box_mesh(axes, degree, origin_of(cells));
}

double read_scale(const Setting& table) {
  const auto scale = table.find("scale");
  if (!scale) return 1;
  if (!std::isnormal(scale->number()) || scale->number() < 0) {
    scale->fail(fmt::format("is {}, but must be positive\n  0.001 turns millimetres into metres", scale->shown()));
  }
  return scale->number();
}

Mesh read_mesh(const Setting& table, bool for_stokes, std::vector<std::filesystem::path>& included,
               std::vector<std::string>& notices) {
  table.allow_keys({"box", "cells", "file", "degree", "scale", "axisymmetric"});
  const auto given_degree = table.find("degree");
  const int asked = given_degree ? static_cast<int>(given_degree->integer(1, 2)) : 1;
  const int degree = for_stokes ? 2 : asked;
  const double scale = read_scale(table);
  const auto file = table.find("file");
  if (!file) return read_box(table, degree, scale);
  for (const std::string_view key : {"box", "cells"}) {
    if (const auto other = table.find(key)) other->fail("cannot be given as well as mesh.file\n  keep a box or a file");
  }
  MeshFile read = read_mesh_file(file->file(), notices);
  included = std::move(read.included);
  for (Point& point : read.listing.points) {
    for (double& coordinate : point) coordinate *= scale;
    if (!std::isfinite(point[0] + point[1] + point[2])) table.fail("has coordinates that are too large for numbers");
  }
  Mesh mesh = import_mesh(std::move(read.listing), degree);
  if (const Index tangled = untangle(mesh); tangled > 0) {
    notices.push_back(
        fmt::format("{}: straightened {} that curved edges turned inside out; Mesh.HighOrderOptimize = 2 avoids them",
                    mesh.origin, counted(tangled, "cell")));
  }
  return mesh;
}

void read_axisymmetry(const Setting& table, bool for_stokes, Mesh& mesh) {
  constexpr double rounding = 1e-9;
  const auto key = table.find("axisymmetric");
  if (!key || !key->flag()) return;
  if (for_stokes) key->fail("is for [heat] only\n  mesh a sector of the body in 3D, with slip on its two planes");
  if (mesh.dimension == 3)
    key->fail("needs a mesh of the body's section, but this one has 3 dimensions\n  x is the radius and y the axis");
  const Bounds radius = mesh.extent()[0];
  if (radius.least < -rounding * radius.most) {
    key->fail(fmt::format(
        "makes x the radius, but the mesh reaches to x = {:.6g}\n  mesh only the half with x ≥ 0; y is the axis",
        radius.least));
  }
  for (Point& point : mesh.points) point[0] = std::max(point[0], 0.0);
  mesh.axisymmetric = true;
}

void split_at_contacts(const Setting& root, bool for_stokes, const GroupFinder& groups, Mesh& mesh) {
  std::set<int> blocks;
  for (const Setting& contact : root.items("contact")) {
    if (for_stokes)
      contact.fail("is for [heat] only\n  for a wall inside a flow, give its facets a [[boundary]] with a value");
    contact.allow_keys({"on", "conductance"});
    const Setting on = contact.at("on", "name the facets between two parts");
    for (const int block : groups.blocks(on, GroupFinder::Use::facets)) {
      blocks.insert(block);
      if (!mesh.blocks[block].is_in(Mesh::exterior)) continue;
      on.fail(
          "has facets on the boundary of the mesh, but a contact lies between two parts that share their nodes\n"
          "  merge the parts before meshing, as BooleanFragments does in Gmsh; for heat to the surroundings, give a "
          "film");
    }
  }
  split_along(mesh, std::vector(blocks.begin(), blocks.end()));
}

Model read_flow_model(const Setting& root, const Mesh& mesh, const GroupFinder& groups, const TimeOptions& time,
                      MeshCase& result) {
  Stokes stokes = read_stokes(root, mesh, groups, time.from_steady, result.notices);
  stokes.probes = read_probes(root, mesh, groups, true, result.output_names);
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

Model read_heat_model(const Setting& root, const Mesh& mesh, const GroupFinder& groups, const TimeOptions& time,
                      MeshCase& result) {
  Heat heat = read_heat(root, mesh, groups, time.from_steady, result.notices);
  heat.probes = read_probes(root, mesh, groups, false, result.output_names);
  if ((time.from_steady || time.start == time.end) && !root.at("heat").find("initial"))
    heat.initial.formula = steady_guess(mesh, heat, time.start);
  Model model = assemble_heat(mesh, heat, {time.start, time.end});
  std::vector<Piecewise> data = heat.velocity;
  data.insert(data.end(), {heat.supply, heat.conductivity, heat.film, heat.ambient, heat.conductance});
  for (const TensorPiece& piece : heat.anisotropic) {
    for (const Formula& entry : piece.tensor) data.back().push_back({piece.block, {entry, piece.origin}});
  }
  for (const Radiation& side : heat.radiation)
    data.push_back({{side.block, side.emissivity}, {side.block, side.ambient}});
  add_switches(mesh, {heat.value}, data, time, model.problem);
  for (Piece& piece : heat.supply)
    piece.datum.formula = Substitution(variable::u, heat.initial.formula)(piece.datum.formula);
  notice_narrow_peaks(mesh, {&heat.supply, 1}, {time.start, time.end}, result.notices);
  return model;
}

MeshCase read_whole_case(const Setting& root, const TimeOptions& time) {
  const bool is_stokes = !root.find("heat");
  MeshCase result;
  std::vector<std::filesystem::path> included;
  Mesh mesh = read_mesh(root.at("mesh", "give [mesh] with a box or a file"), is_stokes, included, result.notices);
  notice_seams(mesh, result.notices);
  read_axisymmetry(root.at("mesh"), is_stokes, mesh);
  const GroupFinder groups(mesh, result.notices);
  split_at_contacts(root, is_stokes, groups, mesh);
  result.description = describe_mesh(mesh);
  Model model = (is_stokes ? read_flow_model : read_heat_model)(root, mesh, groups, time, result);
  result.notices.insert(result.notices.end(), model.notices.begin(), model.notices.end());
  if (model.is_prescribed) {
    result.notices.emplace_back(
        "every node has a boundary value, so the equation plays no part; use more cells, or mesh.degree = 2");
  }
  result.fields = make_mesh_fields(std::move(mesh), std::move(included), model, result.output_names, time);
  result.problem = std::move(model.problem);
  result.error_names = std::move(model.error_names);
  return result;
}

}  // namespace

MeshCase read_mesh_case(const Setting& root, const Options& options, const Readers& readers) {
  MeshCase result;
  readers.all.together([&] { result = read_whole_case(root, options.time); });
  result.grid = readers.choose_grid(options, {.obstacle = "a mesh is assembled whole"});
  return result;
}

}  // namespace parakutta
