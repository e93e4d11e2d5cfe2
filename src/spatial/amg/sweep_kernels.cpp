#include "spatial/amg/sweep_kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "spatial/amg/sweep_kernels.cpp"
#include <hwy/foreach_target.h>

#include "algebra/pack-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace parakutta::HWY_NAMESPACE {
namespace {

/// One row of a real (Parts = 1) or complex (Parts = 2) panel.
template <int W, int Parts>
struct Row {
  Pack<W> real;
  Pack<W> imaginary;

  static HWY_INLINE Row zero() { return {Pack<W>::zero(), Pack<W>::zero()}; }
  static HWY_INLINE Row load(const SplitPanel& from, Index i) {
    Row result{Pack<W>::load(from.real.data + i * W), Pack<W>::zero()};
    if constexpr (Parts == 2) result.imaginary = Pack<W>::load(from.imaginary.data + i * W);
    return result;
  }
  HWY_INLINE void store(const SplitPanel& to, Index i) const {
    real.store(to.real.data + i * W);
    if constexpr (Parts == 2) imaginary.store(to.imaginary.data + i * W);
  }
  HWY_INLINE void add_multiple(double factor, const Row& x) {
    real.add_product(Pack<W>::all(factor), x.real);
    if constexpr (Parts == 2) imaginary.add_product(Pack<W>::all(factor), x.imaginary);
  }
  HWY_INLINE void add_product(const double* number, const Row& x) {
    add_multiple(number[0], x);
    if constexpr (Parts == 2) {
      real.subtract_product(Pack<W>::all(number[1]), x.imaginary);
      imaginary.add_product(Pack<W>::all(number[1]), x.real);
    }
  }
  [[nodiscard]] HWY_INLINE Row minus(const Row& x) const {
    Row result = *this;
    result.real.subtract_product(Pack<W>::all(1), x.real);
    if constexpr (Parts == 2) result.imaginary.subtract_product(Pack<W>::all(1), x.imaginary);
    return result;
  }
};

template <int W, int Parts, bool HasMass = true>
HWY_INLINE Row<W, Parts> triangle_row(const std::int32_t* column, const double* values, const double* shift,
                                      Index first, Index last, const SplitPanel& x) {
  auto with_mass = Row<W, Parts>::zero();
  auto with_stiffness = Row<W, Parts>::zero();
  for (Index k = first; k < last; ++k) {
    const auto neighbour = Row<W, Parts>::load(x, column[k]);
    if constexpr (HasMass) with_mass.add_multiple(values[2 * k], neighbour);
    with_stiffness.add_multiple(values[2 * k + 1], neighbour);
  }
  with_mass.add_product(shift, with_stiffness);
  return with_mass;
}

template <int W, int Parts, bool HasMass = true>
void relax_rows(const SweepTriangle& triangle, std::complex<double> shift, const double* inverse_diagonal,
                const SplitPanel b, const SplitPanel given, const SplitPanel x, const SplitPanel remainder) {
  using R = Row<W, Parts>;
  const Index* start = triangle.row_start.data();
  const std::int32_t* column = triangle.column.data();
  const double* values = triangle.values.data();
  const double sigma[] = {shift.real(), shift.imag()};
  const Index stride = triangle.backward ? -1 : 1;
  for (Index turn = 0, rows = triangle.rows(), i = triangle.row(0); turn < rows; ++turn, i += stride) {
    const R sum = triangle_row<W, Parts, HasMass>(column, values, sigma, start[turn], start[turn + 1], x);
    R solution = R::zero();
    solution.add_product(inverse_diagonal + Parts * i, R::load(given, i).minus(sum));
    solution.store(x, i);
    R::load(b, i).minus(sum).store(remainder, i);
  }
}

template <int W, int Parts>
void subtract_rows(const SweepTriangle& triangle, std::complex<double> shift, const double* diagonal,
                   const SplitPanel given, const SplitPanel x, const SplitPanel result) {
  using R = Row<W, Parts>;
  const Index* start = triangle.row_start.data();
  const std::int32_t* column = triangle.column.data();
  const double* values = triangle.values.data();
  const double sigma[] = {shift.real(), shift.imag()};
  const Index stride = triangle.backward ? -1 : 1;
  for (Index turn = 0, rows = triangle.rows(), i = triangle.row(0); turn < rows; ++turn, i += stride) {
    R sum = triangle_row<W, Parts>(column, values, sigma, start[turn], start[turn + 1], x);
    if (diagonal != nullptr) sum.add_product(diagonal + Parts * i, R::load(x, i));
    R::load(given, i).minus(sum).store(result, i);
  }
}

template <int W, class... Arguments>
void relax_width(bool is_complex, const Arguments&... arguments) {
  is_complex ? relax_rows<W, 2>(arguments...) : relax_rows<W, 1>(arguments...);
}

template <int W, class... Arguments>
void subtract_width(bool is_complex, const Arguments&... arguments) {
  is_complex ? subtract_rows<W, 2>(arguments...) : subtract_rows<W, 1>(arguments...);
}

void relax_kernel(const SweepTriangle& triangle, std::complex<double> shift, const double* inverse_diagonal,
                  SplitPanel b, SplitPanel given, SplitPanel x, SplitPanel remainder) {
  if (x.real.width == 1 && !triangle.has_mass) {
    const auto kernel = x.is_complex() ? relax_rows<1, 2, false> : relax_rows<1, 1, false>;
    return kernel(triangle, shift, inverse_diagonal, b, given, x, remainder);
  }
  PARAKUTTA_FOR_WIDTH(x.real.width, relax_width, x.is_complex(), triangle, shift, inverse_diagonal, b, given, x,
                      remainder);
}

void subtract_kernel(const SweepTriangle& triangle, std::complex<double> shift, const double* diagonal,
                     SplitPanel given, SplitPanel x, SplitPanel result) {
  PARAKUTTA_FOR_WIDTH(x.real.width, subtract_width, x.is_complex(), triangle, shift, diagonal, given, x, result);
}

}  // namespace
}  // namespace parakutta::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace parakutta {

HWY_EXPORT(relax_kernel);
HWY_EXPORT(subtract_kernel);

void relax(const SweepTriangle& triangle, std::complex<double> shift, const double* inverse_diagonal, SplitPanel b,
           SplitPanel given, SplitPanel x, SplitPanel remainder) {
  HWY_DYNAMIC_DISPATCH(relax_kernel)(triangle, shift, inverse_diagonal, b, given, x, remainder);
}

void subtract_triangle(const SweepTriangle& triangle, std::complex<double> shift, const double* diagonal,
                       SplitPanel given, SplitPanel x, SplitPanel result) {
  HWY_DYNAMIC_DISPATCH(subtract_kernel)(triangle, shift, diagonal, given, x, result);
}

}  // namespace parakutta
#endif
