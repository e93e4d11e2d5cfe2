#pragma once

#include <optional>
#include <string>
#include <vector>

#include "elements/term.hpp"
#include "equations/exchange_laws.hpp"

namespace parakutta {

/// Facets that exchange grey, diffuse radiation.
struct Cavity {
  struct Side {
    int block = 0;
    Datum emissivity;              ///< It may depend on u.
    std::optional<Datum> ambient;  ///< Of what it sees beyond the cavity.
    std::string origin;            ///< Of its entry.
  };

  std::string name;
  std::string origin;
  std::vector<Side> sides = {};
};

/// The planes of symmetry.
struct Symmetry {
  std::vector<int> blocks;
  std::string origin;
};

/// The radiation G that falls on each facet of the cavities, as the field "irradiation". With E = σT⁴ and the facets'
/// means, it solves the equations of the radiosity J,
///
///     G = F J + (1 − F 1) E(ambient),    J = ε E(u) + (1 − ε) G.
///
/// The series of reflections is summed beforehand, for ε at the start. An ε that changes then takes a few iterations.
struct Irradiation {
  /// `typical` gives a temperature of a block at the start. Throws InputError for an open cavity without an ambient.
  Irradiation(const Mesh& mesh, std::span<const Cavity> cavities, const Symmetry& symmetry,
              const RadiationConstants& constants, double start, const std::function<double(int block)>& typical,
              int threads);

  std::shared_ptr<const DerivedField> field;
  std::vector<std::string> description;  ///< A line for each cavity.
};

/// σT⁴. An undershoot below absolute zero emits nothing.
Formula emissive_power(const Formula& u, const RadiationConstants& constants);

}  // namespace parakutta
