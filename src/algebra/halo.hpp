#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "algebra/panel.hpp"
#include "algebra/scratch_pool.hpp"
#include "algebra/sparse_matrix.hpp"
#include "base/communicator.hpp"

namespace parakutta {

/// Where space is split: which unknowns this rank owns, and which of other ranks' unknowns, its *ghosts*, its rows
/// refer to. A vector holds the owned unknowns alone. A matrix has the owned rows, and its columns are the owned
/// unknowns and then the ghosts.
///
/// An unknown has a *label*, which its owner chooses, and a *number*, which counts through the ranks in their order.
/// All that moves values is collective, and safe from the threads of a `Lockstep`.
class Halo {
 public:
  struct Ghost {
    int owner = 0;
    Index label = 0;
  };
  /// The label of an unknown that is no part of the problem. A rank that would have no rows owns one such.
  static constexpr Index idle = -1;

  /// `labels` are those of the owned unknowns. Collective.
  Halo(Communicator space, std::vector<Index> labels, std::span<const Ghost> ghosts);
  /// For ghosts that are known by their numbers, which are also the labels.
  static std::shared_ptr<const Halo> by_numbers(const Communicator& space, Index owned, std::span<const Index> ghosts);

  [[nodiscard]] const Communicator& communicator() const { return space_; }
  [[nodiscard]] Index owned() const { return std::ssize(labels_); }
  [[nodiscard]] Index ghosts() const { return std::ssize(ghost_numbers_); }
  [[nodiscard]] const std::vector<Index>& labels() const { return labels_; }
  /// The unknowns of all ranks that are not idle.
  [[nodiscard]] Index unknowns() const { return unknowns_; }
  [[nodiscard]] Index neighbours() const { return std::ssize(owners_); }

  /// The first number on each rank, and last the count of all.
  [[nodiscard]] const std::vector<Index>& offsets() const { return offsets_; }
  [[nodiscard]] Index number(Index column) const {
    return column < owned() ? offsets_[space_.rank()] + column : ghost_numbers_[column - owned()];
  }
  [[nodiscard]] int owner(Index number) const;
  /// Nothing for an unknown that is neither owned nor a ghost.
  [[nodiscard]] std::optional<Index> column(Index number) const;

  /// Copies the owners' rows of each panel in `owned` to the same panel in `ghosts`, in one message to each neighbour.
  void fill_ghosts(std::span<const ConstPanel> owned, std::span<const Panel> ghosts) const;
  /// The reverse: adds the rows of the ghosts to those of their owners.
  void add_to_owners(std::span<const ConstPanel> ghosts, std::span<const Panel> owned) const;

  /// For labels that are positions in a whole vector. The root gets that vector from the owned values of all ranks, and
  /// the others nothing; or each rank gets its own values from the root's.
  [[nodiscard]] std::vector<double> gather_whole(std::span<const double> owned) const;
  [[nodiscard]] std::vector<double> deal_whole(std::span<const double> whole) const;

 private:
  friend class WithGhosts;

  Communicator space_;
  std::vector<Index> labels_;
  std::vector<Index> offsets_;
  Index unknowns_ = 0;
  std::vector<Communicator::Parcel> owners_;   // Of the ghosts.
  std::vector<std::int32_t> arrivals_;         // The ghosts, owner by owner.
  std::vector<Communicator::Parcel> readers_;  // Of owned unknowns.
  std::vector<std::int32_t> departures_;       // Those unknowns, reader by reader.
  std::vector<Index> ghost_numbers_;
  std::vector<std::int32_t> ghosts_by_number_;
  mutable ScratchPool pool_;
};

/// A panel with a row for each column of a matrix, which is x itself where space is not split. If x holds several
/// stages, each is followed by its own ghosts. Making one is collective. x and the halo must outlive it.
class WithGhosts {
 public:
  WithGhosts(const std::shared_ptr<const Halo>& halo, ConstPanel x) : view_(x) {
    if (halo && x.data != nullptr) extend(*halo);
  }
  WithGhosts(const SparseMatrix& matrix, ConstPanel x) : WithGhosts(matrix.halo, x) {}

  [[nodiscard]] ConstPanel view() const { return view_; }
  operator ConstPanel() const { return view_; }

 private:
  void extend(const Halo& halo);

  ConstPanel view_;
  std::optional<ScratchPool::Loan> loan_;
};

/// A value for each column of a matrix, from those of the owned unknowns. Collective.
std::vector<double> with_ghosts(const SparseMatrix& matrix, std::vector<double> owned);
/// The reverse: for each owned unknown, the sum of the values that all ranks have for it.
std::vector<double> summed_by_owners(const SparseMatrix& matrix, std::vector<double> of_columns);

/// The ranks that share the rows of a matrix.
const Communicator& space_of(const SparseMatrix& matrix);

/// The rows of a square matrix on all of them.
inline Index count_rows(const SparseMatrix& matrix) {
  return matrix.halo ? matrix.halo->offsets().back() : matrix.rows;
}
/// The text of the first of those ranks that has any. Collective.
std::string first_text(const Communicator& space, const std::string& owned);

/// The entries of Aᵀ in the columns of the ghosts, for a square A. Every rank's ghosts must include the unknowns whose
/// rows refer to its own. Collective.
SparseMatrix mirrored_couplings(const SparseMatrix& matrix);

/// On the root, the rows of all ranks, in the order of their labels from `first` on. Those of this rank belong to its
/// unknowns from `first_owned` on. Collective.
SparseMatrix gather_rows(const SparseMatrix& rows, Index first_owned = 0, Index first = 0);

}  // namespace parakutta
