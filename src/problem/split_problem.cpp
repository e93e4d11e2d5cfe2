#include "problem/split_problem.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <numeric>
#include <utility>

#include "algebra/graph_partition.hpp"
#include "algebra/halo.hpp"
#include "algebra/kernels.hpp"
#include "base/lists.hpp"
#include "base/memory.hpp"
#include "problem/constraint.hpp"

namespace parakutta {

namespace {

using Rows = std::vector<std::int32_t>;
using OwnerOf = std::function<int(Index label)>;

/// The matrices with a column for each unknown.
std::vector<SparseMatrix*> square_matrices(Problem& problem) {
  std::vector matrices{&problem.mass, &problem.stiffness};
  if (problem.varying_stiffness) matrices.push_back(&problem.varying_stiffness->pattern);
  if (problem.nonlinear) matrices.push_back(&problem.nonlinear->pattern);
  return matrices;
}

template <class T>
void sort_uniquely(std::vector<T>& values) {
  std::ranges::sort(values);
  values.erase(std::unique(values.begin(), values.end()), values.end());
}

Graph graph_of(const std::vector<SparseMatrix*>& matrices) {
  const Index size = matrices.front()->rows;
  const auto for_edges = [&](const auto& visit) {
    for (const SparseMatrix* matrix : matrices) {
      for (std::int32_t i = 0; i < size; ++i) {
        for (const std::int32_t j : matrix->columns_in(i)) {
          if (j == i) continue;
          visit(i, j);
          visit(j, i);
        }
      }
    }
  };
  std::vector<Index> next(size + 1);
  for_edges([&](std::int32_t i, std::int32_t /*j*/) { ++next[i + 1]; });
  std::partial_sum(next.begin(), next.end(), next.begin());
  Graph graph{{0}, Rows(next.back())};
  for_edges([&](std::int32_t i, std::int32_t j) { graph.neighbours[next[i]++] = j; });
  const auto all = graph.neighbours.begin();
  for (Index i = 0; i < size; ++i) {
    const auto first = all + (i == 0 ? 0 : next[i - 1]);
    std::sort(first, all + next[i]);
    Index end = graph.start.back();
    std::for_each(first, std::unique(first, all + next[i]), [&](std::int32_t j) { all[end++] = j; });
    graph.start.push_back(end);
  }
  graph.neighbours.resize(graph.start.back());
  graph.neighbours.shrink_to_fit();
  return graph;
}

/// Gives each rank its rows of the root's matrix, one rank after another. Only the root needs the lists.
SparseMatrix deal_rows(const SparseMatrix& matrix, const std::vector<Rows>& lists, const Communicator& space) {
  std::vector<double> sizes;  // The rows and the entries of each rank.
  for (int rank = 0; rank < space.size() && space.is_root(); ++rank) {
    Index entries = 0;
    for (const Index i : lists[rank]) entries += matrix.row_size(i);
    sizes.insert(sizes.end(), {static_cast<double>(lists[rank].size()), static_cast<double>(entries)});
  }
  sizes = space.share(std::move(sizes), 0);
  const auto parcel = [&](int of, int partner) {
    return std::array{Communicator::Parcel{partner, static_cast<Index>(sizes[2 * of] + 2 * sizes[2 * of + 1])}};
  };
  if (space.is_root()) {
    for (int rank = 1; rank < space.size() && !space.is_stand_in(); ++rank) {
      space.exchange(parcel(rank, rank), {}, 1, [&](std::span<double> room) {
        const SparseMatrix part = select_rows(matrix, lists[rank]);
        std::ranges::copy(part.value, std::ranges::copy(part.column, std::copy(part.row_start.begin() + 1,
                                                                               part.row_start.end(), room.begin()))
                                          .out);
      });
    }
    return select_rows(matrix, lists.front());
  }
  const std::span<const double> numbers = space.exchange({}, parcel(space.rank(), 0), 1, [](std::span<double>) {});
  SparseMatrix part = zero_matrix(static_cast<Index>(sizes[2 * space.rank()]), matrix.columns);
  for (Index i = 0; i < part.rows; ++i) part.row_start[i + 1] = static_cast<Index>(numbers[i]);
  for (const double column : numbers.subspan(part.rows, part.entries()))
    part.column.push_back(static_cast<std::int32_t>(column));
  part.value.assign(numbers.end() - part.entries(), numbers.end());
  return part;
}

/// The entries that lie in each list of rows.
std::vector<Rows> entries_in(const SparseMatrix& pattern, const std::vector<Rows>& lists) {
  std::vector<Rows> result;
  for (const Rows& rows : lists) {
    Rows& entries = result.emplace_back();
    for (const Index i : rows) {
      for (Index k = pattern.row_start[i]; k < pattern.row_start[i + 1]; ++k)
        entries.push_back(static_cast<std::int32_t>(k));
    }
  }
  return result;
}

/// The labels of other ranks that these rows refer to, and of those whose rows refer to these. Ascending.
Rows find_ghosts(const std::vector<SparseMatrix*>& matrices, const Rows& labels, const OwnerOf& owner_of,
                 const Communicator& space) {
  Rows ghosts;
  std::vector<std::vector<double>> referrers(space.size());
  for (const SparseMatrix* matrix : matrices) {
    for (Index i = 0; i < matrix->rows; ++i) {
      for (const std::int32_t j : matrix->columns_in(i)) {
        const int owner = owner_of(j);
        if (owner == space.rank()) continue;
        ghosts.push_back(j);
        if (referrers[owner].empty() || referrers[owner].back() != labels[i]) referrers[owner].push_back(labels[i]);
      }
    }
  }
  for (const std::vector<double>& list : space.deal(std::move(referrers))) {
    for (const double label : list) ghosts.push_back(static_cast<std::int32_t>(label));
  }
  sort_uniquely(ghosts);
  return ghosts;
}

/// Turns the columns from labels into positions: this rank's unknowns first, and the ghosts after them.
void localize(SparseMatrix& matrix, const Rows& labels, const Rows& ghosts) {
  for (std::int32_t& column : matrix.column) {
    const auto local = std::ranges::lower_bound(labels, column);
    column = static_cast<std::int32_t>(local != labels.end() && *local == column
                                           ? local - labels.begin()
                                           : std::ssize(labels) +
                                                 (std::ranges::lower_bound(ghosts, column) - ghosts.begin()));
  }
  matrix.columns = std::ssize(labels) + std::ssize(ghosts);
  for (int pass = 0; pass < 2; ++pass) matrix = transpose(matrix);  // This sorts each row.
}

/// For a term that takes no ghosts and no idle unknown, and whose pattern's values are the places that its entries had.
void adapt_to_halo(NonlinearTerm& term) {
  const Index rows = term.pattern.rows;
  const auto without_ghosts = [rows](TrialStates at) {
    at.state = at.state.slice(0, rows);
    return at;
  };
  term.evaluate = [=, evaluate = term.evaluate](const TrialStates& at, Panel enthalpy, Panel values) {
    fill_zero(values);
    evaluate(without_ghosts(at), enthalpy, values.slice(0, rows));
  };
  term.differentiate = [=, differentiate = term.differentiate,
                        origin = Rows(term.pattern.value.begin(), term.pattern.value.end())](
                           const TrialStates& at, bool roughly, Panel enthalpy, Panel values) {
    PanelStore unsorted(std::ssize(origin), values.width);
    differentiate(without_ghosts(at), roughly, enthalpy, unsorted);
    fill_zero(values);  // A rank without entries is given one.
    for (Index k = 0; k < std::ssize(origin); ++k)
      std::copy_n(unsorted.view().row(origin[k]), values.width, values.row(k));
  };
  term.explain = [=, explain = term.explain](const TrialStates& at, int lane) {
    return explain(without_ghosts(at), lane);
  };
}

void add_idle_unknown(Problem& part) {
  part.mass = part.stiffness = identity_matrix(1);
  if (part.varying_stiffness) part.varying_stiffness = {zero_matrix(1, 1), {}};
  if (part.nonlinear) part.nonlinear->pattern = zero_matrix(1, 1);
  part.loads.clear();
  part.initial = {0};
  part.output.columns = 1;
}

/// For this rank's rows, whose columns are still labels. The labels of the rows ascend.
void attach_halo(Problem& part, const Rows& labels, const OwnerOf& owner_of, const Communicator& space) {
  const Rows ghost_labels = find_ghosts(square_matrices(part), labels, owner_of, space);
  // The values of the pattern are not used otherwise, so they can tell where each entry was before.
  if (auto& varying = part.varying_stiffness)
    std::iota(varying->pattern.value.begin(), varying->pattern.value.end(), 0);
  if (part.nonlinear) std::iota(part.nonlinear->pattern.value.begin(), part.nonlinear->pattern.value.end(), 0);
  for (SparseMatrix* matrix : square_matrices(part)) localize(*matrix, labels, ghost_labels);
  if (part.nonlinear) adapt_to_halo(*part.nonlinear);
  if (part.varying_stiffness) {
    const Rows origin(part.varying_stiffness->pattern.value.begin(), part.varying_stiffness->pattern.value.end());
    for (Load& term : part.varying_stiffness->values) term.matrix = select_rows(*term.matrix, origin);
  }
  if (labels.empty()) add_idle_unknown(part);
  std::vector<Halo::Ghost> ghosts;
  for (const Index label : ghost_labels) ghosts.push_back({owner_of(label), label});
  const auto halo = std::make_shared<Halo>(
      space, labels.empty() ? std::vector{Halo::idle} : std::vector<Index>(labels.begin(), labels.end()), ghosts);
  for (SparseMatrix* matrix : square_matrices(part)) matrix->halo = halo;
  release_free_memory();
}

/// Gives the square matrices rows and columns for the multipliers. The constraint keeps only its flag.
void fold_constraint(const Communicator& space, Problem& whole) {
  Constraint& constraint = whole.constraint.value();
  const Index size = whole.state_size();
  whole.stiffness = saddle_point_matrix(whole, constraint.matrix);
  for (SparseMatrix* matrix : square_matrices(whole)) *matrix = placed(std::move(*matrix), 0, 0, size, size);
  constraint = {{}, space.any(space.is_root() && constraint.constant_is_free), {}};
}

}  // namespace

// Nothing is known of its shape. A flat one is taken, which speaks for direct solves.
Outline outline_of(const Problem& whole) {
  const auto unknowns = static_cast<double>(whole.mass.rows);
  const Index varying = whole.varying_stiffness ? whole.varying_stiffness->pattern.entries() : 0;
  Outline outline{unknowns, static_cast<double>(std::max({whole.mass.entries(), whole.stiffness.entries(), varying})),
                  std::sqrt(unknowns)};
  if (whole.nonlinear) outline.obstacle = "the nonlinear term takes the whole state";
  if (whole.custom_solver) outline.obstacle = "the caller's own solver takes whole vectors";
  return outline;
}

Problem deal_out(Problem whole, const Communicator& space) {
  const Index first_multiplier = whole.mass.rows;
  if (whole.constraint) fold_constraint(space, whole);
  std::vector<double> owners;
  std::vector<Rows> lists(space.size());
  if (space.is_root())
    std::ranges::copy(partition_graph(graph_of(square_matrices(whole)), space.size()), std::back_inserter(owners));
  // A multiplier goes with an unknown of its row, so that no rank has multipliers alone.
  for (Index i = first_multiplier; i < std::ssize(owners); ++i) {
    const Index k = whole.stiffness.row_start[i];
    owners[i] = owners[k < whole.stiffness.row_start[i + 1] ? whole.stiffness.column[k] : 0];
  }
  owners = space.share(std::move(owners), 0);
  for (std::int32_t i = 0; i < std::ssize(owners); ++i) lists[static_cast<int>(owners[i])].push_back(i);
  const Rows& labels = lists[space.rank()];

  if (whole.varying_stiffness) {
    const std::vector<Rows> entries = entries_in(whole.varying_stiffness->pattern, lists);
    for (Load& term : whole.varying_stiffness->values) term.matrix = deal_rows(*term.matrix, entries, space);
  }
  for (SparseMatrix* matrix : square_matrices(whole)) *matrix = deal_rows(*matrix, lists, space);
  for (Load& load : whole.loads)
    load.matrix = deal_rows(load.matrix ? *load.matrix : identity_matrix(std::ssize(owners)), lists, space);
  whole.output = transpose(deal_rows(transpose(whole.output), lists, space));
  for (std::vector<double>* values :
       {&whole.initial, &whole.bounds.lowest, &whole.bounds.highest, &whole.absolute_tolerances}) {
    const std::vector<double> all = space.share(std::exchange(*values, {}), 0);
    for (const Index i : all.empty() ? Rows{} : labels) {
      if (i < first_multiplier) values->push_back(all[i]);
    }
  }
  attach_halo(
      whole, labels, [&](Index label) { return static_cast<int>(owners[label]); }, space);
  if (!whole.constraint) return whole;
  const std::vector<Index>& own = whole.mass.halo->labels();
  std::vector<bool> is_multiplier;
  for (const double label : with_ghosts(whole.mass, {own.begin(), own.end()}))
    is_multiplier.push_back(label >= static_cast<double>(first_multiplier));
  separate_constraint(is_multiplier, whole);
  if (auto& varying = whole.varying_stiffness)
    varying->pattern = top_rows(std::move(varying->pattern), whole.mass.rows);
  return whole;
}

Problem join_blocks(Problem block, const Communicator& space) {
  const std::vector<Index> offsets = space.offsets(block.mass.rows);
  Rows labels = listed({offsets[space.rank()], offsets[space.rank()] + block.mass.rows});
  const auto owner_of = [&](Index label) {
    return static_cast<int>(std::ranges::upper_bound(offsets, label) - offsets.begin()) - 1;
  };
  block.corners = space.share(space.gather(block.corners), 0);
  sort_uniquely(block.corners);
  attach_halo(block, labels, owner_of, space);
  return block;
}

}  // namespace parakutta
