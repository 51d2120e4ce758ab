#pragma once

#include <cstdint>

#include "kernels/rgbd/rgbd_math.hpp"
#include "kernels/runtime/bearing.hpp"

namespace cairn::kernels {

// A cloud as a planar scan.

/// The centre of direction 0 is at -pi.
inline constexpr int kFlatDirections = 1440;

/// As 64 bits it orders by range and then by point, since positive floats order as their bit patterns do.
struct alignas(8) NearestPoint {
  std::uint32_t point;
  float range;  ///< Horizontal, and infinite for none.
};

struct FlatBand {
  Rigid3 level;  ///< To a level frame at the sensor.
  float low, high, min_range;
};

struct FlattenPlan {
  const Vec3* points;
  int count;
  FlatBand band;
  NearestPoint* nearest;
};

// One camera's image as another sees it.

inline constexpr float kMetresWithoutDepth = 100;

/// A camera beside the depth camera, whose image has this size.
struct OtherView {
  Pinhole camera;
  int width, height;
  Rigid3 T_other_depth{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}, {}};
};

template <class Value>
struct ReprojectPlan {
  const std::uint16_t* depth;
  int width, height;
  float metres_per_unit;
  Pinhole depth_camera;
  OtherView view;
  const Value* other;
  Value* seen;  ///< Of the depth's size.

  /// From a pixel of the other image to the next, or to itself if there is none.
  CAIRN_HOST_DEVICE int rightwards() const { return view.width > 1 ? 1 : 0; }
  CAIRN_HOST_DEVICE int downwards() const { return view.height > 1 ? view.width : 0; }
};
using GreyPlan = ReprojectPlan<std::uint8_t>;
using LabelPlan = ReprojectPlan<std::uint16_t>;

namespace cpu {
void flatten_points(const Stream& stream, const FlattenPlan& plan);
void reproject(const Stream& stream, const GreyPlan& plan);
void reproject(const Stream& stream, const LabelPlan& plan);
}  // namespace cpu
namespace gpu {
void flatten_points(const Stream& stream, const FlattenPlan& plan);
void reproject(const Stream& stream, const GreyPlan& plan);
void reproject(const Stream& stream, const LabelPlan& plan);
}  // namespace gpu

}  // namespace cairn::kernels
