#include <cub/device/device_radix_sort.cuh>
#include <cub/device/device_scan.cuh>

#include "kernels/gicp/cloud_math.hpp"
#include "kernels/runtime/buffer.hpp"
#include "kernels/runtime/launch.cuh"

namespace cairn::kernels::gpu {
namespace {

constexpr int kThreads = 128;

__device__ int thread_index() { return static_cast<int>(blockIdx.x * kThreads + threadIdx.x); }

/// Calls a device-wide algorithm of CUB twice: for the size of its scratch memory, and to do the work.
template <class Algorithm>
void run_cub(const char* name, const Algorithm& algorithm) {
  std::size_t bytes = 0;
  check(algorithm(nullptr, bytes), name);
  const Buffer<std::byte> scratch(Device::cuda, bytes);
  check(algorithm(scratch.data(), bytes), name);
}

/// Keys, and the places that they came from. The sort is stable, so sums over equal keys repeat exactly.
struct KeyedOrder {
  explicit KeyedOrder(int size) : keys(Device::cuda, 2 * size), places(Device::cuda, 2 * size), count(size) {}

  void sort(const Stream& stream, int bits) const {
    run_cub("cub::DeviceRadixSort", [&](void* scratch, std::size_t& bytes) {
      return cub::DeviceRadixSort::SortPairs(scratch, bytes, unsorted_keys(), keys.data(), unsorted_places(),
                                             places.data(), count, 0, bits, static_cast<cudaStream_t>(stream.native()));
    });
  }
  std::uint64_t* unsorted_keys() const { return keys.data() + count; }
  int* unsorted_places() const { return places.data() + count; }

  Buffer<std::uint64_t> keys;
  Buffer<int> places;
  int count;
};

template <class Point>
__global__ void __launch_bounds__(kThreads)
    key_by_voxel(const Point* points, int count, float per_metre, std::uint64_t* keys, int* places) {
  const int i = thread_index();
  if (i >= count) return;
  const Surfel point = as_surfel(points[i]);
  keys[i] = voxel_key(voxel_along(point.at.x, per_metre), voxel_along(point.at.y, per_metre),
                      voxel_along(point.at.z, per_metre), point.normal);
  places[i] = i;
}

__global__ void __launch_bounds__(kThreads) flag_voxel_starts(const std::uint64_t* keys, int count, int* flags) {
  const int i = thread_index();
  if (i < count) flags[i] = static_cast<int>(i == 0 || keys[i] != keys[i - 1]);
}

/// The first thread of each voxel sums it. `ranks` counts the voxels up to and including each point's.
template <class Point>
__global__ void __launch_bounds__(kThreads)
    average_voxels(const Point* points, const int* places, const int* ranks, int count, Surfel* merged) {
  const int first = thread_index();
  if (first >= count || (first > 0 && ranks[first] == ranks[first - 1])) return;
  VoxelSum sum{as_surfel(points[places[first]]).at, {}, {}, 0, 0};
  for (int i = first; i < count && ranks[i] == ranks[first]; ++i) sum.add(as_surfel(points[places[i]]));
  merged[ranks[first] - 1] = sum.mean();
}

__global__ void __launch_bounds__(kThreads)
    key_by_bucket(const Surfel* surfels, const GridView grid, std::uint64_t* keys, int* places) {
  const int i = thread_index();
  if (i >= grid.count) return;
  keys[i] = bucket_at(grid, surfels[i].at);
  places[i] = i;
}

/// A thread for each bucket finds its start by bisection. There are more buckets than surfels, so it moves one too.
__global__ void __launch_bounds__(kThreads)
    fill_grid(const Surfel* surfels, const std::uint64_t* keys, const int* places, const GridView grid,
              const GridStorage storage) {
  const int i = thread_index();
  if (i < grid.count) storage.surfels[i] = surfels[places[i]];
  if (i > static_cast<int>(grid.mask) + 1) return;
  int low = 0;
  for (int high = grid.count; low < high;) {
    const int middle = (low + high) / 2;
    if (keys[middle] < static_cast<unsigned>(i)) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  storage.starts[i] = low;
}

/// In the grid's order, so that a warp reads the same few runs.
__global__ void __launch_bounds__(kThreads) fit_normals(const GridView grid, const SurfaceFit fit, Surfel* results) {
  const int index = thread_index();
  if (index >= grid.count) return;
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
void merge_voxels(Stream& stream, const Point* points, int count, float voxel, Surfel* merged, int& merged_count) {
  const int blocks = ceil_div(count, kThreads);
  const KeyedOrder order(count);
  launch(stream, "key_by_voxel", key_by_voxel<Point>, blocks, kThreads, points, count, 1 / voxel, order.unsorted_keys(),
         order.unsorted_places());
  order.sort(stream, kVoxelKeyBits);
  int* ranks = order.unsorted_places();
  launch(stream, "flag_voxel_starts", flag_voxel_starts, blocks, kThreads, order.keys.data(), count, ranks);
  run_cub("cub::DeviceScan", [&](void* scratch, std::size_t& bytes) {
    return cub::DeviceScan::InclusiveSum(scratch, bytes, ranks, ranks, count,
                                         static_cast<cudaStream_t>(stream.native()));
  });
  launch(stream, "average_voxels", average_voxels<Point>, blocks, kThreads, points, order.places.data(), ranks, count,
         merged);
  stream.download(&merged_count, ranks + count - 1, sizeof merged_count);
}
template void merge_voxels(Stream&, const Vec3*, int, float, Surfel*, int&);
template void merge_voxels(Stream&, const Surfel*, int, float, Surfel*, int&);

void sort_into_grid(Stream& stream, const Surfel* surfels, const GridView& grid, const GridStorage& storage) {
  const KeyedOrder order(grid.count);
  launch(stream, "key_by_bucket", key_by_bucket, ceil_div(grid.count, kThreads), kThreads, surfels, grid,
         order.unsorted_keys(), order.unsorted_places());
  if (grid.count > 0) order.sort(stream, __builtin_popcount(grid.mask));
  launch(stream, "fill_grid", fill_grid, ceil_div(static_cast<int>(grid.mask) + 2, kThreads), kThreads, surfels,
         order.keys.data(), order.places.data(), grid, storage);
  stream.synchronize();
}

void fit_surfaces(Stream& stream, const GridView& grid, const SurfaceFit& fit, Surfel* results) {
  launch(stream, "fit_normals", fit_normals, ceil_div(grid.count, kThreads), kThreads, grid, fit, results);
}

}  // namespace cairn::kernels::gpu
