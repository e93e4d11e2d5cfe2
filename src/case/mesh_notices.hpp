#pragma once

#include <span>
#include <string>
#include <vector>

#include "elements/piecewise.hpp"
#include "equations/maximum_principle.hpp"
#include "parakutta/options.hpp"

namespace parakutta {

/// Adds a notice if cells touch or overlap without being joined.
void notice_seams(const Mesh& mesh, bool may_join, std::vector<std::string>& notices);

/// Adds a notice for each of these sources and fluxes that the cells are too coarse to see.
void notice_narrow_peaks(const Mesh& mesh, std::span<const Piecewise> densities, Bounds time,
                         std::vector<std::string>& notices);

/// Adds a notice for each of these sources and fluxes that moves too fast for given steps.
void notice_fast_peaks(const Mesh& mesh, std::span<const Piecewise> densities, const TimeOptions& time,
                       std::vector<std::string>& notices);

std::string undershoot_notice(const Mesh& mesh, const Undershoot& undershoot);

}  // namespace parakutta
