#include "stage/decoupled_preconditioner.hpp"

#include "algebra/kernels.hpp"
#include "base/threads.hpp"

namespace parakutta {

SplitPanel coordinates_of(std::span<const std::complex<double>> shifts, Index k, Panel coordinates, Index rows) {
  Index first = 0;
  for (const auto shift : shifts.first(k)) first += shift.imag() == 0 ? rows : 2 * rows;
  return {coordinates.slice(first, rows), shifts[k].imag() == 0 ? Panel{} : coordinates.slice(first + rows, rows)};
}

void DecoupledPreconditioner::apply(ConstPanel residual, Panel result, Panel scratch, int threads) const {
  mix_stages(decoupling_.into, residual, scratch);
  parallel_for(threads, std::ssize(solvers_), [this, &scratch](Index k, int) {
    solvers_[k]->solve_in_place(coordinates_of(decoupling_.shifts, k, scratch, scratch.rows / decoupling_.into.rows()));
  });
  mix_stages(decoupling_.back, scratch, result);
}

}  // namespace parakutta
