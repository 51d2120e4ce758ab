// The CUDA runtime calls that need no stream, behind a header that any compiler can read.
#pragma once

#include <cstddef>
#include <string>

namespace cairn::kernels {

/// Without the Toolkit, `gpu::` functions are declared but not defined: call them under `if constexpr (kHasCuda)`.
inline constexpr bool kHasCuda = CAIRN_HAS_CUDA != 0;

namespace gpu {

/// Throws DeviceError unless there is a GPU that this build's kernels can run on.
std::string describe_device();

/// Returns when the stream's work is done. Throws DeviceError if it fails, or if the GPU hangs.
void wait_for(void* stream);
/// Once it has, any call that waits for the GPU would hang too, so nothing on it is freed.
bool has_hung();

void* allocate(std::size_t bytes);
/// No queued work may use the memory.
void release(void* memory) noexcept;
/// For memory that any stream may be using.
void release_when_idle(void* memory) noexcept;

void* allocate_pinned(std::size_t bytes);
void release_pinned(void* memory) noexcept;

}  // namespace gpu
}  // namespace cairn::kernels
