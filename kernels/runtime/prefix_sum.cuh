#pragma once

#include <cub/block/block_scan.cuh>

namespace cairn::kernels::gpu {

/// Replaces each value with the sum of those before it. All the threads of a block call it, and get the total.
template <int Threads>
__device__ int block_prefix_sum(int* values, int count) {
  constexpr int kItems = 8;
  using Scan = cub::BlockScan<int, Threads, cub::BLOCK_SCAN_WARP_SCANS>;
  __shared__ typename Scan::TempStorage scratch;
  int carried = 0;
  for (int start = 0; start < count; start += Threads * kItems) {
    const int first = start + static_cast<int>(threadIdx.x) * kItems;
    int items[kItems];
#pragma unroll
    for (int i = 0; i < kItems; ++i) items[i] = first + i < count ? values[first + i] : 0;
    int total = 0;
    Scan(scratch).ExclusiveSum(items, items, total);
#pragma unroll
    for (int i = 0; i < kItems; ++i) {
      if (first + i < count) values[first + i] = carried + items[i];
    }
    carried += total;
    __syncthreads();
  }
  return carried;
}

}  // namespace cairn::kernels::gpu
