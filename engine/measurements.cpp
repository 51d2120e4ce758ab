#include "engine/measurements.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "kernels/runtime/error.hpp"

namespace cairn {

double Scan::duration() const {
  if (beam_times.empty()) return time_increment * (static_cast<double>(ranges.size()) - 1);
  const auto [first, last] = std::minmax_element(beam_times.begin(), beam_times.end());
  return -*first > *last ? *first : *last;
}

void Scan::validate() const {
  if (ranges.empty() || ranges.size() > kMaxRanges) {
    throw InputError(fmt::format("a scan has {} ranges; it needs 1 to {}", ranges.size(), kMaxRanges));
  }
  if (!std::isfinite(time + angle_min + angle_increment + time_increment + range_min)) {
    throw InputError("a scan's time, angles and range_min must be finite");
  }
  if (angle_increment == 0 && ranges.size() > 1) throw InputError("a scan's angle_increment is 0");
  if (std::abs(angle_increment) * static_cast<double>(ranges.size() - 1) > 4 * M_PI) {
    throw InputError(
        fmt::format("a scan's angle_increment of {} spans over two turns; is it in degrees?", angle_increment));
  }
  if (!(range_max > range_min && range_max > 0)) {
    throw InputError(fmt::format("a scan's range_max is {}; it must be positive and above range_min", range_max));
  }
  if (lidar < 0 || lidar >= kMaxLidars) {
    throw InputError(fmt::format("a scan's lidar number is {}; it must be 0 to {}", lidar, kMaxLidars - 1));
  }
  if (!beam_times.empty() &&
      (beam_times.size() != ranges.size() ||
       !std::all_of(beam_times.begin(), beam_times.end(), [](float at) { return std::isfinite(at); })))
    throw InputError("a scan's beam_times must have a finite number for each range");
  if (!intensities.empty() && intensities.size() != ranges.size())
    throw InputError("a scan's intensities must have a number for each range");
  if (mount && !mount->T_robot_lidar.is_finite()) throw InputError("a scan's mount is not finite");
}

void ImuSample::validate() const {
  const auto is_within = [](const std::array<double, 3>& v, double most) {
    return std::hypot(v[0], v[1], v[2]) < most;
  };
  if (!(std::isfinite(time) && is_within(angular_velocity, 100) && is_within(acceleration, 1000)))
    throw InputError(
        "an IMU sample needs a time, an angular velocity within 100 rad/s and an acceleration within 1000 m/s^2");
}

void PositionFix::validate() const {
  if (!(std::isfinite(time) && std::abs(position.x) + std::abs(position.y) < 1e9))
    throw InputError("a fix needs a time, and a position within 1e9 m");
  if (!(variance_x > 0 && variance_x * variance_y > covariance_xy * covariance_xy && variance_x + variance_y < 1e18))
    throw InputError("a fix's uncertainty is not a valid covariance");
}

}  // namespace cairn
