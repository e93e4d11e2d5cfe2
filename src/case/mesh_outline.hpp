#pragma once

#include <vector>

#include "case/setting.hpp"
#include "mesh/mesh.hpp"
#include "problem/outline.hpp"

namespace parakutta {

// Estimates from the counts of cells, and from a glance at the formulas. They leave faults in those to their readers.

Outline outline_of_box(const Setting& root, const std::vector<Axis>& axes, int degree);
Outline outline_of_mesh(const Setting& root, const Mesh& whole);

}  // namespace parakutta
