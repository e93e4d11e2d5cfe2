#include "integrate/leaks.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <utility>

namespace parakutta {

namespace {

/// Sets of numbers, each known by its least.
class Parts {
 public:
  explicit Parts(Index count) : earlier_(count) { std::iota(earlier_.begin(), earlier_.end(), 0); }

  Index operator[](Index i) {
    while (earlier_[i] != i) i = earlier_[i] = earlier_[earlier_[i]];
    return i;
  }
  void join(Index a, Index b) {
    const Index own = (*this)[a];
    const Index other = (*this)[b];
    earlier_[std::max(own, other)] = std::min(own, other);
  }

 private:
  std::vector<Index> earlier_;
};

/// Of the columns of K, as far as this rank's rows join them.
Parts connected_parts(const ScaledSystem& system) {
  const SparseMatrix& matrix = system.stiffness;
  Parts parts(matrix.columns);
  for (Index i = 0; i < system.first_multiplier; ++i) {
    for (Index k = matrix.row_start[i]; k < matrix.row_start[i + 1]; ++k) {
      const Index j = matrix.column[k];
      if (matrix.value[k] != 0 && (j >= system.size() || !system.is_multiplier(j))) parts.join(i, j);
    }
  }
  return parts;
}

/// By the first own unknown of each part.
std::map<Index, Leak> find_own_leaks(const ScaledSystem& system, ConstPanel load, Parts& parts) {
  const SparseMatrix& matrix = system.stiffness;
  const std::vector<double> unit = with_ghosts(matrix, system.unit);
  std::map<Index, Leak> leaks;
  std::vector<double> sums(matrix.columns);
  for (Index i = 0; i < system.size(); ++i) {
    const Range entries{matrix.row_start[i], matrix.row_start[i + 1]};
    double size = 0;
    for (Index k = entries.first; k < entries.last; ++k) {
      const Index j = matrix.column[k];
      if (j < system.size() && system.is_multiplier(j)) continue;
      const double value = matrix.value[k] / system.row_scale[i] / unit[j];
      sums[parts[j]] += value;
      size += std::abs(value);
    }
    for (Index k = entries.first; k < entries.last; ++k) {
      const double sum = std::exchange(sums[parts[matrix.column[k]]], 0);
      if (sum == 0) continue;
      Leak& leak = leaks[parts[matrix.column[k]]];
      leak.largest = std::max(leak.largest, std::abs(sum) / size);
      leak.net += sum;
      leak.gross += std::abs(sum);
    }
    if (system.is_multiplier(i)) continue;
    Leak& own = leaks[parts[i]];
    if (own.unknowns++ == 0) own.first = system.position(i);
    own.supply += load(i, 0) / system.row_scale[i];
    own.gross_supply += std::abs(load(i, 0) / system.row_scale[i]);
  }
  return leaks;
}

/// The root adds up the pieces of each part, which ghosts link.
std::vector<Leak> join_across_ranks(const ScaledSystem& system, const std::map<Index, Leak>& own, Parts& parts) {
  constexpr std::size_t numbers_in_a_leak = 7;
  const Index offset = system.space().offsets(std::ssize(own))[system.space().rank()];
  std::map<Index, double> piece_of;
  std::vector<double> pieces;
  for (const auto& [part, leak] : own) {
    piece_of.emplace(part, static_cast<double>(offset + std::ssize(piece_of)));
    pieces.insert(pieces.end(), {static_cast<double>(leak.first), static_cast<double>(leak.unknowns), leak.largest,
                                 leak.net, leak.gross, leak.supply, leak.gross_supply});
  }
  std::vector<double> of_columns(system.size());
  for (Index i = 0; i < system.size(); ++i) of_columns[i] = piece_of[parts[i]];
  of_columns = with_ghosts(system.stiffness, std::move(of_columns));
  std::vector<double> links;
  for (Index j = system.size(); j < system.stiffness.columns; ++j) {
    if (parts[j] < system.size()) links.insert(links.end(), {of_columns[parts[j]], of_columns[j]});
  }
  pieces = system.space().gather(pieces);
  links = system.space().gather(links);
  std::vector<Leak> leaks(pieces.size() / numbers_in_a_leak);
  Parts wholes(std::ssize(leaks));
  for (std::size_t k = 0; k < links.size(); k += 2)
    wholes.join(static_cast<Index>(links[k]), static_cast<Index>(links[k + 1]));
  for (Index k = 0; k < std::ssize(leaks); ++k) {
    const double* piece = &pieces[k * numbers_in_a_leak];
    Leak& sum = leaks[wholes[k]];
    const auto first = static_cast<Index>(piece[0]);
    sum = {sum.unknowns == 0 ? first : std::min(sum.first, first),
           sum.unknowns + static_cast<Index>(piece[1]),
           std::max(sum.largest, piece[2]),
           sum.net + piece[3],
           sum.gross + piece[4],
           sum.supply + piece[5],
           sum.gross_supply + piece[6]};
  }
  std::erase_if(leaks, [](const Leak& leak) { return leak.unknowns == 0; });
  return leaks;
}

}  // namespace

std::vector<Leak> find_leaks(const ScaledSystem& system, ConstPanel load) {
  Parts parts = connected_parts(system);
  const std::map<Index, Leak> own = find_own_leaks(system, load, parts);
  if (system.is_split()) return join_across_ranks(system, own, parts);
  std::vector<Leak> leaks;
  leaks.reserve(own.size());
  for (const auto& [part, leak] : own) leaks.push_back(leak);
  return leaks;
}

}  // namespace parakutta
