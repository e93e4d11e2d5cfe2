#pragma once

#include "case/mesh_groups.hpp"
#include "case/setting.hpp"
#include "equations/stokes.hpp"

namespace parakutta {

/// The blocks of the cells that are fluid.
std::vector<int> fluid_cells(const Setting& root, const Mesh& mesh);

/// Whether the flow is found once, before the heat that it carries.
bool has_steady_flow(const Setting& root);

/// Where a flow is: on all of the case's mesh, or on a subdomain of it.
struct FlowDomain {
  const Mesh& outer;
  const Subdomain* subdomain = nullptr;

  [[nodiscard]] const Mesh& mesh() const { return subdomain != nullptr ? subdomain->mesh : outer; }
};

/// Reads the flow's table with `[[region]]`, `[[boundary]]` and `[[periodic]]`. The groups are those of its domain.
/// Collective; throws InputError.
Stokes read_stokes(const Setting& root, const FlowDomain& domain, const GroupFinder& groups, bool from_steady,
                   std::vector<std::string>& notices);

}  // namespace parakutta
