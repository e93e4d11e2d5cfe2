#include "mesh/parts/part.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include <numeric>
#include "algebra/halo.hpp"
#include "mesh/adjacency.hpp"

namespace parakutta {
namespace {

std::vector<double> owned_rows(const Mesh& mesh, ConstPanel values) {
  std::vector<double> rows;
  rows.reserve(mesh.part->halo->owned() * values.width);
  for (Index node = 0; node < mesh.size(); ++node) {
    if (owns(mesh, node)) rows.insert(rows.end(), values.row(node), values.row(node + 1));
  }
  return rows;
}

}  // namespace

void make_part(Mesh& mesh, Part part) {
  std::vector<Index> owned;
  std::vector<Halo::Ghost> ghosts;
  for (Index node = 0; node < mesh.size(); ++node) {
    if (part.owners[node] == part.space.rank()) {
      owned.push_back(part.numbers[node]);
    } else {
      ghosts.push_back({part.owners[node], part.numbers[node]});
    }
  }
  part.halo = std::make_shared<Halo>(part.space, std::move(owned), ghosts);
  mesh.part = std::make_shared<Part>(std::move(part));
}

const Communicator& space_of(const Mesh& mesh) {
  static const Communicator alone;
  return mesh.part ? mesh.part->space : alone;
}

Index elements_in_whole(const Mesh& mesh, int block) {
  return mesh.part ? mesh.part->blocks[block].size : mesh.blocks[block].size();
}

BoundingBox box_around(const Mesh& mesh, int block) {
  return mesh.part ? mesh.part->blocks[block].box : BoundingBox(mesh.points, mesh.blocks[block].nodes);
}

MiddleElement middle_of(const Mesh& mesh, int block) {
  if (mesh.part) return mesh.part->blocks[block].middle;
  const auto element = static_cast<std::int32_t>(mesh.blocks[block].size() / 2);
  return {centre_of(mesh, {block, element}), mesh.blocks[block].element(element)[0]};
}

void keep_owned(const Mesh& mesh, std::span<double> values) {
  for (Index node = 0; mesh.part && node < mesh.size(); ++node) {
    if (!owns(mesh, node)) values[node] = 0;
  }
}

void update_ghosts(const Mesh& mesh, Panel values) {
  if (!mesh.part || mesh.part->space.is_stand_in()) return;
  const Halo& halo = *mesh.part->halo;
  const std::vector<double> owned = owned_rows(mesh, values);
  std::vector<double> received(halo.ghosts() * values.width);
  const Panel ghosts{received.data(), halo.ghosts(), values.width};
  halo.fill_ghosts(std::array{ConstPanel{owned.data(), halo.owned(), values.width}}, std::array{ghosts});
  for (Index node = 0, next = 0; node < mesh.size(); ++node) {
    if (!owns(mesh, node)) std::copy_n(ghosts.row(next++), values.width, values.row(node));
  }
}

std::vector<double> gather_nodal(const Mesh& mesh, std::vector<double> values) {
  if (!mesh.part) return values;
  return mesh.part->halo->gather_whole(owned_rows(mesh, as_const_panel(values)));
}

std::vector<double> deal_nodal(const Mesh& mesh, std::vector<double> whole) {
  if (!mesh.part) return whole;
  const std::vector<double> owned = mesh.part->halo->deal_whole(whole);
  std::vector<double> values(mesh.size());
  for (Index node = 0, next = 0; node < mesh.size(); ++node) {
    if (owns(mesh, node)) values[node] = owned[next++];
  }
  update_ghosts(mesh, as_panel(values));
  return values;
}

int rank_with_least(const Communicator& space, double key) {
  if (std::isnan(key)) key = std::numeric_limits<double>::infinity();
  return space.first_rank(key == space.min(key));
}

// Every rank counts those in one stretch.
std::vector<Index> positions_among_all(std::span<const Index> numbers, Index limit, const Communicator& space) {
  if (space.is_stand_in()) return {numbers.begin(), numbers.end()};
  const Range all{0, limit};
  std::vector<std::vector<double>> lists(space.size());
  for (const Index number : numbers) lists[all.piece_of(number, space.size())].push_back(static_cast<double>(number));
  lists = space.deal(std::move(lists));

  const Range stretch = all.piece(space.rank(), space.size());
  std::vector<Index> before(stretch.size() + 1);
  for (const std::vector<double>& list : lists) {
    for (const double number : list) before[static_cast<Index>(number) - stretch.first + 1] = 1;
  }
  std::partial_sum(before.begin(), before.end(), before.begin());
  const Index first = space.offsets(before.back())[space.rank()];
  for (std::vector<double>& list : lists) {
    for (double& item : list) item = static_cast<double>(first + before[static_cast<Index>(item) - stretch.first]);
  }

  std::vector<Index> positions;
  for (const std::vector<double>& list : space.deal(std::move(lists))) {
    for (const double position : list) positions.push_back(static_cast<Index>(position));
  }
  return positions;
}

std::vector<double> share_with_all(const Communicator& space, std::vector<double> values) {
  return space.size() == 1 || space.is_stand_in() ? std::move(values) : space.share(space.gather(values), 0);
}

}  // namespace parakutta
