#include "equations/exchange_laws.hpp"

#include <algorithm>

#include "formula/affine.hpp"

namespace parakutta {
namespace {

Formula newton_cooling(const Formula& u, const Formula& ambient, const RadiationConstants& /*constants*/) {
  return u - ambient;
}

/// σ (T⁴ − A⁴) in factors, which keep the digits of a small difference. An undershoot below absolute zero emits
/// nothing.
Formula grey_body(const Formula& u, const Formula& ambient, const RadiationConstants& constants) {
  const Formula clipped{Operation::max, {u, constants.absolute_zero}};
  const Formula t = clipped - constants.absolute_zero;
  const Formula a = ambient - constants.absolute_zero;
  return constants.stefan_boltzmann * (clipped - ambient) * (t + a) * (t * t + a * a);
}

constexpr auto law_table = std::to_array<ExchangeLaw>({
    {"film", "film", "film × (u − ambient)", newton_cooling},
    {"emissivity", "radiation", "emissivity × σ × (T⁴ − T_ambient⁴)", grey_body, 1, true},
});

}  // namespace

std::span<const ExchangeLaw> exchange_laws() { return law_table; }

const ExchangeLaw& radiation_law() { return *std::ranges::find(law_table, &grey_body, &ExchangeLaw::difference); }

bool ExchangeLaw::is_linear() const {
  return as_affine(difference(Formula::of_variable(variable::u), 0, {})).has_value();
}

}  // namespace parakutta
