// cuBLAS, loaded only when a POM is: linked directly it takes hundreds of megabytes, and nothing would start without
// it.
#pragma once

#include <memory>

#include "kernels/runtime/stream.hpp"

namespace cairn::kernels::gpu {

class Blas;

/// A handle that queues its work on the stream. Throws DeviceError if cuBLAS is not installed.
std::shared_ptr<Blas> load_blas(const Stream& stream);

/// Overwrites each right-hand side with its solution. The matrices are positive definite, so there is no pivoting.
/// All pointers are on the device. Each system gets a status, which is 0 unless it has a zero pivot.
void solve_batched(const Stream& stream, Blas& blas, float* const* matrices, float* const* right_sides, int size,
                   int systems, int* statuses);

}  // namespace cairn::kernels::gpu
