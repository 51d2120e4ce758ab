#include "kernels/sweep/sweep.hpp"

#include "kernels/runtime/dispatch.hpp"

namespace cairn::kernels {

Cloud deskewed(Stream& stream, const std::vector<Vec3>& points, const std::vector<float>& times,
               const SweepMotion& motion, float voxel) {
  if (!times.empty() && times.size() != points.size()) throw std::length_error("a cloud's columns differ in length");
  const Borrowed<Vec3> places(stream, points);
  const Borrowed<float> seconds(stream, times);
  Buffer<Surfel> placed(stream, points.size());
  const DeskewPlan plan{places.data(), seconds.data(), static_cast<int>(points.size()), motion, placed.data()};
  CAIRN_DISPATCH(deskew, stream, plan);
  return Cloud(std::move(placed)).downsampled(stream, voxel);
}

Cloud merged(Stream& stream, const std::vector<PlacedCloud>& clouds, float voxel) {
  int count = 0;
  for (const auto& [cloud, pose] : clouds) {
    if (cloud->counted() != nullptr) throw std::invalid_argument("a cloud's size is only on the device");
    count += cloud->room();
  }
  Buffer<Surfel> all(stream, count);
  Surfel* next = all.data();
  for (const auto& [cloud, pose] : clouds) {
    const MovePlan plan{cloud->data(), cloud->room(), pose, next};
    CAIRN_DISPATCH(move_surfels, stream, plan);
    next += cloud->room();
  }
  return Cloud(std::move(all)).downsampled(stream, voxel);
}

Tallied tallied(Stream& stream, const Cloud& source, const Descents& descents, const TallyOptions& options) {
  const std::size_t count = descents.on_device().size();
  const Buffer<Tally> tallies(stream, count);
  const TallyPlan plan{source.data(),           descents.on_device().data(), descents.matches(),
                       static_cast<int>(count), descents.match_stride(),     options,
                       tallies.data()};
  CAIRN_DISPATCH(tally_matches, stream, plan);
  Tallied result{{}, std::vector<Tally>(count)};
  tallies.fetch(stream, result.tallies);
  result.descents = descents.download();
  return result;
}

Sight::Sight(Stream& stream, const Cloud& sweep, const Rigid3& T_sensor_sweep)
    : stream_(stream), clear_(stream, kSightCells) {
  if (sweep.counted() != nullptr) throw std::invalid_argument("a cloud's size is only on the device");
  const Buffer<float> nearest(stream, kSightCells);
  const SightImagePlan plan{sweep.data(), sweep.room(), T_sensor_sweep, nearest.data(), clear_.data()};
  CAIRN_DISPATCH(draw_sight, stream, plan);
}

void Sight::judge(const Buffer<Vec3>& points, const Rigid3& T_sensor_points, float max_range, float margin,
                  Buffer<Sightings>& sightings) const {
  if (sightings.size() != points.size()) throw std::length_error("there must be sightings for each point");
  const SightPlan plan{clear_.data(), points.data(),   static_cast<int>(points.size()), T_sensor_points, max_range,
                       margin,        sightings.data()};
  CAIRN_DISPATCH(look_through, stream_, plan);
}

}  // namespace cairn::kernels
