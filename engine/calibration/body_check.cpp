#include "engine/calibration/body_check.hpp"

#include <algorithm>

#include "engine/constants.hpp"

namespace cairn {
namespace {

constexpr float kLargestRobot = 1.5F;  // Metres from its lidar.
constexpr double kFewestViews = 8;
constexpr double kUsuallySeen = 0.8;

}  // namespace

void BodyCheck::add(const Scan& scan, const LidarOptions& options, bool has_turned) {
  std::array<float, kSectors> nearest{};
  nearest.fill(kLargestRobot);
  const double shortest = std::max(scan.range_min, options.min_range);
  for (std::size_t i = 0; i < scan.ranges.size(); ++i) {
    if (!(scan.ranges[i] > shortest && scan.ranges[i] < std::min<double>(kLargestRobot, scan.range_max))) continue;
    const double turns = (scan.angle_min + static_cast<double>(i) * scan.angle_increment) / (2 * M_PI) + 0.5;
    float& range = nearest.at(static_cast<int>((turns - std::floor(turns)) * kSectors) % kSectors);
    range = std::min(range, scan.ranges[i]);
  }
  ++views_.at(has_turned ? 1 : 0);
  for (int i = 0; i < kSectors; ++i) {
    if (nearest[i] == kLargestRobot) continue;
    ++sectors_[i].hits.at(has_turned ? 1 : 0);
    sectors_[i].sum += nearest[i];
    sectors_[i].squares += nearest[i] * nearest[i];
  }
}

std::vector<BlockedSector> BodyCheck::blocked() const {
  std::vector<BlockedSector> runs;
  const auto angle = [](int sector) { return 2 * M_PI * sector / kSectors - M_PI; };
  for (int i = 0; i < kSectors && std::min(views_[0], views_[1]) >= kFewestViews; ++i) {
    const auto& [hits, sum, squares] = sectors_[i];
    if (hits[0] < kUsuallySeen * views_[0] || hits[1] < kUsuallySeen * views_[1]) continue;
    const double range = sum / (hits[0] + hits[1]);
    if (squares / (hits[0] + hits[1]) - range * range > model::kSceneMetres * model::kSceneMetres) continue;
    if (runs.empty() || runs.back().to != angle(i)) runs.push_back({angle(i)});
    runs.back() = {runs.back().from, angle(i + 1), std::max(runs.back().range, range)};
  }
  return runs;
}

}  // namespace cairn
