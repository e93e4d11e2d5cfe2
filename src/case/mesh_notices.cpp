#include "case/mesh_notices.hpp"

#include <fmt/core.h>

#include <cmath>
#include <map>

#include "elements/narrow_density.hpp"
#include "mesh/import/seams.hpp"

namespace parakutta {
namespace {

struct DensityOnBlocks {
  Formula formula;
  std::vector<int> blocks;
};

/// The entries that depend on position.
std::map<std::string, DensityOnBlocks> peaks_by_origin(const Mesh& mesh, std::span<const Piecewise> densities) {
  std::map<std::string, DensityOnBlocks> entries;
  for (const Piecewise& pieces : densities) {
    for (const auto& [block, datum, test] : pieces) {
      if (!datum.formula.depends_on(variable::position) || mesh.blocks[block].is_fragments()) continue;
      entries.try_emplace(datum.origin, DensityOnBlocks{datum.formula, {}}).first->second.blocks.push_back(block);
    }
  }
  return entries;
}

std::string share_found(double share) {
  return share < 2 ? fmt::format("{:.0f}% of it", 100 * share) : fmt::format("{:.3g} times as much", share);
}

}  // namespace

void notice_seams(const Mesh& mesh, bool may_join, std::vector<std::string>& notices) {
  const std::optional<Seam> seam = find_seam(mesh);
  if (!seam) return;
  const std::string_view fault =
      seam->overlaps ? "overlap without sharing nodes, so they are not joined and some of the body counts twice"
                     : "touch without sharing nodes, as separate parts or hanging nodes do, so they are not joined "
                       "and their facets count as boundary";
  notices.push_back(
      fmt::format("{}: cells at {} {}. {} the parts before meshing, as BooleanFragments does in Gmsh, so that their "
                  "facets match",
                  mesh.origin, mesh.show(seam->at), fault,
                  may_join && !seam->overlaps ? "Join their faces by a [[contact]] with between. Or merge" : "Merge"));
}

void notice_narrow_peaks(const Mesh& mesh, std::span<const Piecewise> densities, Bounds time,
                         std::vector<std::string>& notices) {
  for (const auto& [origin, entry] : peaks_by_origin(mesh, densities)) {
    const std::optional<NarrowPeak> peak = find_narrow_peak(mesh, entry.blocks, entry.formula, time);
    if (!peak) continue;
    notices.push_back(fmt::format(
        "{} is too narrow for the cells near {}{}, where their quadrature finds about {}. Refine the mesh until it "
        "spans a few cells, or widen it",
        origin, mesh.show(peak->at), peak->t ? fmt::format(" when t = {:.6g}", *peak->t) : "",
        share_found(peak->share)));
  }
}

void notice_fast_peaks(const Mesh& mesh, std::span<const Piecewise> densities, const TimeOptions& time,
                       std::vector<std::string>& notices) {
  if (time.tolerance || time.start == time.end) return;
  const auto points = std::span(time.points).subspan(!time.points.empty() && time.points[0] == time.start ? 1 : 0);
  const TimeGrid steps{time.start, time.end, points.empty() ? time.steps : std::ssize(points), points};
  for (const auto& [origin, entry] : peaks_by_origin(mesh, densities)) {
    const std::optional<FastPeak> peak =
        find_fast_peak(mesh, entry.blocks, entry.formula, steps, make_tableau(time.method, time.stages));
    if (!peak) continue;
    notices.push_back(
        fmt::format("{} moves too fast for the steps, which put its heat into separate spots: it passes {} within "
                    "about {:.2g} when "
                    "t = {:.6g}, and they find about {} there. Take steps no longer than that, or set time.tolerance",
                    origin, mesh.show(peak->at), peak->passage, peak->t, share_found(peak->share)));
  }
}

std::string undershoot_notice(const Mesh& mesh, const Undershoot& undershoot) {
  const bool is_low = undershoot.value < undershoot.limit;
  const std::string finding = fmt::format("u {} to {:.6g}{} at t = {:.6g}, though the data keep it {} {:.6g}",
                                          is_low ? "undershoots" : "overshoots", undershoot.value,
                                          undershoot.at ? " near " + mesh.show(*undershoot.at) : "", undershoot.t,
                                          is_low ? "above" : "below", undershoot.limit);
  if (undershoot.streams) {
    return fmt::format(
        "{}: the stream carries a front or a layer that is thinner than the cells. Refine the mesh there{}{}", finding,
        undershoot.cure, undershoot.cure.empty() ? "" : ", which smooths a front but not a layer");
  }
  if (undershoot.rings) {
    return finding +
           ": gauss damps nothing, so with steps this long u keeps ringing after a sudden change or a "
           "melting front. Set time.method to radau-iia, or take shorter steps";
  }
  return fmt::format(
      "{}: the steps are too short for the cells there{}. Refine the mesh where the temperature changes suddenly, or "
      "take longer steps{}",
      finding,
      std::isfinite(undershoot.crossing_time)
          ? fmt::format(", which heat takes about {:.2g} to cross", undershoot.crossing_time)
          : "",
      undershoot.cure);
}

}  // namespace parakutta
