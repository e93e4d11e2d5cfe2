#include "case/mesh_reading.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "base/memory.hpp"
#include "case/deck/deck_case.hpp"
#include "case/mesh_contacts.hpp"
#include "case/mesh_entries.hpp"
#include "case/mesh_flow.hpp"
#include "case/mesh_notices.hpp"
#include "case/mesh_outline.hpp"
#include "formats/meshes/mesh_file.hpp"
#include "formats/text.hpp"
#include "mesh/box_mesh.hpp"
#include "mesh/contact.hpp"
#include "mesh/import/untangle.hpp"
#include "mesh/parts/box_part.hpp"
#include "mesh/parts/dealing.hpp"

namespace parakutta {
namespace {

/// Every rank reads a file of up to this size, so that none waits if space is then not split. Reading takes about ten
/// times the size in memory.
constexpr std::uintmax_t small_file_bytes = 4 << 20;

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

std::vector<Axis> read_axes(const Setting& table, double scale) {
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
  return axes;
}

double read_scale(const Setting& table) {
  const auto scale = table.find("scale");
  if (!scale) return 1;
  if (!std::isnormal(scale->number()) || scale->number() < 0) {
    scale->fail(fmt::format("is {}, but must be positive\n  0.001 turns millimetres into metres", scale->shown()));
  }
  return scale->number();
}

struct MeshKeys {
  int degree = 1;
  double scale = 1;
  std::optional<std::filesystem::path> file = {};
};

MeshKeys read_mesh_keys(const Setting& table, bool for_stokes) {
  table.allow_keys({"box", "cells", "file", "degree", "scale", "axisymmetric"});
  const auto given_degree = table.find("degree");
  const int asked = given_degree ? static_cast<int>(given_degree->integer(1, 2)) : 1;
  const int degree = for_stokes ? 2 : asked;
  const double scale = read_scale(table);
  const auto file = table.find("file");
  if (!file) return {degree, scale};
  for (const std::string_view key : {"box", "cells"}) {
    if (const auto other = table.find(key)) other->fail("cannot be given as well as mesh.file\n  keep a box or a file");
  }
  return {degree, scale, file->file()};
}

Mesh import_file(const Setting& table, const MeshKeys& keys, std::vector<std::filesystem::path>& included,
                 std::vector<std::string>& notices) {
  if (const DeckCase* deck = table.deck()) {
    for (const Setting& key : table.leaves()) {
      if (key.is_override())
        key.fail("cannot be set for a deck, which has its own mesh\n  convert the deck, and edit the case");
    }
    included = deck->included;
    return deck->mesh;
  }
  MeshFile read = read_mesh_file(*keys.file, notices);
  included = std::move(read.included);
  if (read.listing.is_axisymmetric && !table.find("axisymmetric")) {
    notices.push_back(
        fmt::format("{}: its elements are axisymmetric, but are taken as a plane section. For the body of revolution, "
                    "give mesh.axisymmetric = true",
                    read.listing.origin));
  }
  for (Point& point : read.listing.points) {
    for (double& coordinate : point) coordinate *= keys.scale;
    if (!std::isfinite(point[0] + point[1] + point[2])) table.fail("has coordinates that are too large for numbers");
  }
  Mesh mesh = import_mesh(std::move(read.listing), keys.degree);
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
  if (for_stokes)
    key->fail("is for [heat] only, without a flow\n  mesh a sector of the body in 3D, with slip on its two planes");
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

/// What the rest of the case does to a whole mesh.
void prepare(const Setting& root, CaseMesh& read) {
  const bool has_flow = flow_table(root).has_value();
  read_axisymmetry(root.at("mesh"), has_flow, read.mesh);
  prepare_contacts(root, read.mesh, read.notices);
  if (!has_flow) return;
  const std::vector<int> fluid = fluid_cells(root, read.mesh);
  if (fluid != read.mesh.cell_blocks() || !root.items("contact").empty()) mark_subdomain(read.mesh, fluid);
}

Periodicity periodicity_of(const Setting& root, const Mesh& whole) {
  std::vector<std::string> repeated_notices;
  return read_periodicity(root, whole, GroupFinder(whole, repeated_notices));
}

CaseMesh make_box(const Setting& root, const MeshKeys& keys, const Options& options, const Readers& readers) {
  const Setting table = root.at("mesh");
  std::vector<Axis> axes;
  Outline outline;
  readers.all.together([&] {
    axes = read_axes(table, keys.scale);
    if (readers.may_split_space) outline = outline_of_box(root, axes, keys.degree);
  });
  CaseMesh read{readers.choose_grid(options, outline), {}, {}, {}};
  read.grid.all.together([&] {
    const bool is_split = read.grid.space.size() > 1;
    // Whatever the case says of the sides can be read off a box of one cell.
    std::vector<Axis> built = axes;
    for (Axis& axis : built) axis.cells = is_split ? 1 : axis.cells;
    read.mesh = box_mesh(built, keys.degree, origin_of(table.at("cells")));
    prepare(root, read);
    if (!is_split) return;
    std::array<bool, 3> is_periodic{};
    for (const int block : periodicity_of(root, read.mesh).blocks) is_periodic[(block - 1) / 2] = true;
    read.mesh = box_part(read.mesh, axes, is_periodic, read.grid.space);
  });
  return read;
}

/// On the ranks that share space with the root, each gets the packet of its part, or the root one of the whole mesh.
Packet deal_packets(const Setting& root, CaseMesh& read) {
  const Communicator& space = read.grid.space;
  Packet packet;
  if (space.size() == 1) {
    pack_mesh(read.mesh, packet);
    return packet;
  }
  std::vector<std::vector<double>> packets(space.size());
  if (space.is_root()) {
    const Mesh whole = std::move(read.mesh);
    const std::vector<std::int32_t> images = periodicity_of(root, whole).images;
    packets = pack_parts(whole, images, choose_owners(whole, images, space.size()), space.size());
  }
  return Packet(std::move(space.deal(std::move(packets)).front()));
}

/// From the root's whole mesh to every rank's own. The ranks of a line along time get the same packet.
void hand_out(const Setting& root, CaseMesh& read) {
  const RankGrid& grid = read.grid;
  if (!grid.all.is_root()) read.mesh = {};
  Packet packet;
  grid.all.together([&] {
    if (grid.time.is_root()) packet = deal_packets(root, read);
  });
  const Index count = grid.time.max_count(std::ssize(packet.numbers));
  grid.all.together([&] { packet.numbers.resize(count); });
  grid.time.broadcast(packet.numbers, 0);
  grid.all.together([&] {
    if (grid.space.size() > 1) {
      read.mesh = unpack_part(std::move(packet), grid.space);
    } else if (!grid.all.is_root()) {
      read.mesh = unpack_mesh(packet);
    }
  });
  packet = Packet();
  release_free_memory();
}

CaseMesh read_file(const Setting& root, const MeshKeys& keys, const Options& options, const Readers& readers) {
  const Communicator& all = readers.all;
  std::error_code is_no_file;
  const bool is_large = std::filesystem::file_size(*keys.file, is_no_file) > small_file_bytes && !is_no_file;
  const bool root_reads_alone = readers.may_split_space && all.any(is_large || options.solver.space_ranks);
  CaseMesh read;
  Outline outline;
  all.together([&] {
    if (root_reads_alone && !all.is_root()) return;
    read.mesh = import_file(root.at("mesh"), keys, read.included, read.notices);
    prepare(root, read);
    if (readers.may_split_space) outline = outline_of_mesh(root, read.mesh);
  });
  read.grid = readers.choose_grid(options, outline);
  if (root_reads_alone || read.grid.space.size() > 1) hand_out(root, read);
  return read;
}

}  // namespace

CaseMesh read_case_mesh(const Setting& root, const Options& options, const Readers& readers) {
  MeshKeys keys;
  readers.all.together([&] {
    keys = read_mesh_keys(root.at("mesh", "give [mesh] with a box or a file"), flow_table(root).has_value());
  });
  return (keys.file ? read_file : make_box)(root, keys, options, readers);
}

}  // namespace parakutta
