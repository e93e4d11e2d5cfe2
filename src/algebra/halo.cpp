#include "algebra/halo.hpp"

#include <algorithm>
#include <array>
#include <numeric>

#include "base/assert.hpp"
#include "base/lists.hpp"

namespace parakutta {

namespace {

using Parcels = std::span<const Communicator::Parcel>;

/// Sends some rows of each source, and combines what comes in with some rows of each target.
template <class Combine>
void move_rows(const Communicator& space, std::span<const ConstPanel> sources, Parcels to,
               std::span<const std::int32_t> sent, std::span<const Panel> targets, Parcels from,
               std::span<const std::int32_t> received, const Combine& combine) {
  const int width = sources.front().width;
  const auto pack = [&](std::span<double> outgoing) {
    double* next = outgoing.data();
    for (const Index i : sent) {
      for (const ConstPanel& source : sources) {
        for (int lane = 0; lane < width; ++lane) *next++ = source(i, lane);
      }
    }
  };
  const double* next = space.exchange(to, from, std::ssize(sources) * width, pack).data();
  for (const Index i : received) {
    for (const Panel& target : targets) {
      for (int lane = 0; lane < width; ++lane) combine(target(i, lane), *next++);
    }
  }
}

/// The positions of some values, in the order of those values.
std::vector<std::int32_t> sorting_order(std::span<const Index> values) {
  std::vector<std::int32_t> order = listed({0, std::ssize(values)});
  if (!std::ranges::is_sorted(values)) std::ranges::stable_sort(order, {}, [&](std::int32_t i) { return values[i]; });
  return order;
}

std::optional<Index> find_sorted(std::span<const Index> values, std::span<const std::int32_t> order, Index value) {
  const auto found = std::ranges::lower_bound(order, value, {}, [&](std::int32_t i) { return values[i]; });
  return found != order.end() && values[*found] == value ? std::optional<Index>(*found) : std::nullopt;
}

int owner_in(std::span<const Index> offsets, Index number) {
  return static_cast<int>(std::ranges::upper_bound(offsets, number) - offsets.begin()) - 1;
}

}  // namespace

Halo::Halo(Communicator space, std::vector<Index> labels, std::span<const Ghost> ghosts)
    : space_(std::move(space)),
      labels_(std::move(labels)),
      offsets_(space_.offsets(owned())),
      unknowns_(space_.sum_count(owned() - std::ranges::count(labels_, idle))),
      ghost_numbers_(ghosts.size()) {
  if (space_.is_stand_in()) return;
  std::vector<Index> ranks;
  for (const Ghost& ghost : ghosts) ranks.push_back(ghost.owner);
  arrivals_ = sorting_order(ranks);
  std::vector<std::vector<double>> wanted(space_.size());
  for (const Index i : arrivals_) wanted[ghosts[i].owner].push_back(static_cast<double>(ghosts[i].label));
  for (int rank = 0; rank < space_.size(); ++rank) {
    if (!wanted[rank].empty()) owners_.push_back({rank, std::ssize(wanted[rank])});
  }
  wanted = space_.deal(std::move(wanted));
  const std::vector<std::int32_t> by_label = sorting_order(labels_);
  for (int rank = 0; rank < space_.size(); ++rank) {
    if (!wanted[rank].empty()) readers_.push_back({rank, std::ssize(wanted[rank])});
    for (const double label : wanted[rank]) {
      const std::optional<Index> found = find_sorted(labels_, by_label, static_cast<Index>(label));
      PARAKUTTA_ASSERT(found.has_value());
      departures_.push_back(static_cast<std::int32_t>(*found));
    }
  }
  std::vector<double> numbers(owned() + std::ssize(ghosts));
  std::iota(numbers.begin(), numbers.begin() + owned(), static_cast<double>(offsets_[space_.rank()]));
  const std::span<double> of_ghosts = std::span(numbers).subspan(owned());
  fill_ghosts(std::array{as_const_panel(numbers)}, std::array{as_panel(of_ghosts)});
  std::ranges::transform(of_ghosts, ghost_numbers_.begin(), [](double value) { return static_cast<Index>(value); });
  ghosts_by_number_ = sorting_order(ghost_numbers_);
}

std::shared_ptr<const Halo> Halo::by_numbers(const Communicator& space, Index owned, std::span<const Index> ghosts) {
  const std::vector<Index> offsets = space.offsets(owned);
  std::vector<Index> labels = listed<Index>({offsets[space.rank()], offsets[space.rank()] + owned});
  std::vector<Ghost> list;
  for (const Index number : ghosts) list.push_back({owner_in(offsets, number), number});
  return std::make_shared<Halo>(space, std::move(labels), list);
}

int Halo::owner(Index number) const { return owner_in(offsets_, number); }

std::optional<Index> Halo::column(Index number) const {
  if (owner(number) == space_.rank()) return number - offsets_[space_.rank()];
  const std::optional<Index> ghost = find_sorted(ghost_numbers_, ghosts_by_number_, number);
  return ghost ? std::optional(owned() + *ghost) : std::nullopt;
}

void Halo::fill_ghosts(std::span<const ConstPanel> owned, std::span<const Panel> ghosts) const {
  // A stand-in only plans, for which any values of the right size will do.
  for (std::size_t k = 0; k < owned.size() && space_.is_stand_in(); ++k) {
    for (Index i = 0; i < ghosts[k].rows; ++i) std::copy_n(owned[k].data, owned[k].width, ghosts[k].row(i));
  }
  move_rows(space_, owned, readers_, departures_, ghosts, owners_, arrivals_,
            [](double& to, double from) { to = from; });
}

void Halo::add_to_owners(std::span<const ConstPanel> ghosts, std::span<const Panel> owned) const {
  move_rows(space_, ghosts, owners_, arrivals_, owned, readers_, departures_,
            [](double& to, double from) { to += from; });
}

// The ranks may leave out their multipliers, which come last on each of them and in the whole.
std::vector<double> Halo::gather_whole(std::span<const double> owned) const {
  std::vector<std::vector<double>> lists(space_.size());
  PARAKUTTA_ASSERT(owned.size() <= labels_.size());
  const Index left_out = space_.sum_count(std::ssize(labels_) - std::ssize(owned));
  for (std::size_t i = 0; i < owned.size(); ++i) {
    if (labels_[i] != idle) lists.front().insert(lists.front().end(), {static_cast<double>(labels_[i]), owned[i]});
  }
  lists = space_.deal(std::move(lists));
  std::vector<double> whole(space_.is_root() ? unknowns_ - left_out : 0);
  for (const std::vector<double>& list : lists) {
    for (std::size_t k = 0; k < list.size(); k += 2) whole[static_cast<std::size_t>(list[k])] = list[k + 1];
  }
  return whole;
}

std::vector<double> Halo::deal_whole(std::span<const double> whole) const {
  std::vector<std::vector<double>> lists(space_.size());
  for (const Index label : labels_) lists.front().push_back(static_cast<double>(label));
  lists = space_.deal(std::move(lists));
  for (std::vector<double>& list : lists) {
    for (double& item : list) item = item == idle ? 0 : whole[static_cast<std::size_t>(item)];
  }
  return std::move(space_.deal(std::move(lists)).front());
}

void WithGhosts::extend(const Halo& halo) {
  constexpr Index most_parts = 32;
  const ConstPanel x = view_;
  const Index parts = halo.owned() > 0 ? x.rows / halo.owned() : 1;
  const Index columns = halo.owned() + halo.ghosts();
  PARAKUTTA_ASSERT(x.rows == parts * halo.owned() && parts <= most_parts);
  if (parts == 0) return;
  const Panel result = loan_.emplace(halo.pool_, parts * columns, x.width).take(parts * columns);
  std::array<ConstPanel, most_parts> owned;
  std::array<Panel, most_parts> ghosts;
  for (Index k = 0; k < parts; ++k) {
    owned[k] = x.part(k, parts);
    ghosts[k] = result.part(k, parts).slice(halo.owned(), halo.ghosts());
    std::copy_n(owned[k].data, owned[k].size(), result.part(k, parts).data);
  }
  halo.fill_ghosts(std::span(owned).first(parts), std::span(ghosts).first(parts));
  view_ = result;
}

std::vector<double> with_ghosts(const SparseMatrix& matrix, std::vector<double> owned) {
  if (!matrix.halo) return owned;
  owned.resize(matrix.columns);
  matrix.halo->fill_ghosts(std::array{as_const_panel(owned)},
                           std::array{as_panel(std::span(owned).subspan(matrix.halo->owned()))});
  return owned;
}

std::vector<double> summed_by_owners(const SparseMatrix& matrix, std::vector<double> of_columns) {
  if (!matrix.halo) return of_columns;
  const Index owned = matrix.halo->owned();
  matrix.halo->add_to_owners(std::array{as_const_panel(std::span(of_columns).subspan(owned))},
                             std::array{as_panel(of_columns)});
  of_columns.resize(owned);
  return of_columns;
}

const Communicator& space_of(const SparseMatrix& matrix) {
  static const Communicator alone;
  return matrix.halo ? matrix.halo->communicator() : alone;
}

std::string first_text(const Communicator& space, const std::string& owned) {
  const int first = space.first_rank(!owned.empty());
  return first == space.size() ? owned : space.share(owned, first);
}

SparseMatrix mirrored_couplings(const SparseMatrix& matrix) {
  const Halo& halo = *matrix.halo;
  std::vector<std::vector<double>> lists(halo.communicator().size());
  std::vector<Triplet> entries;
  for (std::int32_t i = 0; i < matrix.rows; ++i) {
    for (Index k = matrix.row_start[i + 1] - 1; k >= matrix.row_start[i] && matrix.column[k] >= halo.owned(); --k) {
      if (halo.communicator().is_stand_in()) {
        entries.push_back({i, matrix.column[k], matrix.value[k]});
        continue;
      }
      const Index ghost = halo.number(matrix.column[k]);
      std::vector<double>& list = lists[halo.owner(ghost)];
      list.insert(list.end(), {static_cast<double>(ghost), static_cast<double>(halo.number(i)), matrix.value[k]});
    }
  }
  const auto column_of = [&](double number) {
    const std::optional<Index> column = halo.column(static_cast<Index>(number));
    PARAKUTTA_ASSERT(column.has_value());
    return static_cast<std::int32_t>(*column);
  };
  for (const std::vector<double>& list : halo.communicator().deal(std::move(lists))) {
    for (std::size_t k = 0; k < list.size(); k += 3)
      entries.push_back({column_of(list[k]), column_of(list[k + 1]), list[k + 2]});
  }
  SparseMatrix result = from_triplets(matrix.rows, matrix.columns, entries);
  result.halo = matrix.halo;
  return result;
}

SparseMatrix gather_rows(const SparseMatrix& rows, Index first_owned, Index first) {
  const Halo& halo = *rows.halo;
  const std::vector<double> labels = with_ghosts(rows, {halo.labels().begin(), halo.labels().end()});
  std::vector<double> list;
  for (Index i = 0; i < rows.rows; ++i) {
    if (labels[first_owned + i] == Halo::idle) continue;
    for (const auto [j, value] : rows.row(i))
      list.insert(list.end(), {labels[first_owned + i] - static_cast<double>(first), labels[j], value});
  }
  list = halo.communicator().gather(list);
  std::vector<Triplet> entries;
  for (std::size_t k = 0; k < list.size(); k += 3)
    entries.push_back({static_cast<std::int32_t>(list[k]), static_cast<std::int32_t>(list[k + 1]), list[k + 2]});
  return from_triplets(halo.unknowns() - first, halo.unknowns(), entries);
}

}  // namespace parakutta
