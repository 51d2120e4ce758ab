#include "engine/docking/scan_cloud.hpp"

#include <algorithm>

namespace cairn {
namespace {

constexpr std::size_t kMostBeams = 1500;
constexpr double kNormalSpan = 4;  // Resolutions.
/// Of two normals. Faces that meet at a corner are not smoothed into each other, and do not match.
constexpr float kSameFace = 0.65F;
constexpr double kWidestGap = 0.05;  // Radians between two beams that still say what lies between them.
constexpr double kSameLidar = 0.1;   // Metres between origins, which move a little during a sweep.

double distance(const Point2& a, const Point2& b) {
  return std::sqrt((a.x - b.x) * (a.x - b.x) + (a.y - b.y) * (a.y - b.y));
}

/// Neighbouring returns that are further apart than this are of different surfaces.
double jump_at(double range, double span) { return span + 0.08 * range; }

/// Across the chord between neighbours in the scan's order, which works where a glancing view leaves points too
/// sparse for a fit. It only has to tell one face from another.
kernels::Vec3 rough_normal(const Beams& beams, std::size_t i, double span) {
  const auto& [origin, end] = beams[i];
  const double jump = jump_at(distance(origin, end), span);
  std::size_t first = i;
  std::size_t last = i;
  while (first > 0 && distance(beams[first].end, end) < span && distance(beams[first - 1].end, beams[first].end) < jump)
    --first;
  while (last + 1 < beams.size() && distance(beams[last].end, end) < span &&
         distance(beams[last + 1].end, beams[last].end) < jump)
    ++last;
  const Eigen::Vector3d back(origin.x - end.x, origin.y - end.y, 0);
  const Eigen::Vector3d across(beams[first].end.y - beams[last].end.y, beams[last].end.x - beams[first].end.x, 0);
  return to_vec3((first == last ? back : across.dot(back) * across).normalized());
}

/// Where the next beam goes well past, an outline ends halfway to it, and is tangent to the ray there. Without these a
/// flat face could slide along itself.
std::optional<kernels::Surfel> silhouette(const Beam& hit, const Beam& next, double span) {
  const Eigen::Vector3d ray(hit.end.x - hit.origin.x, hit.end.y - hit.origin.y, 0);
  const Eigen::Vector3d past(next.end.x - next.origin.x, next.end.y - next.origin.y, 0);
  if (past.norm() < ray.norm() + jump_at(ray.norm(), span)) return std::nullopt;
  const Eigen::Vector3d aside = ray.norm() * past.normalized() - ray;
  if (aside.norm() > span) return std::nullopt;
  return kernels::Surfel{to_vec3(Eigen::Vector3d(hit.end.x, hit.end.y, 0) + aside / 2), 1, to_vec3(aside.normalized()),
                         0};
}

}  // namespace

PlacedScan::PlacedScan(const Beams& all_beams, const Pose2& pose, const DockOptions& options) : T_cloud_robot(pose) {
  const Beams beams = thinned(all_beams, 0, kMostBeams);
  for (std::size_t i = 0; i < beams.size(); ++i) {
    const auto& [origin, end] = beams[i];
    const double range = distance(origin, end);
    if (fans_.empty() || distance(fans_.back().origin, origin) > kSameLidar) fans_.push_back({origin, {}});
    fans_.back().rays.emplace_back(std::atan2(end.y - origin.y, end.x - origin.x), range);
    if (range > options.max_range) continue;
    const double span = kNormalSpan * options.resolution;
    surfels.push_back({to_vec3({end.x, end.y, 0}), 1, rough_normal(beams, i, span), 0});
    for (const std::size_t next : {i - 1, i + 1}) {
      if (const auto edge = next < beams.size() ? silhouette(beams[i], beams[next], span) : std::nullopt)
        surfels.push_back(*edge);
    }
  }
  for (Fan& fan : fans_) std::sort(fan.rays.begin(), fan.rays.end());
}

std::optional<bool> PlacedScan::sees_through(const Point2& point, double margin, double aside) const {
  const Pose2 seen = between(T_cloud_robot, {point.x, point.y, 0});
  for (const auto& [origin, rays] : fans_) {
    const double range = distance(origin, {seen.x, seen.y});
    const double bearing = std::atan2(seen.y - origin.y, seen.x - origin.x);
    auto last = std::lower_bound(rays.begin(), rays.end(), std::pair(bearing, 0.0));
    if (last == rays.begin() || last == rays.end() || last->first - (last - 1)->first > kWidestGap) continue;
    auto first = last - 1;
    while (first != rays.begin() && (bearing - (first - 1)->first) * range < aside) --first;
    while (last + 1 != rays.end() && ((last + 1)->first - bearing) * range < aside) ++last;
    double nearest = HUGE_VAL;
    for (; first <= last; ++first) nearest = std::min(nearest, first->second);
    if (nearest > range - margin) return nearest > range + margin;
  }
  return std::nullopt;
}

GicpOptions dock_gicp_options(const DockOptions& options) {
  GicpOptions gicp;
  gicp.metric = kernels::Metric::point_to_plane;
  gicp.min_alignment = kSameFace;
  gicp.epsilon = 0.002;
  gicp.robust_scale = 0.5;
  gicp.tolerance = 0.002;
  gicp.max_iterations = 12;
  gicp.max_weight = 30;
  gicp.noise = options.resolution;
  return gicp;
}

kernels::Cloud merge_scans(kernels::Stream& stream, const std::deque<PlacedScan>& scans, double resolution) {
  std::vector<kernels::Surfel> all;
  all.reserve(scans.size() * scans.back().surfels.size());
  for (const PlacedScan& scan : scans) {
    const kernels::Rigid3 pose = to_rigid(to_isometry(scan.T_cloud_robot));
    for (const kernels::Surfel& surfel : scan.surfels)
      all.push_back({pose * surfel.at, surfel.weight, pose.rotate(surfel.normal), 0});
  }
  const auto voxel = static_cast<float>(resolution);
  const auto radius = static_cast<float>(dock_reach(resolution));
  const kernels::CloudGrid grid(stream, kernels::Cloud(stream, all).downsampled(stream, voxel), radius, true);
  return grid.fit_surfaces(stream, {radius, kSameFace, true, true}).downsampled(stream, voxel);
}

void LocalCloud::add(const Beams& beams, const Pose2& T_odom_robot) {
  PlacedScan scan(beams, robot_at(T_odom_robot), options_);
  if (surface_) {
    GicpOptions options = dock_gicp_options(options_);
    options.prior_weight = 1;  // Odometry holds what the walls do not.
    const kernels::Cloud source(stream_, scan.surfels);
    const BodyFit fit = fit_in_stages(
        stream_, {{&source, &surface_->coarse, coarse_options(options)}, {&source, &surface_->fine, options}},
        to_isometry(scan.T_cloud_robot));
    if (4 * fit.inliers > fit.source_size) {
      scan.T_cloud_robot = to_pose2(fit.T_body_source);
    } else {
      scans_.clear();
    }
    T_cloud_odom_ = scan.T_cloud_robot * T_odom_robot.inverse();
  }
  scans_.push_back(std::move(scan));
  if (static_cast<int>(scans_.size()) > options_.scans) scans_.pop_front();
  merge();
}

void LocalCloud::forget() {
  scans_.erase(scans_.begin(), scans_.end() - 1);
  merge();
}

void LocalCloud::merge() {
  // Turns are about the robot, whose own place is what odometry knows.
  const Extent extent{to_isometry(scans_.back().T_cloud_robot).translation(), 1};
  surface_.emplace(stream_, merge_scans(stream_, scans_, options_.resolution), extent, dock_reach(options_.resolution),
                   true);
}

}  // namespace cairn
