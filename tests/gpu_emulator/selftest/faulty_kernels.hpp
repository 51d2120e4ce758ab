// Kernels and host code with one deliberate fault each. A test finds the faulty line by its "FAULT name" comment.
#pragma once

#include <string>
#include <vector>

namespace cairn::testing {

/// Runs the fault of that name, waits for the device and frees what it allocated. With `mended`, it runs the same
/// code without the fault.
void run_faulty(const std::string& name, bool mended);

/// The value that the host sees of a kernel's result of 42, with or without waiting for the stream.
int read_result(bool wait);
/// The value that a queued copy delivers from pinned memory that held 1, and was set to 2 with or without waiting.
int upload_then_overwrite(bool wait);
/// The order in which the warps of a grid ran.
std::vector<int> warp_order(int blocks, int warps);
void touch_device_memory_on_host();
/// Returns what to pass to `end_leak`.
void* start_leak();
void end_leak(void* memory);

/// One warp reads floats `stride` apart from global memory, and writes them `stride` apart to shared memory.
void run_strided(int stride);

}  // namespace cairn::testing
