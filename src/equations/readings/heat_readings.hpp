#pragma once

#include "equations/heat.hpp"
#include "equations/readings/reaction.hpp"

namespace parakutta {

/// Adds `factor` times the heat that enters through the chosen blocks, which ascend, to reading_of(name). The name is
/// "flux" for what is given, and otherwise that of an `ExchangeLaw`.
void add_boundary_heat(const Assembled& parts, const Heat& heat, std::span<const int> chosen, double factor,
                       const Domain& domain, const std::function<Reading&(std::string_view name)>& reading_of);

}  // namespace parakutta
