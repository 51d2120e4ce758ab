#include <algorithm>
#include <cstring>
#include <numeric>
#include <vector>

#include "kernels/gicp/voxels_math.hpp"
#include "kernels/runtime/parallel_cpu.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/gicp/cloud_cpu.cpp"
#include <hwy/foreach_target.h>

#include "kernels/runtime/vectors_cpu-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace cairn::kernels::cpu::HWY_NAMESPACE {

/// Open addressing from a voxel's key to its sum. Scans come in runs on one voxel, which need one look-up each.
class VoxelTable {
 public:
  explicit VoxelTable(int points) {
    voxels_.reserve(points);
    rehash(std::max(10, 30 - __builtin_clz(points)));
  }

  HWY_INLINE VoxelSum& at(std::uint64_t key, const Vec3& point) {
    if (!voxels_.empty() && voxels_[last_].key == key) return voxels_[last_].sum;
    int& slot = slot_of(key);
    last_ = slot;
    if (last_ < 0) {
      last_ = slot = static_cast<int>(voxels_.size());
      voxels_.push_back({key, {point, {}, {}, 0, 0}});
      if (3 * voxels_.size() > slots_.size()) rehash(bits_ + 1);
    }
    return voxels_[last_].sum;
  }

  int write(Surfel* merged) const {
    for (const Voxel& voxel : voxels_) *merged++ = voxel.sum.mean();
    return static_cast<int>(voxels_.size());
  }

 private:
  struct Voxel {
    std::uint64_t key;
    VoxelSum sum;
  };

  HWY_INLINE int& slot_of(std::uint64_t key) {
    std::size_t place = key * 0x9E3779B97F4A7C15U >> (64 - bits_);
    while (slots_[place] >= 0 && voxels_[slots_[place]].key != key) place = (place + 1) & (slots_.size() - 1);
    return slots_[place];
  }

  void rehash(int bits) {
    slots_.assign(std::size_t{1} << (bits_ = bits), -1);
    for (std::size_t i = 0; i < voxels_.size(); ++i) slot_of(voxels_[i].key) = static_cast<int>(i);
  }

  std::vector<Voxel> voxels_;
  std::vector<int> slots_;
  int bits_ = 0, last_ = 0;
};

/// The voxels of a batch of points are found by vectors that take the points as a flat array of floats.
template <class Point>
int merge(const Point* points, int count, float voxel, Surfel* merged) {
  constexpr int kBatch = 128;
  constexpr int kFloats = sizeof(Point) / sizeof(float);
  VoxelTable table(count);
  for (int first = 0; first < count; first += kBatch) {
    const int size = std::min(kBatch, count - first);
    alignas(64) float numbers[kBatch * kFloats] = {};
    alignas(64) int cells[kBatch * kFloats];
    std::memcpy(numbers, points + first, size * sizeof(Point));
    for (int i = 0; i < kBatch * kFloats; i += kLanes) {
      const Vector scaled =
          hn::Min(hn::Max(load(numbers + i) * all(1 / voxel), all(-kVoxelReach)), all(kVoxelReach - 1));
      hn::Store(hn::ConvertTo(Ints(), hn::Floor(scaled) + all(kVoxelReach)), Ints(), cells + i);
    }
    for (int i = 0; i < size; ++i) {
      const Surfel surfel = as_surfel(points[first + i]);
      if (surfel.weight == 0) continue;
      const int* cell = cells + i * kFloats;
      VoxelSum& sum = table.at(voxel_key(cell[0], cell[1], cell[2], surfel), surfel.at);
      if constexpr (std::is_same_v<Point, Surfel>) {
        sum.add(surfel);
      } else {
        sum.offset = sum.offset + (surfel.at - sum.first);
        sum.weight += 1;
      }
    }
  }
  return table.write(merged);
}

int merge_points(const Vec3* points, int count, float voxel, Surfel* merged) {
  return merge(points, count, voxel, merged);
}
int merge_surfels(const Surfel* points, int count, float voxel, Surfel* merged) {
  return merge(points, count, voxel, merged);
}

/// A counting sort. The columns end in a vector of surfels that are near nothing.
void sort_surfels(const Surfel* surfels, const GridView& grid, const GridStorage& storage) {
  std::vector<unsigned> buckets(grid.count);
  std::fill_n(storage.starts, grid.mask + 2, 0);
  for (int i = 0; i < grid.count; ++i) ++storage.starts[buckets[i] = bucket_at(grid, surfels[i].at)];
  std::partial_sum(storage.starts, storage.starts + grid.mask + 2, storage.starts);
  for (int i = grid.count - 1; i >= 0; --i) storage.surfels[--storage.starts[buckets[i]]] = surfels[i];
  for (int i = 0; i < grid.stride; ++i) {
    const auto [at, weight, normal, flatness] = i < grid.count ? storage.surfels[i] : Surfel{{1e12F, 0, 0}, 0, {}, 0};
    int column = 0;
    for (const float value : {at.x, at.y, at.z, weight, normal.x, normal.y, normal.z})
      storage.columns[grid.stride * column++ + i] = value;
  }
}

HWY_INLINE NeighbourSums moments_of(const GridView& grid, const Surfel& own, const SurfaceFit& fit) {
  const float squared_radius = fit.radius * fit.radius;
  const bool oriented = fit.min_alignment > 0 || dot(own.normal, own.normal) > 0;
  struct Run {
    int begin, end;
  } runs[18];
  int run_count = 0;
  for_each_run(grid, own.at, squared_radius, [&](int begin, int end) {
    runs[run_count] = {begin, end};
    run_count += static_cast<int>(begin < end);
  });
  const Vector zero = all(0);
  Vector count = zero, total = zero, x = zero, y = zero, z = zero;
  Vector xx = zero, xy = zero, xz = zero, yy = zero, yz = zero, zz = zero;
  for (int run = 0; run < run_count; ++run) {
    for (int i = runs[run].begin; i < runs[run].end; i += kLanes) {
      const Vectors3 d = offset(all(own.at), load(grid.columns + i, grid.stride));
      const Vector closeness = hn::NegMulAdd(dots(d, d), all(1 / squared_radius), all(1));
      auto counts = hn::And(closeness > zero, hn::FirstN(Floats(), runs[run].end - i));
      if (oriented)
        counts = hn::AndNot(
            dots(all(own.normal), load(grid.columns + 4 * grid.stride + i, grid.stride)) < all(fit.min_alignment),
            counts);
      Vector weight = hn::IfThenElseZero(counts, closeness * closeness);
      if (fit.weighted) weight = weight * load(grid.columns + 3 * grid.stride + i);
      const Vectors3 weighted{weight * d.x, weight * d.y, weight * d.z};
      count = count + hn::IfThenElseZero(counts, all(1));
      total = total + weight;
      x = x + weighted.x;
      y = y + weighted.y;
      z = z + weighted.z;
      xx = hn::MulAdd(weighted.x, d.x, xx);
      xy = hn::MulAdd(weighted.x, d.y, xy);
      xz = hn::MulAdd(weighted.x, d.z, xz);
      yy = hn::MulAdd(weighted.y, d.y, yy);
      yz = hn::MulAdd(weighted.y, d.z, yz);
      zz = hn::MulAdd(weighted.z, d.z, zz);
    }
  }
  return {sum_of(count),
          sum_of(total),
          {sum_of(x), sum_of(y), sum_of(z)},
          {sum_of(xx), sum_of(xy), sum_of(xz), sum_of(yy), sum_of(yz), sum_of(zz)}};
}

void fit_all(const Stream& stream, const GridView& grid, const SurfaceFit& fit, Surfel* results) {
  constexpr int kBatch = 64;
  parallel_for(stream, ceil_div(grid.count, kBatch), 8, [&](int batch) HWY_FLATTEN {
    const int first = batch * kBatch;
    const int size = std::min(kBatch, grid.count - first);
    NeighbourSums moments[kBatch];
    for (int i = 0; i < size; ++i) moments[i] = moments_of(grid, grid.surfels[first + i], fit);
    for (int i = 0; i < size; ++i) results[first + i] = fitted(grid.surfels[first + i], moments[i], fit, grid.planar);
  });
}

}  // namespace cairn::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cairn::kernels::cpu {

HWY_EXPORT(merge_points);
HWY_EXPORT(merge_surfels);
template <class Point>
void average_voxels(const Stream& /*stream*/, const VoxelPlan<Point>& plan) {
  if constexpr (std::is_same_v<Point, Surfel>) {
    *plan.merged_count = HWY_DYNAMIC_DISPATCH(merge_surfels)(plan.points, plan.room, plan.voxel, plan.merged);
  } else {
    *plan.merged_count = HWY_DYNAMIC_DISPATCH(merge_points)(plan.points, plan.room, plan.voxel, plan.merged);
  }
}
template void average_voxels(const Stream&, const VoxelPlan<Surfel>&);

template <class Point>
void merge_voxels(Stream& stream, const Point* points, int count, float voxel, Surfel* merged, int& merged_count) {
  average_voxels<Point>(stream, {points, count, nullptr, voxel, merged, &merged_count});
}
template void merge_voxels(Stream&, const Vec3*, int, float, Surfel*, int&);
template void merge_voxels(Stream&, const Surfel*, int, float, Surfel*, int&);

HWY_EXPORT(sort_surfels);
void sort_into_grid(Stream& /*stream*/, const Surfel* surfels, const GridView& grid, const GridStorage& storage) {
  HWY_DYNAMIC_DISPATCH(sort_surfels)(surfels, grid, storage);
}

HWY_EXPORT(fit_all);
void fit_surfaces(Stream& stream, const GridView& grid, const SurfaceFit& fit, Surfel* results) {
  HWY_DYNAMIC_DISPATCH(fit_all)(stream, grid, fit, results);
}

}  // namespace cairn::kernels::cpu
#endif
