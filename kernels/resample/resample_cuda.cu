#include "kernels/resample/resample_math.hpp"
#include "kernels/runtime/launch.cuh"

namespace cairn::kernels::gpu {
namespace {

constexpr int kThreads = 256;

__global__ void __launch_bounds__(kThreads) clear_nearest(NearestPoint* nearest) {
  if (thread_index() < kFlatDirections) nearest[thread_index()] = {0, INFINITY};
}

__global__ void __launch_bounds__(kThreads) keep_nearest(const FlattenPlan plan) {
  const int i = thread_index();
  if (i >= plan.count) return;
  const Vec3 point = plan.band.level * plan.points[i];
  const float range = sqrtf(point.x * point.x + point.y * point.y);
  if (!(point.z >= plan.band.low && point.z <= plan.band.high && range > plan.band.min_range && range < INFINITY))
    return;
  const float turned = (bearing_of(point.x, point.y) + kHalfTurn) * (kFlatDirections / (2 * kHalfTurn)) + 0.5F;
  using Key = unsigned long long;
  atomicMin(reinterpret_cast<Key*>(plan.nearest) + wrapped(static_cast<int>(turned), kFlatDirections),
            Key{__float_as_uint(range)} << 32U | static_cast<unsigned>(i));
}

__device__ std::uint8_t sample(const GreyPlan& plan, float u, float v) {
  const OtherView& view = plan.view;
  u = u > 0 ? fminf(u, static_cast<float>(view.width - 1)) : 0;
  v = v > 0 ? fminf(v, static_cast<float>(view.height - 1)) : 0;
  const int left = smaller(static_cast<int>(u), larger(view.width - 2, 0));
  const int top = smaller(static_cast<int>(v), larger(view.height - 2, 0));
  const auto along = [&](const std::uint8_t* at) {
    return static_cast<float>(*at) + (u - static_cast<float>(left)) * static_cast<float>(at[plan.rightwards()] - *at);
  };
  const std::uint8_t* corner = plan.other + top * view.width + left;
  const float upper = along(corner);
  return static_cast<int>(upper + (v - static_cast<float>(top)) * (along(corner + plan.downwards()) - upper) + 0.5F);
}

__device__ std::uint16_t sample(const LabelPlan& plan, float u, float v) {
  const float column = u + 0.5F;
  const float row = v + 0.5F;
  const bool is_inside = column >= 0 && row >= 0 && column < static_cast<float>(plan.view.width) &&
                         row < static_cast<float>(plan.view.height);
  return is_inside ? plan.other[static_cast<int>(row) * plan.view.width + static_cast<int>(column)] : 0;
}

template <class Plan>
__global__ void __launch_bounds__(kThreads) reproject_pixels(const Plan plan) {
  const int i = thread_index();
  if (i >= plan.width * plan.height) return;
  const int units = plan.depth[i];
  const float metres =
      units == 0 || units == 65535 ? kMetresWithoutDepth : static_cast<float>(units) * plan.metres_per_unit;
  const Vec3 at = plan.view.T_other_depth *
                  plan.depth_camera.at(static_cast<float>(i % plan.width), static_cast<float>(i / plan.width), metres);
  const Pinhole& camera = plan.view.camera;
  plan.seen[i] = at.z > 0 ? sample(plan, camera.fx * at.x / at.z + camera.cx, camera.fy * at.y / at.z + camera.cy) : 0;
}

template <class Plan>
void reproject_all(const Stream& stream, const Plan& plan) {
  launch(stream, "reproject_pixels", reproject_pixels<Plan>, ceil_div(plan.width * plan.height, kThreads), kThreads,
         plan);
}

}  // namespace

void flatten_points(const Stream& stream, const FlattenPlan& plan) {
  launch(stream, "clear_nearest", clear_nearest, ceil_div(kFlatDirections, kThreads), kThreads, plan.nearest);
  launch(stream, "keep_nearest", keep_nearest, ceil_div(plan.count, kThreads), kThreads, plan);
}

void reproject(const Stream& stream, const GreyPlan& plan) { reproject_all(stream, plan); }
void reproject(const Stream& stream, const LabelPlan& plan) { reproject_all(stream, plan); }

}  // namespace cairn::kernels::gpu
