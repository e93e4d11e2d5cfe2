#include "case/heat_boundaries.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "formats/text.hpp"
#include "mesh/element_map.hpp"

namespace parakutta {
namespace {

RadiationConstants read_radiation_constants(const Setting& root) {
  RadiationConstants constants;
  const auto zero = root.at("heat").find("absolute_zero");
  if (zero) constants.absolute_zero = zero->number();
  for (const Setting& boundary : root.items("boundary")) {
    for (const ExchangeLaw& law : exchange_laws()) {
      if (zero || !law.is_absolute || !boundary.is_table() || !boundary.find(law.key)) continue;
      boundary.at(law.key).fail(
          "needs heat.absolute_zero, since radiation goes by the absolute temperature\n  give 0 if u is in kelvins, "
          "or -273.15 if it is in degrees Celsius");
    }
  }
  if (const auto sigma = root.at("heat").find("stefan_boltzmann")) {
    constants.stefan_boltzmann = sigma->number();
    if (!(constants.stefan_boltzmann > 0)) sigma->fail(fmt::format("is {}, but must be positive", sigma->shown()));
  }
  return constants;
}

std::vector<std::string_view> exchange_keys() {
  std::vector<std::string_view> keys;
  for (const ExchangeLaw& law : exchange_laws()) keys.push_back(law.key);
  return keys;
}

/// Reads one entry.
class HeatCondition {
 public:
  HeatCondition(const Entry& entry, const Mesh& mesh, Heat& heat)
      : table_(entry.table), blocks_(entry.blocks), mesh_(mesh), heat_(heat) {}

  void read(std::vector<std::string>& notices) {
    require_one_condition();
    const bool includes_covered = is_set("covered");
    const std::vector<int> exposed = blocks_with({Cover::none, Cover::exposed});
    const std::vector<int> all = blocks_with({Cover::none, Cover::partly, Cover::mostly});
    const std::vector<int> loaded = includes_covered ? all : exposed;
    const std::vector<int> held = includes_covered ? all : blocks_with({Cover::none, Cover::partly});
    if (!blocks_.empty() && (has("value") ? held : loaded).empty() && !is_symmetry(table_)) {
      notices.push_back(
          fmt::format("{} has no effect, since a contact covers its facets. With covered = true it acts there too",
                      origin_of(table_)));
    }
    if (is_symmetry(table_)) {
      std::ranges::copy(all, std::back_inserter(heat_.symmetry.blocks));
      heat_.symmetry.origin = origin_of(table_.at("symmetry"));
    }
    if (has("value")) append(held, read_scalar(table_.at("value"), with_feedback), heat_.value);
    for (const std::string_view key : {"inflow", "cavity", "symmetry"}) require_exterior(key);
    if (has("inflow")) append(held, read_scalar(table_.at("inflow"), with_feedback), heat_.inflow);
    if (has("flux")) append(loaded, read_scalar(table_.at("flux"), with_temperature | with_feedback), heat_.supply);
    if (has("power")) append(loaded, read_power(table_.at("power"), loaded, mesh_), heat_.supply);
    for (const ExchangeLaw& law : exchange_laws()) {
      if (!has(law.key)) continue;
      has("cavity") && &law == &radiation_law() ? add_to_cavity(exposed) : add_exchange(law, loaded);
    }
  }

 private:
  [[nodiscard]] bool has(std::string_view key) const { return table_.find(key).has_value(); }
  [[nodiscard]] bool is_set(std::string_view key) const { return has(key) && table_.at(key).flag(); }

  [[nodiscard]] std::vector<int> blocks_with(std::initializer_list<Cover> covers) const {
    std::vector<int> result = blocks_;
    std::erase_if(result, [&](int block) { return std::ranges::count(covers, mesh_.blocks[block].cover) == 0; });
    return result;
  }

  void require_one_condition() const {
    const std::vector<std::string_view> keys = exchange_keys();
    const auto exchanges = std::ranges::count_if(keys, [&](std::string_view key) { return has(key); });
    if (has("cavity") && !has(radiation_law().key))
      table_.at("cavity").fail("needs an emissivity\n  the facets of a cavity exchange grey, diffuse radiation");
    if (has("ambient") && exchanges == 0)
      table_.at("ambient").fail(
          fmt::format("needs a {}\n  the outward flux is film × (u − ambient)", join_words(keys, "or")));
    if (has("power") && has("flux"))
      table_.at("power").fail("cannot be given as well as flux\n  a power is a flux times the area; keep one of them");
    // Facets at a given temperature may still radiate to others.
    const bool has_flux =
        has("flux") || has("power") || has("inflow") || exchanges > (has("value") && has("cavity") ? 1 : 0);
    const auto conditions = std::ranges::count(std::array{has("value"), has_flux, is_symmetry(table_)}, true);
    if (conditions == 1) return;
    table_.fail(
        fmt::format("has {}\n  give a value alone; or any of inflow, flux or power, and {} with ambient; flux = 0 "
                    "insulates, as does "
                    "symmetry = true",
                    conditions > 1 ? "more than one condition" : "no condition", join_words(keys, "or")));
  }

  void require_exterior(std::string_view key) const {
    if (!has(key) || std::ranges::all_of(blocks_, [&](int b) { return mesh_.blocks[b].is_in(Mesh::exterior); })) return;
    table_.at(key).fail(
        key == "inflow"
            ? "is given on facets inside the mesh, where no stream enters it\n  name a side, or give a value"
            : "needs facets on the boundary of the mesh, but its entry has others");
  }

  [[nodiscard]] Datum read_coefficient(const ExchangeLaw& law, Variables allowed) const {
    const Setting key = table_.at(law.key);
    Datum coefficient = read_scalar(key, allowed);
    const Formula& value = coefficient.formula;
    if (std::isfinite(law.most) && value.is_number() && !(value.number() >= 0 && value.number() <= law.most))
      key.fail(fmt::format("is {}, but must be between 0 and {}", key.shown(), law.most));
    return coefficient;
  }

  [[nodiscard]] Datum read_ambient(const ExchangeLaw& law) const {
    const Setting key = table_.at("ambient", fmt::format("the outward flux is {}", law.equation));
    Datum ambient = read_scalar(key, with_feedback);
    if (law.is_absolute && ambient.formula.is_number() && ambient.formula.number() < heat_.radiation.absolute_zero) {
      key.fail(fmt::format("is {}, which is below heat.absolute_zero, {:.6g}\n  that is −273.15 for degrees Celsius",
                           key.shown(), heat_.radiation.absolute_zero));
    }
    return ambient;
  }

  void add_exchange(const ExchangeLaw& law, std::span<const int> blocks) {
    const Datum ambient = read_ambient(law);
    const Datum coefficient = read_coefficient(law, with_temperature | with_feedback);
    if (coefficient.formula.is(0) && !law.is_linear()) return;
    for (const int block : blocks) heat_.exchanges.push_back({&law, block, coefficient, ambient});
  }

  void add_to_cavity(std::span<const int> blocks) {
    const Setting key = table_.at("cavity");
    const std::string name = key.is_integer() ? key.shown() : printable(key.text());
    const Datum emissivity = read_coefficient(radiation_law(), with_temperature | with_feedback);
    const auto ambient = has("ambient") ? std::optional(read_ambient(radiation_law())) : std::nullopt;
    for (const int block : blocks) {
      auto cavity = std::ranges::find(heat_.cavities, name, &Cavity::name);
      if (cavity == heat_.cavities.end()) cavity = heat_.cavities.insert(cavity, {name, origin_of(key)});
      cavity->sides.push_back({block, emissivity, ambient, origin_of(table_)});
    }
  }

  const Setting& table_;
  const std::vector<int>& blocks_;
  const Mesh& mesh_;
  Heat& heat_;
};

}  // namespace

/// The density that spreads a power evenly over some blocks.
Datum read_power(const Setting& power, const std::vector<int>& blocks, const Mesh& mesh) {
  double measure = 0;
  for (const int block : blocks) measure += block_measure(mesh, block);
  if (!(measure > 0) && !blocks.empty()) power.fail("cannot be spread over a group of size 0, such as the axis");
  return {power.formula(variable::t | variable::feedback) / (blocks.empty() ? 1 : measure), origin_of(power)};
}

void read_heat_boundaries(const Setting& root, const Mesh& mesh, const GroupFinder& groups, Heat& heat,
                          std::vector<std::string>& notices) {
  heat.radiation = read_radiation_constants(root);
  for (const Entry& entry : read_boundaries(root, boundary_keys(root, false), mesh, groups, heat.periodicity, notices))
    HeatCondition(entry, mesh, heat).read(notices);
  if (!heat.cavities.empty() && !heat.periodicity.blocks.empty())
    root.at("periodic")
        .fail("cannot be given with a cavity, whose radiation would not repeat\n  use planes of symmetry");
}

}  // namespace parakutta
