#pragma once

#include <limits>
#include <span>
#include <string_view>

#include "elements/piecewise.hpp"

namespace parakutta {

struct RadiationConstants {
  double absolute_zero = 0;
  double stefan_boltzmann = 5.670374419e-8;
};

/// A kind of Robin condition, linear or not: the outward flux is coefficient · difference(u, ambient).
struct ExchangeLaw {
  std::string_view key;       ///< That of its coefficient in a `[[boundary]]`.
  std::string_view name;      ///< In the energy balance.
  std::string_view equation;  ///< The outward flux, for messages.
  /// It rises with u, and is 0 where u is the ambient.
  Formula (*difference)(const Formula& u, const Formula& ambient, const RadiationConstants& constants);
  double most = std::numeric_limits<double>::infinity();  ///< The largest coefficient. The least is 0.
  bool is_absolute = false;                               ///< Whether it goes by the absolute temperature.

  [[nodiscard]] bool is_linear() const;
};

/// Those that a case can name.
std::span<const ExchangeLaw> exchange_laws();
const ExchangeLaw& radiation_law();  ///< Among them.

/// A block of facets that exchanges heat with its surroundings.
struct Exchange {
  const ExchangeLaw* law = nullptr;
  int block = 0;
  Datum coefficient;  ///< It may depend on u.
  Datum ambient;
};

}  // namespace parakutta
