#include <algorithm>
#include <cstring>
#include <vector>

#include "kernels/rgbd/rgbd_math.hpp"
#include "kernels/runtime/parallel_cpu.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/rgbd/rgbd_cpu.cpp"
#include <hwy/foreach_target.h>

#include "kernels/runtime/vectors_cpu-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace cairn::kernels::cpu::HWY_NAMESPACE {

/// Vectors run along the image's rows and sum down each column of pixels; a square then adds up its own columns.
void average_row(const UnprojectPlan& plan, int row) {
  const int width = plan.columns * plan.stride;
  const int padded = width + kLanes;
  std::vector<float> scratch(static_cast<std::size_t>(5) * padded);
  float* middles = scratch.data();
  float* values = middles + padded;
  float* sums = values + padded;
  const auto read_line = [&](int dv) {
    std::copy_n(plan.depth + (row * plan.stride + dv) * plan.width, width, values);
  };
  read_line(plan.stride / 2);
  for (int u = 0; u < width; u += plan.stride) {
    const float value = values[u + plan.stride / 2];
    const float inverse = value > 0 ? plan.units_per_metre / value : 0;
    std::fill_n(middles + u, plan.stride, inverse >= plan.least_inverse_depth ? inverse : 0);
  }
  for (int dv = 0; dv < plan.stride; ++dv) {
    read_line(dv);
    for (int u = 0; u < width; u += kLanes) {
      const Vector inverse = all(plan.units_per_metre) / load(values + u);
      const Vector middle = load(middles + u);
      const auto counts =
          hn::And(inverse >= all(plan.least_inverse_depth), hn::Abs(inverse - middle) < all(kDepthJump) * middle);
      const Vectors3 before = load(sums + u, padded);
      hn::StoreU(before.x + hn::IfThenElseZero(counts, all(1)), Floats(), sums + u);
      hn::StoreU(before.y + hn::IfThenElseZero(counts, all(static_cast<float>(dv))), Floats(), sums + padded + u);
      hn::StoreU(before.z + hn::IfThenElseZero(counts, inverse), Floats(), sums + 2 * padded + u);
    }
  }
  for (int column = 0; column < plan.columns; ++column) {
    Vec3 total{};
    float across = 0;
    for (int du = 0, u = column * plan.stride; du < plan.stride; ++du, ++u) {
      total = total + Vec3{sums[u], sums[padded + u], sums[2 * padded + u]};
      across += sums[u] * static_cast<float>(du);
    }
    plan.points[row * plan.columns + column] = mean_point(plan, column, row, total.x, across, total.y, total.z);
  }
}

void unproject_rows(const Stream& stream, const UnprojectPlan& plan) {
  parallel_for(stream, plan.rows, 16, [&](int row) { average_row(plan, row); });
  parallel_for(stream, plan.rows, 16, [&](int row) {
    for (int column = 0; column < plan.columns; ++column)
      plan.surfels[row * plan.columns + column] = surfel_at(plan, column, row);
  });
}

HWY_FLATTEN DescriptorMatch match_query(const DescriptorPlan& plan, const DescriptorQuery& query) {
  DescriptorMatch match{0, kNoDistance, kNoDistance};
  std::uint64_t own[4];
  std::memcpy(own, query.descriptor.words, sizeof own);
  for (int first = 0; first < plan.keypoint_count; first += kLanes) {
    const Vector du = load(plan.us + first) - all(query.u);
    const Vector dv = load(plan.vs + first) - all(query.v);
    for (unsigned bits = bits_of(hn::MulAdd(du, du, dv * dv) <= all(query.radius * query.radius)); bits != 0;
         bits &= bits - 1) {
      const int keypoint = first + __builtin_ctz(bits);
      std::uint64_t other[4];
      std::memcpy(other, plan.descriptors[keypoint].words, sizeof other);
      int distance = 0;
      for (int word = 0; word < 4; ++word) distance += __builtin_popcountll(own[word] ^ other[word]);
      match = {distance < match.distance ? keypoint : match.keypoint, std::min(distance, match.distance),
               std::min(match.runner_up, std::max(distance, match.distance))};
    }
  }
  return match;
}

void match_queries(const Stream& stream, const DescriptorPlan& plan) {
  parallel_for(stream, plan.query_count, 256, [&](int i) { plan.matches[i] = match_query(plan, plan.queries[i]); });
}

/// Vectors project the voxels and rule out those that need no look at the image, which are most.
HWY_FLATTEN void visit_block(const TsdfPlan& plan, const BlockTask& task, BlockChange* change) {
  VoxelBlock& block = *task.block;
  if (task.fresh) block = {};
  BlockChange sums{};
  for (int first = 0; first < kBlockVoxels; first += kLanes) {
    const auto voxel = hn::Iota(Ints(), first);
    const auto last = hn::Set(Ints(), kBlockSide - 1);
    const Vectors3 at =
        transformed(task.T_camera_voxels, {hn::ConvertTo(Floats(), hn::And(voxel, last)),
                                           hn::ConvertTo(Floats(), hn::And(hn::ShiftRight<3>(voxel), last)),
                                           hn::ConvertTo(Floats(), hn::ShiftRight<6>(voxel))});
    const Vector u = all(plan.camera.fx) * at.x / at.z + all(plan.camera.cx);
    const Vector v = all(plan.camera.fy) * at.y / at.z + all(plan.camera.cy);
    const unsigned in_view = bits_of(at.z > all(0)) & bits_of(hn::Min(u, v) >= all(0)) &
                             bits_of(u < all(static_cast<float>(plan.columns))) &
                             bits_of(v < all(static_cast<float>(plan.rows)));
    alignas(64) float places[5][kLanes];
    int column = 0;
    for (const Vector& values : {at.x, at.y, at.z, u, v}) hn::Store(values, Floats(), places[column++]);
    for (unsigned bits = change != nullptr ? bits_of(load(block.weights + first) > all(0)) : in_view; bits != 0;
         bits &= bits - 1) {
      const int lane = __builtin_ctz(bits);
      VoxelReading reading{0, 0};
      if ((in_view >> lane & 1U) != 0) {
        const int pixel = static_cast<int>(places[4][lane]) * plan.columns + static_cast<int>(places[3][lane]);
        reading = read_voxel(plan, {places[0][lane], places[1][lane], places[2][lane]}, pixel, task.owner);
      }
      if (change != nullptr) {
        compare(reading, block.distances[first + lane], block.weights[first + lane], sums);
      } else {
        fuse(reading, block.distances[first + lane], block.weights[first + lane]);
      }
    }
  }
  if (change != nullptr) *change = sums;
}

void visit_all(const Stream& stream, const TsdfPlan& plan, BlockChange* changes) {
  parallel_for(stream, plan.task_count, 16,
               [&](int i) { visit_block(plan, plan.tasks[i], changes != nullptr ? changes + i : nullptr); });
}

}  // namespace cairn::kernels::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace cairn::kernels::cpu {

HWY_EXPORT(unproject_rows);
void unproject(const Stream& stream, const UnprojectPlan& plan) { HWY_DYNAMIC_DISPATCH(unproject_rows)(stream, plan); }

HWY_EXPORT(match_queries);
void match_descriptors(const Stream& stream, const DescriptorPlan& plan) {
  HWY_DYNAMIC_DISPATCH(match_queries)(stream, plan);
}

HWY_EXPORT(visit_all);
void visit_blocks(const Stream& stream, const TsdfPlan& plan, BlockChange* changes) {
  HWY_DYNAMIC_DISPATCH(visit_all)(stream, plan, changes);
}

}  // namespace cairn::kernels::cpu
#endif
