#include "engine/docking/dock_locator.hpp"

#include <algorithm>

#include "engine/geometry/estimate_pose.hpp"
#include "engine/odometry/motion_model.hpp"

namespace cairn {
namespace {

constexpr int kScansToFirstSearch = 3;
constexpr int kScansBetweenSearches = 8;
/// The first search has little to go on, so a second always follows.
constexpr int kLeastSearches = 2;
constexpr double kMostSeenThrough = 0.3;

DockOptions with_resolution(DockOptions options, const Dock& dock) {
  options.resolution = dock.resolution;
  return options;
}

Surface surface_of(kernels::Stream& stream, const std::vector<DockPoint>& points, double resolution) {
  std::vector<kernels::Surfel> surfels;
  surfels.reserve(points.size());
  for (const auto [x, y, normal_x, normal_y, weight] : points)
    surfels.push_back({{x, y, 0}, weight, {normal_x, normal_y, 0}, 1});
  return {stream, {stream, surfels}, extent_of(surfels), dock_reach(resolution), true};
}

DockState state_of(const BodyFit& fit) {
  if (fit.missing) return DockState::missing;
  if (!fit.observable) return DockState::unobservable;
  return fit.ambiguous ? DockState::ambiguous : DockState::tracking;
}

}  // namespace

DockLocator::DockLocator(kernels::Stream& stream, const Dock& dock, const DockOptions& options,
                         const Pose2& T_dock_robot, const Pose2& T_odom_robot)
    : stream_(stream),
      options_(with_resolution(options, dock)),
      objects_(dock.objects),
      recent_(stream, options_, T_dock_robot, T_odom_robot),
      T_odom_scan_(T_odom_robot),
      fits_(dock.objects.size() + 1),
      scans_to_search_(kScansToFirstSearch) {
  dock.validate();
  model_.push_back(surface_of(stream, dock.background, dock.resolution));
  for (const DockObject& object : objects_) model_.push_back(surface_of(stream, object.points, dock.resolution));
}

bool DockLocator::is_seen_through(std::size_t body, const Eigen::Isometry3d& T_body_cloud) const {
  const Pose2 T_cloud_body = to_pose2(T_body_cloud).inverse();
  double through = 0;
  double judged = 0;
  for (const DockPoint& point : objects_[body - 1].points) {
    const std::optional<bool> verdict =
        recent_.scans().back().sees_through(T_cloud_body * Point2{point.x, point.y}, dock_reach(options_.resolution));
    judged += verdict ? point.weight : 0;
    through += verdict.value_or(false) ? point.weight : 0;
  }
  return through > kMostSeenThrough * judged;
}

void DockLocator::add(const Beams& beams, const Pose2& T_odom_robot) {
  if (beams.empty()) return;
  recent_.add(beams, T_odom_robot);
  T_odom_scan_ = T_odom_robot;
  const bool settled =
      searches_ >= kLeastSearches && std::all_of(fits_.begin() + 1, fits_.end(), std::mem_fn(&BodyFit::is_usable));
  if (settled || --scans_to_search_ > 0) {
    if (searches_ > 0) follow();
    return;
  }
  const SearchLimits limits{
      options_.max_shift, options_.max_turn,
      [&](std::size_t body, const Eigen::Isometry3d& pose) { return is_seen_through(body, pose); }};
  fits_ = search(stream_, model_, recent_.cloud(), fits_[0].T_body_source, limits, dock_gicp_options(options_));
  scans_to_search_ = kScansBetweenSearches;
  ++searches_;
}

void DockLocator::follow() {
  std::vector<std::optional<Eigen::Isometry3d>> guesses;
  for (const BodyFit& fit : fits_) guesses.push_back(fit.missing ? std::nullopt : std::optional(fit.T_body_source));
  std::vector<BodyFit> fits = align(stream_, model_, recent_.cloud(), guesses, dock_gicp_options(options_));
  if (fits[0].missing) fits[0].T_body_source = fits_[0].T_body_source;
  bool moved = false;
  for (std::size_t i = 1; i < fits.size(); ++i) {
    fits[i].ambiguous = fits_[i].ambiguous;
    if (!fits[i].missing && is_seen_through(i, fits[i].T_body_source)) fits[i].missing = moved = true;
    if (fits[i].missing) fits[i].T_body_source = fits[0].T_body_source;
  }
  fits_ = std::move(fits);
  if (moved) recent_.forget();
}

std::vector<DockPose> DockLocator::poses(const Pose2& T_odom_robot, const OdometryOptions& noise) const {
  std::vector<DockPose> poses;
  for (std::size_t i = 1; i < fits_.size(); ++i) {
    const BodyFit& fit = fits_[i];
    GaussianPose pose{to_pose2(fit.T_body_source) * recent_.robot_at(T_odom_scan_)};
    const DockState state = searches_ > 0 ? state_of(fit) : DockState::searching;
    if (state == DockState::missing || state == DockState::searching) {
      pose.covariance = round_covariance(options_.max_shift, options_.max_turn);
    } else {
      const Eigen::Vector3d& centre = model_[i].fine.extent.centre;
      Eigen::Matrix<double, 3, 6> lever;
      lever << 1, 0, 0, 0, 0, centre.y() - pose.mean.y, 0, 1, 0, 0, 0, pose.mean.x - centre.x(), 0, 0, 0, 0, 0, 1;
      // The latest scan's own place in the local cloud is about a tenth of the range noise off.
      pose.covariance = lever * fit.covariance * lever.transpose() +
                        round_covariance(0.1 * options_.resolution, 0.05 * options_.resolution);
    }
    DockPose& result = poses.emplace_back(DockPose{objects_[i - 1].name, state, {}, {}, {}, fit.inliers});
    result.T_dock_object = to_pose2(fits_[0].T_body_source * fit.T_body_source.inverse());
    result =
        with_pose(std::move(result), pose * with_noise(between(T_odom_scan_, T_odom_robot), noise), options_.max_sigma);
  }
  return poses;
}

}  // namespace cairn
