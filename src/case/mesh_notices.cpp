#include "case/mesh_notices.hpp"

#include <fmt/core.h>

#include <cmath>
#include <map>

#include "elements/narrow_density.hpp"
#include "mesh/import/seams.hpp"

namespace parakutta {

void notice_seams(const Mesh& mesh, std::vector<std::string>& notices) {
  const std::optional<Seam> seam = find_seam(mesh);
  if (!seam) return;
  const std::string_view fault =
      seam->overlaps ? "overlap without sharing nodes, so they are not joined and some of the body counts twice"
                     : "touch without sharing nodes, as separate parts or hanging nodes do, so they are not joined "
                       "and their facets count as boundary";
  notices.push_back(
      fmt::format("{}: cells at {} {}. Merge the parts before meshing, as BooleanFragments does in Gmsh, so that their "
                  "facets match",
                  mesh.origin, mesh.show(seam->at), fault));
}

void notice_narrow_peaks(const Mesh& mesh, std::span<const Piecewise> densities, Bounds time,
                         std::vector<std::string>& notices) {
  struct Entry {
    Formula formula;
    std::vector<int> blocks;
  };
  std::map<std::string, Entry> by_origin;
  for (const Piecewise& pieces : densities) {
    for (const auto& [block, datum, test] : pieces) {
      if (!datum.formula.depends_on(variable::position)) continue;
      by_origin.try_emplace(datum.origin, Entry{datum.formula, {}}).first->second.blocks.push_back(block);
    }
  }
  for (const auto& [origin, entry] : by_origin) {
    const std::optional<NarrowPeak> peak = find_narrow_peak(mesh, entry.blocks, entry.formula, time);
    if (!peak) continue;
    const std::string found = peak->share < 2 ? fmt::format("{:.0f}% of it", 100 * peak->share)
                                              : fmt::format("{:.3g} times as much", peak->share);
    notices.push_back(fmt::format(
        "{} is too narrow for the cells near {}{}, where their quadrature finds about {}. Refine the mesh until it "
        "spans a few cells, or widen it",
        origin, mesh.show(peak->at), peak->t ? fmt::format(" when t = {:.6g}", *peak->t) : "", found));
  }
}

std::string undershoot_notice(const Mesh& mesh, const Undershoot& undershoot) {
  const bool is_low = undershoot.value < undershoot.limit;
  const std::string finding = fmt::format(
      "u {} to {:.6g} near {} at t = {:.6g}, though the data keep it {} {:.6g}", is_low ? "undershoots" : "overshoots",
      undershoot.value, mesh.show(undershoot.at), undershoot.t, is_low ? "above" : "below", undershoot.limit);
  if (undershoot.rings) {
    return finding +
           ": gauss damps nothing, so with steps this long u keeps ringing after a sudden change or a "
           "melting front. Set time.method to radau-iia, or take shorter steps";
  }
  return fmt::format(
      "{}: the steps are too short for the cells there{}. Refine the mesh where the temperature changes suddenly, or "
      "take longer steps",
      finding,
      std::isfinite(undershoot.crossing_time)
          ? fmt::format(", which heat takes about {:.2g} to cross", undershoot.crossing_time)
          : "");
}

}  // namespace parakutta
