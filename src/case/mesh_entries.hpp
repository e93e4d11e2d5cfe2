#pragma once

#include <optional>

#include "case/mesh_groups.hpp"
#include "case/setting.hpp"
#include "elements/piecewise.hpp"
#include "elements/ties.hpp"
#include "equations/model.hpp"

// What the readers of heat and of flows share. Everything here throws InputError.
namespace parakutta {

constexpr Variables space_and_time = variable::position | variable::t;
constexpr Variables with_temperature = space_and_time | variable::u;
constexpr Variables with_feedback = space_and_time | variable::feedback;

/// `[stokes]` or `[navier_stokes]`, if the case has one.
std::optional<Setting> flow_table(const Setting& root);

/// The keys of one of a case's equations in a kind of entry, and those of its other equation, if it has one.
struct EntryKeys {
  std::vector<std::string_view> own;
  std::vector<std::string_view> others = {};

  void allow_in(const Setting& entry) const;
};

EntryKeys region_keys(const Setting& root, bool of_flow);
/// The first is that of a Dirichlet value.
EntryKeys boundary_keys(const Setting& root, bool of_flow);

/// A `[[region]]` or a `[[boundary]]`, and where it applies.
struct Entry {
  Setting table;
  std::vector<int> blocks;
};

/// A vector is a list with an item for each direction, or a plain 0. A scalar has no directions.
std::vector<Datum> read_data(const Setting& key, std::optional<int> directions, Variables allowed = space_and_time);
Datum read_scalar(const Setting& key, Variables allowed = space_and_time);

/// Formulas; or zeros, and the values of a file.
std::vector<Datum> read_initial_data(const Setting& equation, const Mesh& mesh, std::optional<int> directions,
                                     std::optional<EarlierValues>& earlier);

void append(const std::vector<int>& blocks, const Datum& datum, Piecewise& pieces);

/// The values of keys that an equation's table sets everywhere, and each region within its groups.
class CellData {
 public:
  CellData(const Setting& root, const Setting& equation, EntryKeys keys, const Mesh& mesh, const GroupFinder& groups);

  /// The entries that have one of these keys, in their order, each with the blocks that no later one of them takes.
  [[nodiscard]] std::vector<Entry> holders(std::initializer_list<std::string_view> keys) const;

  /// One for each component.
  [[nodiscard]] std::vector<Piecewise> read(std::string_view key, double by_default, Variables allowed,
                                            std::optional<int> directions = std::nullopt) const;

 private:
  std::vector<Entry> entries_;
  EntryKeys keys_;
};

/// Whether a `[[boundary]]` has `symmetry = true`.
bool is_symmetry(const Setting& table);

/// The entries for one equation in their order, each with the blocks that no later one takes from it. Exposed fragments
/// are among them.
std::vector<Entry> read_boundaries(const Setting& root, const EntryKeys& keys, const Mesh& mesh,
                                   const GroupFinder& groups, const Periodicity& periodicity,
                                   std::vector<std::string>& notices);

/// Reads `[[periodic]]` alone. A part of a mesh knows its images already.
Periodicity read_periodicity(const Setting& root, const Mesh& mesh, const GroupFinder& groups);

/// As "case.toml:9: heat.conductivity".
std::string origin_of(const Setting& setting);

}  // namespace parakutta
