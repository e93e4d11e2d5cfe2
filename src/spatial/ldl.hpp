#pragma once

#include "base/buffer.hpp"
#include "spatial/shifted_matrix.hpp"
#include "spatial/supernodes.hpp"

namespace parakutta {

/// L D Lᵀ of a real or complex symmetric matrix, without pivoting, on CHOLMOD's pattern. CHOLMOD's own supernodal
/// factorisation takes neither complex symmetric nor indefinite matrices. Returns the values of the supernodes, with
/// D on the diagonal. A zero pivot leaves values that are not finite, so the caller must test the result.
Buffer factorize_ldl(const ShiftedMatrix& matrix, const Supernodes& factor);

}  // namespace parakutta
