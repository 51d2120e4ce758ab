// The CUDA runtime calls that Stream and Buffer need, behind a header that any compiler can read.
#pragma once

#include <cstddef>
#include <string>

namespace cairn::kernels {

/// Without the Toolkit, `gpu::` functions are declared but not defined: call them under `if constexpr (kHasCuda)`.
inline constexpr bool kHasCuda = CAIRN_HAS_CUDA != 0;

namespace gpu {

/// Throws DeviceError unless there is a GPU that this build's kernels can run on.
std::string describe_device();

void* create_stream();
void destroy_stream(void* stream) noexcept;
void synchronize(void* stream);

void* allocate(std::size_t bytes);
void release(void* memory) noexcept;
void* allocate_pinned(std::size_t bytes);
void release_pinned(void* memory) noexcept;

void copy_to_device(void* stream, void* to, const void* from, std::size_t bytes);
void copy_to_host(void* stream, void* to, const void* from, std::size_t bytes);
void zero(void* stream, void* memory, std::size_t bytes);

}  // namespace gpu
}  // namespace cairn::kernels
