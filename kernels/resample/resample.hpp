// Brings what a sensor gives into the form that the methods take.
#pragma once

#include "kernels/resample/resample_math.hpp"
#include "kernels/rgbd/rgbd.hpp"

namespace cairn::kernels {

/// For each of the kFlatDirections, among the points in the band.
std::vector<NearestPoint> nearest_by_direction(Stream& stream, const std::vector<Vec3>& points, const FlatBand& band);

/// The other camera's image as the depth camera would see it. A pixel without a depth is taken to be far away.
/// Grey, of 8 bits, is interpolated, and its edge goes on beyond the image. Labels, of 16 bits, are 0 there.
template <class Value>
std::vector<Value> registered(Stream& stream, const std::vector<Value>& other, const OtherView& view,
                              const DepthImage& depth, const Pinhole& depth_camera);

}  // namespace cairn::kernels
