#include "spatial/substructured_solver.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>

#include "algebra/halo.hpp"
#include "algebra/kernels.hpp"
#include "base/lists.hpp"
#include "spatial/direct_solver.hpp"

namespace parakutta {

/// A *local* vector has the owned unknowns and then the ghosts. Each pair is of M and of K.
struct SubstructuredSolver::Parts {
  Communicator space;
  /// The rows of the inner unknowns, and those of the identity for the others. Its solves thus extend given values on
  /// the interface to the inner unknowns.
  std::array<SparseMatrix, 2> local;
  /// This rank's share of the rows of the interface, with a column for each local unknown.
  std::array<SparseMatrix, 2> border;
  SparseMatrix owned_to_inner;      ///< Into a local vector.
  SparseMatrix owned_to_interface;  ///< Those that this rank owns.
  SparseMatrix interface_to_local;  ///< Those that it knows.
  SparseMatrix inner_to_owned = transpose(owned_to_inner);
  SparseMatrix interface_to_owned = transpose(owned_to_interface);
  std::vector<std::int32_t> local_order = {};  ///< Of elimination, for every shift.

  [[nodiscard]] Index interface() const { return owned_to_interface.rows; }
};

namespace {

using Parts = SubstructuredSolver::Parts;

std::vector<std::int32_t> order_of(const std::array<SparseMatrix, 2>& pair) {
  return analyze(weighted_sum(1, pair[0], 1, pair[1]), Ordering::nested_dissection).order;
}

/// For each local unknown its place on the interface, or −1; and last the size of the interface. Of two unknowns that
/// join two ranks, that of the later rank lies on it. So does the very first unknown, so that it is never empty, and
/// a multiplier whose row reaches the interface, so that the inner rows of a constraint stay independent.
std::vector<std::int32_t> interface_places(const SparseMatrix& pattern) {
  const Halo& halo = *pattern.halo;
  std::vector<double> places(halo.owned(), -1);
  if (halo.communicator().is_root()) places.front() = 0;
  const auto mark = [&](std::int32_t i, std::int32_t j, double /*value*/) {
    if (j >= halo.owned() && halo.number(j) < halo.number(i)) places[i] = 0;
  };
  for_entries(pattern, mark);
  for_entries(mirrored_couplings(pattern), mark);
  const std::vector<double> on_cuts = with_ghosts(pattern, places);
  const std::vector<double> pivots = diagonal(pattern);
  for_entries(pattern, [&](std::int32_t i, std::int32_t j, double /*value*/) {
    if (pivots[i] == 0 && on_cuts[j] == 0) places[i] = 0;
  });
  const std::vector<Index> offsets = halo.communicator().offsets(std::ranges::count(places, 0));
  Index next = offsets[halo.communicator().rank()];
  for (double& place : places) place = place < 0 ? place : static_cast<double>(next++);
  places = with_ghosts(pattern, std::move(places));
  places.push_back(static_cast<double>(offsets.back()));
  return {places.begin(), places.end()};
}

// An entry in the column of an inner unknown belongs to the rank of that unknown, and any other to that of its row.
Parts cut_into_parts(const SparseMatrix& mass, const SparseMatrix& stiffness) {
  const SparseMatrix pattern = weighted_sum(1, mass, 1, stiffness);
  const std::vector<std::int32_t> place = interface_places(pattern);
  const Index owned = pattern.rows;
  const Index size = pattern.columns;
  std::vector<Triplet> inner;
  std::vector<Triplet> held;
  std::vector<Triplet> of_rank;
  std::vector<Triplet> known;
  for (std::int32_t i = 0; i < size; ++i) {
    (i < owned && place[i] < 0 ? inner : held).push_back({i, i, 1});
    if (place[i] >= 0) known.push_back({i, place[i], 1});
    if (place[i] >= 0 && i < owned) of_rank.push_back({place[i], i, 1});
  }
  Parts parts{space_of(pattern),
              {},
              {},
              from_triplets(size, owned, inner),
              from_triplets(place.back(), owned, of_rank),
              from_triplets(size, place.back(), known)};
  for (const int part : {0, 1}) {
    const SparseMatrix matrix = weighted_sum(1 - part, mass, part, stiffness);
    std::vector<Triplet> local = part == 0 ? held : std::vector<Triplet>();
    std::vector<Triplet> border;
    for_entries(matrix, [&](std::int32_t i, std::int32_t j, double value) {
      if (place[i] < 0) local.push_back({i, j, value});
      if (place[i] >= 0 && (j < owned || place[j] >= 0)) border.push_back({place[i], j, value});
    });
    for_entries(mirrored_couplings(matrix), [&](std::int32_t j, std::int32_t ghost, double value) {
      if (place[j] < 0) border.push_back({place[ghost], j, value});
    });
    parts.local[part] = from_triplets(size, size, local);
    parts.border[part] = from_triplets(place.back(), size, border);
  }
  parts.space.together([&] { parts.local_order = order_of(parts.local); });
  return parts;
}

class Substructures final : public ShiftedSolver {
 public:
  Substructures(std::shared_ptr<const Parts> parts, std::complex<double> shift)
      : parts_(std::move(parts)), shift_(shift) {
    std::vector<double> share;
    parts_->space.together([&] {
      inner_ = factorize_in_order(parts_->local[0], parts_->local[1], shift, parts_->local_order);
      share = share_of_complement();
    });
    const auto complement = whole_complement(parts_->space.share(parts_->space.gather(share), 0));
    parts_->space.together(
        [&] { interface_ = factorize_in_order(complement[0], complement[1], shift, order_of(complement)); });
  }

  void solve_in_place(SplitPanel x) const override {
    const Parts& parts = *parts_;
    const Index rows = 2 * (parts.interface() + parts.owned_to_inner.rows);
    ScratchPool::Loan loan(pool_, rows, x.real.width);
    Panel scratch = loan.take(rows);
    const Panel to_sum = scratch.slice(0, (x.is_complex() ? 2 : 1) * parts.interface());
    const SplitPanel interface = take(scratch, parts.interface(), x);
    const SplitPanel local = take(scratch, parts.owned_to_inner.rows, x);
    multiply_split(parts.owned_to_interface, x, interface);
    multiply_split(parts.owned_to_inner, x, local);
    inner_->solve_in_place(local);
    add_border(-1, local, interface);
    parts.space.sum({to_sum.data, static_cast<std::size_t>(to_sum.size())});
    interface_->solve_in_place(interface);

    multiply_split(parts.owned_to_inner, x, local);
    multiply_split(parts.interface_to_local, interface, local, 1, 1);
    inner_->solve_in_place(local);
    multiply_split(parts.inner_to_owned, local, x);
    multiply_split(parts.interface_to_owned, interface, x, 1, 1);
  }

 private:
  /// y += factor (this rank's share of the interface's rows of M + σK) x
  void add_border(double factor, SplitPanel x, SplitPanel y) const {
    const auto& [mass, stiffness] = parts_->border;
    multiply_split(mass, x, y, factor, 1);
    multiply_split(stiffness, x, y, factor * shift_.real(), 1);
    if (!x.is_complex()) return;
    multiply(stiffness, x.imaginary, y.real, -factor * shift_.imag(), 1);
    multiply(stiffness, x.real, y.imaginary, factor * shift_.imag(), 1);
  }

  /// The row, the column, and the real and imaginary parts of each entry.
  [[nodiscard]] std::vector<double> share_of_complement() const {
    const SparseMatrix& known = parts_->interface_to_local;
    const Index size = parts_->interface();
    PanelStore store(2 * (known.rows + size), max_lanes);
    Panel scratch = store;
    const SplitPanel like{scratch, shift_.imag() == 0 ? Panel{} : scratch};
    const SplitPanel local = take(scratch, known.rows, like);
    const SplitPanel columns = take(scratch, size, like);
    std::vector<double> entries;
    for (Index first = 0; first < known.entries(); first += max_lanes) {
      const auto lanes = static_cast<int>(std::min<Index>(max_lanes, known.entries() - first));
      fill_zero(store);
      for_entries(known, [&](std::int32_t i, std::int32_t /*place*/, double /*one*/) {
        if (const Index lane = known.row_start[i] - first; lane >= 0 && lane < lanes) local.real(i, lane) = 1;
      });
      inner_->solve_in_place(local);
      add_border(1, local, columns);
      for (const std::int32_t i : known.column) {
        for (int lane = 0; lane < lanes; ++lane) {
          entries.insert(entries.end(), {static_cast<double>(i), static_cast<double>(known.column[first + lane]),
                                         columns.real(i, lane), like.is_complex() ? columns.imaginary(i, lane) : 0});
        }
      }
    }
    return entries;
  }

  /// The sum of all shares, as a real pair A, B for which it is A + σB.
  [[nodiscard]] std::array<SparseMatrix, 2> whole_complement(const std::vector<double>& entries) const {
    std::array<std::vector<Triplet>, 2> pair;
    for (std::size_t k = 0; k < entries.size(); k += 4) {
      const auto i = static_cast<std::int32_t>(entries[k]);
      const auto j = static_cast<std::int32_t>(entries[k + 1]);
      const double shifted = shift_.imag() == 0 ? 0 : entries[k + 3] / shift_.imag();
      pair[0].push_back({i, j, entries[k + 2] - shift_.real() * shifted});
      if (shifted != 0) pair[1].push_back({i, j, shifted});
    }
    const Index size = parts_->interface();
    return {from_triplets(size, size, pair[0]), from_triplets(size, size, pair[1])};
  }

  std::shared_ptr<const Parts> parts_;
  std::complex<double> shift_;
  std::shared_ptr<const ShiftedSolver> inner_;
  std::shared_ptr<const ShiftedSolver> interface_;
  mutable ScratchPool pool_;
};

}  // namespace

SubstructuredSolver::SubstructuredSolver(const SparseMatrix& mass, const SparseMatrix& stiffness)
    : parts_(std::make_shared<Parts>(cut_into_parts(mass, stiffness))) {}

ShiftedSolvers SubstructuredSolver::prepare(std::span<const std::complex<double>> shifts) {
  ShiftedSolvers result;
  for (const auto shift : shifts) {
    const Index first = std::ranges::find(shifts, shift) - shifts.begin();
    if (first == std::ssize(result)) ++factorizations_;
    result.push_back(first < std::ssize(result) ? result[first] : std::make_shared<Substructures>(parts_, shift));
  }
  return result;
}

// A rank knows about as many unknowns of the interface as it has ghosts, and each is known to about two ranks. Their
// dense blocks fill in as under nested dissection.
SubstructureCosts::SubstructureCosts(const SparseMatrix& pattern) {
  const Communicator& space = space_of(pattern);
  const Analysis inner = analyze(select_columns(pattern, listed({0, pattern.rows})), Ordering::nested_dissection);
  const auto known = static_cast<double>(pattern.halo->ghosts());
  const double interface = space.sum(known) / 2;
  schur_entries = space.sum(known * known);
  const double filled = std::min(interface * interface, schur_entries * std::log2(2 * space.size())) / 2;
  factors.ordering = inner.ordering;
  factors.entries = space.max(2 * inner.entries) + filled;  // A solve takes the inner factors twice.
  factors.multiply_adds = space.max(inner.multiply_adds + known * inner.entries) + std::pow(2 * filled, 1.5) / 6;
}

}  // namespace parakutta
