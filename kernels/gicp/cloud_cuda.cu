// A cloud's size may be known only on the device, so these count and hash, where CUB's sorts would need it on the host.
// Sums are in integers, and orders are the input's, so that results repeat whatever the order of the atomics.
#include "kernels/gicp/voxels_math.hpp"
#include "kernels/runtime/buffer.hpp"
#include "kernels/runtime/launch.cuh"
#include "kernels/runtime/prefix_sum.cuh"

namespace cairn::kernels::gpu {
namespace {

constexpr int kThreads = 128;
constexpr int kScanThreads = 512;
constexpr int kNoSlot = -1;
constexpr float kFixedOne = 1 << 24;

using Word = unsigned long long;  // The type of CUDA's 64-bit atomics.

__device__ int size_of(int room, const int* counted) { return counted != nullptr ? *counted : room; }

__global__ void __launch_bounds__(kScanThreads) sum_prefixes(int* values, int count, int* total) {
  const int sum = block_prefix_sum<kScanThreads>(values, count);
  if (threadIdx.x == 0) *total = sum;
}

/// Open addressing, all zero when it is empty.
struct VoxelSlot {
  Word key;            ///< Plus one.
  unsigned from_last;  ///< The room less the index of the voxel's first point.
};

/// In fixed point: offsets in voxels, the normal, the weight and the flatness.
struct alignas(16) FixedSums {
  Word values[8];
};

struct VoxelTable {
  VoxelSlot* slots;
  int bits;
  int* slot_of;     ///< For each point.
  FixedSums* sums;  ///< At each voxel's first point.
  int* voxels;      ///< How many start in each block of points, and later before it.
};

template <class Point>
__global__ void __launch_bounds__(kThreads) claim_voxels(const VoxelPlan<Point> plan, const VoxelTable table) {
  const int i = thread_index();
  if (i >= size_of(plan.room, plan.counted)) return;
  const Surfel point = as_surfel(plan.points[i]);
  table.slot_of[i] = kNoSlot;
  if (point.weight == 0) return;
  const float per_metre = 1 / plan.voxel;
  const Word key = 1 + voxel_key(voxel_along(point.at.x, per_metre), voxel_along(point.at.y, per_metre),
                                 voxel_along(point.at.z, per_metre), point);
  auto slot = static_cast<int>(key * 0x9E3779B97F4A7C15U >> (64 - table.bits));
  for (Word held = 0; (held = atomicCAS(&table.slots[slot].key, 0, key)) != 0 && held != key;)
    slot = (slot + 1) & ((1 << table.bits) - 1);
  atomicMax(&table.slots[slot].from_last, static_cast<unsigned>(plan.room - i));
  table.slot_of[i] = slot;
  table.sums[i] = {};
}

/// The index of the first point of this thread's voxel, or -1.
template <class Point>
__device__ int first_of_voxel(const VoxelPlan<Point>& plan, const VoxelTable& table) {
  const int slot = thread_index() < size_of(plan.room, plan.counted) ? table.slot_of[thread_index()] : kNoSlot;
  return slot == kNoSlot ? -1 : plan.room - static_cast<int>(table.slots[slot].from_last);
}

template <class Point>
__global__ void __launch_bounds__(kThreads) sum_voxels(const VoxelPlan<Point> plan, const VoxelTable table) {
  const int first = first_of_voxel(plan, table);
  const int voxels = __syncthreads_count(first == thread_index());
  if (threadIdx.x == 0) table.voxels[blockIdx.x] = voxels;
  if (first < 0) return;
  const Surfel point = as_surfel(plan.points[thread_index()]);
  const Vec3 offset = (1 / plan.voxel) * (point.at - as_surfel(plan.points[first]).at);
  const float values[8] = {offset.x,       offset.y,       offset.z, point.normal.x,
                           point.normal.y, point.normal.z, 1,        point.flatness};
#pragma unroll
  for (int i = 0; i < 8; ++i) {
    if (values[i] != 0) atomicAdd(&table.sums[first].values[i], __float2ll_rn(kFixedOne * point.weight * values[i]));
  }
}

template <class Point>
__global__ void __launch_bounds__(kThreads) write_voxels(const VoxelPlan<Point> plan, const VoxelTable table) {
  using Scan = cub::BlockScan<int, kThreads, cub::BLOCK_SCAN_WARP_SCANS>;
  __shared__ typename Scan::TempStorage scratch;
  const int i = thread_index();
  const bool is_first = first_of_voxel(plan, table) == i;
  int rank = 0;
  Scan(scratch).ExclusiveSum(static_cast<int>(is_first), rank);
  if (!is_first) return;
  const FixedSums fixed = table.sums[i];
  const auto at = [&](int n) { return static_cast<float>(static_cast<long long>(fixed.values[n])) * (1 / kFixedOne); };
  const VoxelSum sum{as_surfel(plan.points[i]).at,
                     plan.voxel * Vec3{at(0), at(1), at(2)},
                     {at(3), at(4), at(5)},
                     larger(at(6), 1 / kFixedOne),
                     at(7)};
  plan.merged[table.voxels[blockIdx.x] + rank] = sum.mean();
}

/// `arrivals` gets each surfel's place in its bucket, in no set order.
__global__ void __launch_bounds__(kThreads)
    count_buckets(const Surfel* surfels, const GridView grid, int* counts, int* arrivals) {
  const int i = thread_index();
  if (i < size_of(grid.count, grid.counted)) arrivals[i] = atomicAdd(counts + bucket_at(grid, surfels[i].at), 1);
}

__global__ void __launch_bounds__(kThreads)
    list_members(const Surfel* surfels, const GridView grid, const int* arrivals, int* members) {
  const int i = thread_index();
  if (i < size_of(grid.count, grid.counted)) members[grid.starts[bucket_at(grid, surfels[i].at)] + arrivals[i]] = i;
}

/// Ranking a surfel among its bucket's costs less than one search for its neighbours.
__global__ void __launch_bounds__(kThreads)
    fill_grid(const Surfel* surfels, const GridView grid, const int* members, Surfel* sorted) {
  const int i = thread_index();
  if (i >= size_of(grid.count, grid.counted)) return;
  const unsigned bucket = bucket_at(grid, surfels[i].at);
  int place = grid.starts[bucket];
  for (int member = place, end = grid.starts[bucket + 1]; member < end; ++member)
    place += static_cast<int>(members[member] < i);
  sorted[place] = surfels[i];
}

/// In the grid's order, so that a warp reads the same few runs.
__global__ void __launch_bounds__(kThreads) fit_normals(const GridView grid, const SurfaceFit fit, Surfel* results) {
  const int index = thread_index();
  if (index >= size_of(grid.count, grid.counted)) return;
  const Surfel own = grid.surfels[index];
  const float squared_radius = fit.radius * fit.radius;
  const float per_squared_radius = 1 / squared_radius;
  NeighbourSums moments{};
  for_each_run(grid, own.at, squared_radius, [&](int begin, int end) {
    for (int i = begin; i < end; ++i) {
      const Surfel other = grid.surfels[i];
      const Vec3 offset = other.at - own.at;
      const float closeness = 1 - dot(offset, offset) * per_squared_radius;
      if (closeness <= 0 || dot(other.normal, own.normal) < fit.min_alignment) continue;
      const float weight = closeness * closeness * (fit.weighted ? other.weight : 1);
      moments = {moments.count + 1, moments.weight + weight, moments.sum + weight * offset,
                 moments.products + weight * outer(offset)};
    }
  });
  results[index] = fitted(own, moments, fit, grid.planar);
}

}  // namespace

template <class Point>
void average_voxels(const Stream& stream, const VoxelPlan<Point>& plan) {
  const int blocks = ceil_div(plan.room, kThreads);
  int bits = 4;
  while ((1 << bits) < plan.room + plan.room / 2) ++bits;
  Buffer<VoxelSlot> slots(stream, 1 << bits);
  const Buffer<FixedSums> sums(stream, plan.room);
  const Buffer<int> numbers(stream, plan.room + blocks);
  const VoxelTable table{slots.data(), bits, numbers.data(), sums.data(), numbers.data() + plan.room};
  slots.zero(stream);
  launch(stream, "claim_voxels", claim_voxels<Point>, blocks, kThreads, plan, table);
  launch(stream, "sum_voxels", sum_voxels<Point>, blocks, kThreads, plan, table);
  launch(stream, "sum_prefixes", sum_prefixes, 1, kScanThreads, table.voxels, blocks, plan.merged_count);
  launch(stream, "write_voxels", write_voxels<Point>, blocks, kThreads, plan, table);
}
template void average_voxels(const Stream&, const VoxelPlan<Surfel>&);

template <class Point>
void merge_voxels(Stream& stream, const Point* points, int count, float voxel, Surfel* merged, int& merged_count) {
  const Buffer<int> counted(stream, 1);
  average_voxels<Point>(stream, {points, count, nullptr, voxel, merged, counted.data()});
  merged_count = counted.download(stream).front();
}
template void merge_voxels(Stream&, const Vec3*, int, float, Surfel*, int&);
template void merge_voxels(Stream&, const Surfel*, int, float, Surfel*, int&);

void sort_into_grid(Stream& stream, const Surfel* surfels, const GridView& grid, const GridStorage& storage) {
  const int blocks = ceil_div(grid.count, kThreads);
  const auto buckets = static_cast<int>(grid.mask) + 1;
  const Buffer<int> arrivals(stream, grid.count);
  const Buffer<int> members(stream, grid.count);
  stream.zero(storage.starts, buckets * sizeof(int));
  launch(stream, "count_buckets", count_buckets, blocks, kThreads, surfels, grid, storage.starts, arrivals.data());
  launch(stream, "sum_prefixes", sum_prefixes, 1, kScanThreads, storage.starts, buckets, storage.starts + buckets);
  launch(stream, "list_members", list_members, blocks, kThreads, surfels, grid, arrivals.data(), members.data());
  launch(stream, "fill_grid", fill_grid, blocks, kThreads, surfels, grid, members.data(), storage.surfels);
}

void fit_surfaces(Stream& stream, const GridView& grid, const SurfaceFit& fit, Surfel* results) {
  launch(stream, "fit_normals", fit_normals, ceil_div(grid.count, kThreads), kThreads, grid, fit, results);
}

}  // namespace cairn::kernels::gpu
