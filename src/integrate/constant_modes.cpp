#include "integrate/constant_modes.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <utility>

#include "parakutta/errors.hpp"
#include "problem/equilibrate.hpp"
#include "spatial/analysis.hpp"

namespace parakutta {

namespace {

/// For each column, the first of its connected component.
using Parts = std::vector<std::int32_t>;

/// Of the columns of K, as far as this rank's rows join them. A constraint joins none.
Parts connected_parts(const ScaledSystem& system) {
  if (system.extent.multipliers == 0) return connected_components(system.stiffness);
  std::vector<double> is_velocity = system.multiplier_columns();
  for (double& flag : is_velocity) flag = 1 - flag;
  SparseMatrix matrix = system.stiffness;
  scale(matrix, is_velocity, is_velocity);
  return connected_components(matrix);
}

/// By the first local unknown of each part.
std::map<Index, ConstantMode> find_local_modes(const ScaledSystem& system, ConstPanel load, const Parts& parts) {
  const SparseMatrix& matrix = system.stiffness;
  const std::vector<double> unit = with_ghosts(matrix, system.unit);
  const std::vector<double> is_multiplier = system.multiplier_columns();
  std::map<Index, ConstantMode> modes;
  std::vector<double> sums(matrix.columns);
  for (Index i = 0; i < system.size(); ++i) {
    double size = 0;
    for (const auto [j, entry] : matrix.row(i)) {
      if (is_multiplier[j] != 0) continue;
      const double value = entry / system.row_scale[i] / unit[j];
      sums[parts[j]] += value;
      size += std::abs(value);
    }
    for (const Index j : matrix.columns_in(i)) {
      const double sum = std::exchange(sums[parts[j]], 0);
      if (sum == 0) continue;
      ConstantMode& mode = modes[parts[j]];
      mode.largest = std::max(mode.largest, std::abs(sum) / size);
      mode.net += sum;
      mode.gross += std::abs(sum);
    }
    if (system.is_multiplier(i)) continue;
    ConstantMode& local = modes[parts[i]];
    if (local.unknowns++ == 0) local.first = system.position(i);
    local.supply += load(i, 0) / system.row_scale[i];
    local.gross_supply += std::abs(load(i, 0) / system.row_scale[i]);
  }
  return modes;
}

/// The root adds up the pieces of each part, which ghosts link.
std::vector<ConstantMode> join_across_ranks(const ScaledSystem& system, const std::map<Index, ConstantMode>& local,
                                            const Parts& parts) {
  constexpr std::size_t numbers_in_a_mode = 7;
  const Index offset = system.space().offsets(std::ssize(local))[system.space().rank()];
  std::map<Index, double> piece_of;
  std::vector<double> pieces;
  for (const auto& [part, mode] : local) {
    piece_of.emplace(part, static_cast<double>(offset + std::ssize(piece_of)));
    pieces.insert(pieces.end(), {static_cast<double>(mode.first), static_cast<double>(mode.unknowns), mode.largest,
                                 mode.net, mode.gross, mode.supply, mode.gross_supply});
  }
  std::vector<double> of_columns(system.size());
  for (Index i = 0; i < system.size(); ++i) of_columns[i] = system.is_multiplier(i) ? 0 : piece_of[parts[i]];
  of_columns = with_ghosts(system.stiffness, std::move(of_columns));
  std::vector<double> links;
  for (Index j = system.size(); j < system.stiffness.columns; ++j) {
    if (parts[j] < system.size()) links.insert(links.end(), {of_columns[parts[j]], of_columns[j]});
  }
  pieces = system.space().gather(pieces);
  links = system.space().gather(links);
  std::vector<ConstantMode> modes(pieces.size() / numbers_in_a_mode);
  std::vector<Triplet> joints;
  for (std::size_t k = 0; k < links.size(); k += 2)
    joints.push_back({static_cast<std::int32_t>(links[k]), static_cast<std::int32_t>(links[k + 1]), 1});
  const Parts wholes = connected_components(from_triplets(std::ssize(modes), std::ssize(modes), joints));
  for (Index k = 0; k < std::ssize(modes); ++k) {
    const double* piece = &pieces[k * numbers_in_a_mode];
    ConstantMode& sum = modes[wholes[k]];
    const auto first = static_cast<Index>(piece[0]);
    sum = {sum.unknowns == 0 ? first : std::min(sum.first, first),
           sum.unknowns + static_cast<Index>(piece[1]),
           std::max(sum.largest, piece[2]),
           sum.net + piece[3],
           sum.gross + piece[4],
           sum.supply + piece[5],
           sum.gross_supply + piece[6]};
  }
  std::erase_if(modes, [](const ConstantMode& mode) { return mode.unknowns == 0; });
  return modes;
}

[[noreturn]] void refuse_free_constant(const Problem& problem, const ConstantMode& mode) {
  const bool is_driven = std::abs(mode.supply) > 1e-9 * mode.gross_supply;
  const bool is_whole = mode.unknowns == (problem.mass.halo ? problem.mass.halo->unknowns() : problem.mass.rows);
  const std::string_view verdict = is_driven ? "there is no steady state" : "there is no single steady state";
  if (problem.constraint && problem.constraint->pressure) {
    throw InputError(fmt::format(
        "{}: no wall holds the flow in one direction, so {}\n  give a side a value, {}", verdict,
        is_driven ? "the forces speed it up for ever" : "any uniform velocity could be added", transient_cure));
  }
  if (problem.properties.is_diffusive_field) {
    throw InputError(fmt::format(
        "{}: {} is insulated but for given fluxes, so {}\n  give {} a boundary with a value or a film, {}", verdict,
        is_whole ? "the body" : fmt::format("a part of the mesh with {} nodes", mode.unknowns),
        is_driven ? fmt::format("its net supply of heat, {:.6g}, changes its temperature for ever", mode.supply)
                  : "any constant could be added to its temperature",
        is_whole ? "it" : "every part", transient_cure));
  }
  const std::string unknowns =
      mode.unknowns == 1 ? fmt::format("unknown {}", mode.first + 1)
      : is_whole         ? "all unknowns"
                         : fmt::format("unknown {} and the {} joined with it", mode.first + 1, mode.unknowns - 1);
  throw InputError(
      fmt::format("{}: K is singular, since a constant added to {} changes no equation{}\n"
                  "  fix one of them or give it a path to the surroundings, {}",
                  verdict, unknowns,
                  is_driven ? fmt::format(", and the loads there add up to {:.6g}", mode.supply) : "", transient_cure));
}

}  // namespace

std::vector<ConstantMode> find_constant_modes(const ScaledSystem& system, ConstPanel load) {
  const Parts parts = connected_parts(system);
  return join_across_ranks(system, find_local_modes(system, load, parts), parts);
}

std::string require_no_free_constant(const Problem& problem, const ScaledSystem& system, ConstPanel load) {
  constexpr double rounding = 64 * std::numeric_limits<double>::epsilon();
  constexpr double printed_rounding = 1e-5;
  std::string notice;
  for (const ConstantMode& mode : find_constant_modes(system, load)) {
    if (mode.largest <= rounding) refuse_free_constant(problem, mode);
    if (mode.largest > printed_rounding || std::abs(mode.net) > mode.gross / 2 || !notice.empty()) continue;
    notice = fmt::format(
        "the rows of K around unknown {} add up to zero but for {:.1g} of their entries, with either sign. If that is "
        "rounding, K is singular and the steady state means nothing.",
        mode.first + 1, mode.largest);
  }
  return notice;
}

}  // namespace parakutta
