#include "engine/sensing/range_image.hpp"

#include <algorithm>

#include "engine/constants.hpp"

namespace cairn {
namespace {

float range_of(const Point2& point) { return static_cast<float>(std::sqrt(point.x * point.x + point.y * point.y)); }

}  // namespace

RangeImage::RangeImage(const Beams& beams) {
  nearest_.fill(INFINITY);
  for (const Beam& beam : beams) {
    const int sector = static_cast<int>(turn_share(beam.end) * kSectors) % kSectors;
    nearest_[sector] = std::min(nearest_[sector], range_of(beam.end));
    furthest_[sector] = std::max(furthest_[sector], range_of(beam.end));
  }
  std::copy_n(nearest_.begin(), kSectors, nearest_.begin() + kSectors);
  std::copy_n(furthest_.begin(), kSectors, furthest_.begin() + kSectors);
}

double RangeImage::share_changed(const Beams& beams, const GaussianPose& motion, double one_sided_weight,
                                 std::size_t unchanged) const {
  // In a turn, scans are skewed and out of step with the odometry.
  const double radians = std::sqrt(motion.covariance(2, 2)) + std::abs(motion.mean.yaw) / 2;
  const int slack = std::min(1 + static_cast<int>(radians * kSectors / (2 * M_PI)), kSectors / 2);
  const double metres = std::hypot(model::kSceneMetres, motion.position_sigma());
  int compared = 0;
  int nearer = 0;
  int further = 0;
  for (const Beam& beam : transformed(motion.mean, beams)) {
    const int first = (static_cast<int>(turn_share(beam.end) * kSectors) + kSectors - slack) % kSectors;
    float nearest = INFINITY;
    float furthest = 0;
    for (int sector = first; sector <= first + 2 * slack; ++sector) {
      nearest = std::min(nearest, nearest_[sector]);
      furthest = std::max(furthest, furthest_[sector]);
    }
    if (furthest == 0) continue;
    const double range = range_of(beam.end);
    ++compared;
    nearer += static_cast<int>(range < nearest - metres);
    further += static_cast<int>(range > furthest + metres);
  }
  constexpr double kUnseen = 3;  // Counted as unchanged, so that a few beams cannot say that everything has.
  return (2 * std::min(nearer, further) + one_sided_weight * std::abs(nearer - further)) /
         (compared + static_cast<double>(unchanged) + kUnseen);
}

}  // namespace cairn
