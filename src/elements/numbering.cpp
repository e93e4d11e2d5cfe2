#include "elements/numbering.hpp"

#include <algorithm>

#include "algebra/halo.hpp"
#include "mesh/parts/part.hpp"

namespace parakutta {
namespace {

/// Component k, or free direction k, of a field at a node and its images.
struct StateEntry {
  int field = 0;
  std::int32_t node = 0;
  int k = 0;
};

StateEntry entry_of_value(std::span<const HeldField> fields, Index value) {
  int field = static_cast<int>(fields.size()) - 1;
  while (value < fields[field].layout.first) --field;
  const FieldLayout& layout = fields[field].layout;
  const auto index = static_cast<std::int32_t>((value - layout.first) / layout.components);
  return {field, layout.is_on_corners() ? layout.corners[index] : index,
          static_cast<int>((value - layout.first) % layout.components)};
}

/// Lists the entries of the state in the order of their first unknowns, and sets the ties if there are any.
std::vector<StateEntry> tie_state(std::span<const HeldField> fields, Numbering& numbering) {
  const bool is_tied = std::ranges::any_of(
      fields, [](const HeldField& field) { return !field.periodicity.images.empty() || !field.directions.empty(); });
  std::vector<StateEntry> entries;
  std::vector<std::int32_t> first_entry(is_tied ? numbering.values() : 0, -1);
  std::vector<Triplet> shares;
  for (std::int32_t row = 0; row < numbering.unknowns(); ++row) {
    const StateEntry value = entry_of_value(fields, numbering.free[row]);
    if (!is_tied) {
      entries.push_back(value);
      continue;
    }
    const HeldField& field = fields[value.field];
    const std::int32_t image = field.periodicity.image(value.node);
    const auto slip = field.directions.find(image);
    const bool slips = slip != field.directions.end();
    const int count = slips ? static_cast<int>(slip->second.size()) : field.layout.components;
    std::int32_t& first = first_entry[field.layout.value(image)];
    if (first < 0) {
      first = static_cast<std::int32_t>(entries.size());
      for (int k = 0; k < count; ++k) entries.push_back({value.field, image, k});
    }
    for (int k = 0; k < count; ++k) {
      if (const double share = slips ? slip->second[k][value.k] : k == value.k ? 1 : 0; share != 0)
        shares.push_back({row, first + k, share});
    }
  }
  if (is_tied && numbering.unknowns() > 0)
    numbering.ties = from_triplets(numbering.unknowns(), std::ssize(entries), shares);
  return entries;
}

void label_state(std::span<const HeldField> fields, std::span<const StateEntry> entries, Numbering& numbering) {
  const Communicator& space = space_of(fields[0].mesh);
  std::vector<Index> offsets{0};
  for (const HeldField& field : fields)
    offsets.push_back(offsets.back() + nodes_in_whole(field.mesh) * field.layout.components);
  std::vector<Index> numbers;
  for (const auto [f, node, k] : entries) {
    if (owns(fields[f].mesh, node))
      numbers.push_back(offsets[f] + number_in_whole(fields[f].mesh, node) * fields[f].layout.components + k);
  }
  std::vector<Index> labels = positions_among_all(numbers, offsets.back(), space);

  std::vector<Halo::Ghost> ghosts;
  for (int f = 0; f < std::ssize(fields); ++f) {
    const Mesh& mesh = fields[f].mesh;
    std::vector<double> first_labels(mesh.size());
    for (std::size_t i = 0; i < labels.size(); ++i) {
      if (entries[i].field == f && entries[i].k == 0) first_labels[entries[i].node] = static_cast<double>(labels[i]);
    }
    for (std::int32_t node = 0; node < mesh.size(); ++node)
      first_labels[node] = first_labels[fields[f].periodicity.image(node)];
    update_ghosts(mesh, as_panel(first_labels));
    for (const auto [field, node, k] : entries.subspan(labels.size())) {
      if (field == f) ghosts.push_back({mesh.part->owners[node], static_cast<Index>(first_labels[node]) + k});
    }
  }
  // A whole mesh without unknowns has a state of one number too.
  const bool is_prescribed = space.all(labels.empty());
  if (labels.empty() || numbering.places[0] >= numbering.first_pressure) {
    labels.insert(labels.begin(), is_prescribed && space.is_root() ? 0 : Halo::idle);
    numbering.places.insert(numbering.places.begin(), Numbering::fixed);
    if (!numbering.ties) numbering.ties = identity_matrix(numbering.unknowns());
    for (std::int32_t& column : numbering.ties->column) ++column;
    ++numbering.ties->columns;
  }
  numbering.halo = std::make_shared<Halo>(space, std::move(labels), ghosts);
}

}  // namespace

const Communicator& Numbering::space() const {
  static const Communicator alone;
  return halo ? halo->communicator() : alone;
}

std::span<const std::int32_t> Numbering::differential() const {
  return {free.begin(), std::lower_bound(free.begin(), free.begin() + owned(), first_pressure)};
}

void number_unknowns(std::span<const HeldField> fields, Numbering& numbering) {
  numbering.first_pressure = fields.back().values.empty() ? fields.back().layout.first : numbering.values();
  std::vector<std::int32_t> ghosts;
  for (std::int32_t value = 0; value < numbering.values(); ++value) {
    if (numbering.row_of[value] == Numbering::fixed) continue;
    const StateEntry at = entry_of_value(fields, value);
    (owns(fields[at.field].mesh, at.node) ? numbering.free : ghosts).push_back(value);
  }
  numbering.ghosts = std::ssize(ghosts);
  numbering.free.insert(numbering.free.end(), ghosts.begin(), ghosts.end());
  for (std::int32_t row = 0; row < numbering.unknowns(); ++row) numbering.row_of[numbering.free[row]] = row;
  const std::vector<StateEntry> entries = tie_state(fields, numbering);
  for (const auto [field, node, k] : entries) numbering.places.push_back(fields[field].layout.value(node, k));
  if (fields[0].mesh.part) label_state(fields, entries, numbering);
}

FieldRows::FieldRows(const Numbering& numbering, const FieldLayout& field, Index nodes)
    : components(field.components),
      first(static_cast<std::int32_t>(field.first)),
      row_of(numbering.row_of.begin() + first, numbering.row_of.begin() + first + nodes * components),
      rows(numbering.owned()) {
  std::ranges::replace_if(
      row_of, [&](std::int32_t row) { return row >= rows; }, Numbering::fixed);
}

}  // namespace parakutta
