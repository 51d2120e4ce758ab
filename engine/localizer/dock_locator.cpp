#include "engine/localizer/dock_locator.hpp"

#include <algorithm>

#include "engine/geometry/estimate_pose.hpp"
#include "engine/method_constants.hpp"
#include "engine/odometry/motion_model.hpp"

namespace cairn {
namespace {

constexpr int kScansToFirstSearch = 3;
constexpr int kScansBetweenSearches = 4;
/// The first search has little to go on, so a second always follows.
constexpr int kLeastSearches = 2;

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

/// The robot is within a few of the largest sigmas that are allowed.
TrustOptions promise_of(const DockOptions& options) {
  TrustOptions promise;
  promise.max_position_sigma = options.max_sigma;
  promise.distance = 4 * options.max_sigma;
  return promise;
}

DockState state_of(const Estimate& verdict) {
  switch (verdict.reason) {
    case Reason::none:
      return DockState::tracking;
    case Reason::no_fit:
      return DockState::missing;
    case Reason::rival:
      return DockState::ambiguous;
    case Reason::unobserved_direction:
      return DockState::unobservable;
    default:
      return verdict.has_pose ? DockState::searching : DockState::missing;
  }
}

}  // namespace

DockLocator::Target::Target(const DockObject& object, const DockOptions& options)
    : name(object.name),
      surface(object.points, model::kPieceMetres / 2, {model::kObjectHit, model::kOtherHit}),
      judge(promise_of(options)) {}

DockLocator::DockLocator(kernels::Stream& stream, const Dock& dock, const DockOptions& options,
                         const Pose2& T_dock_robot, const Pose2& T_odom_robot)
    : stream_(stream),
      options_(with_resolution(options, dock)),
      background_(dock.background, model::kPieceMetres, {model::kBackgroundHit, model::kOtherRoomHit}),
      recent_(stream, options_, T_dock_robot, T_odom_robot),
      T_odom_scan_(T_odom_robot),
      fits_(dock.objects.size() + 1),
      scans_to_search_(kScansToFirstSearch) {
  dock.validate();
  model_.push_back(surface_of(stream, dock.background, dock.resolution));
  for (const DockObject& object : dock.objects) {
    model_.push_back(surface_of(stream, object.points, dock.resolution));
    targets_.emplace_back(object, options_);
  }
}

double DockLocator::log_ratio(const TaughtSurface& surface, const Pose2& T_body_cloud) const {
  return surface.log_ratio(recent_.scans(), T_body_cloud.inverse(), dock_reach(options_.resolution));
}

void DockLocator::add(const Beams& beams, const Pose2& T_odom_robot) {
  if (beams.empty()) return;
  recent_.add(beams, T_odom_robot);
  T_odom_scan_ = T_odom_robot;
  bool is_settled = searches_ >= kLeastSearches;
  for (std::size_t i = 1; i < fits_.size(); ++i)
    is_settled = is_settled && fits_[i].is_usable() && targets_[i - 1].judge.is_plausible();
  if (!is_settled && --scans_to_search_ == 0) {
    search_again();
  } else if (searches_ > 0) {
    follow();
  }
  if (searches_ > 0) weigh();
}

void DockLocator::search_again() {
  const SearchLimits limits{options_.max_shift, options_.max_turn,
                            [&](std::size_t body, const Eigen::Isometry3d& pose) {
                              return log_ratio(targets_[body - 1].surface, to_pose2(pose)) < 0;
                            }};
  std::vector<BodyFit> found =
      search(stream_, model_, recent_.cloud(), fits_[0].T_body_source, limits, dock_gicp_options(options_));
  // A search that finds nothing does not undo the evidence for what is being followed.
  bool keeps_any = false;
  for (std::size_t i = 1; i < found.size(); ++i) {
    if (!targets_[i - 1].judge.is_plausible()) continue;
    const Pose2 T_cloud_robot = recent_.robot_at(T_odom_scan_);
    targets_[i - 1].is_contested =
        !found[i].missing &&
        !is_near(to_pose2(found[i].T_body_source) * T_cloud_robot, to_pose2(fits_[i].T_body_source) * T_cloud_robot,
                 promise_of(options_).metres(), 2 * model::kPlaceRadians);
    if (!found[i].missing) continue;
    found[i] = fits_[i];
    keeps_any = true;
  }
  fits_ = std::move(found);
  if (keeps_any) follow();
  scans_to_search_ = kScansBetweenSearches;
  ++searches_;
}

void DockLocator::follow() {
  const auto is_held = [&](std::size_t i) { return i == 0 || targets_[i - 1].judge.is_plausible(); };
  std::vector<std::optional<Eigen::Isometry3d>> guesses;
  for (std::size_t i = 0; i < fits_.size(); ++i)
    guesses.push_back(fits_[i].missing && (i == 0 || !is_held(i)) ? std::nullopt
                                                                  : std::optional(fits_[i].T_body_source));
  std::vector<BodyFit> fits = align(stream_, model_, recent_.cloud(), guesses, dock_gicp_options(options_));
  for (std::size_t i = 0; i < fits.size(); ++i) {
    fits[i].ambiguous = fits_[i].ambiguous;
    if (fits[i].missing) fits[i].T_body_source = is_held(i) ? fits_[i].T_body_source : fits[0].T_body_source;
  }
  fits_ = std::move(fits);
}

void DockLocator::weigh() {
  const Pose2 T_cloud_robot = recent_.robot_at(T_odom_scan_);
  // Another room may have furniture like it.
  const double of_background =
      background_.empty() ? HUGE_VAL : log_ratio(background_, to_pose2(fits_[0].T_body_source));
  bool has_moved = false;
  for (std::size_t i = 1; i < fits_.size(); ++i) {
    Target& target = targets_[i - 1];
    BodyFit& fit = fits_[i];
    const auto of_object = [&](const Pose2& T_object_robot) {
      return log_ratio(target.surface, T_object_robot * T_cloud_robot.inverse());
    };
    Followed followed{std::nullopt, of_object, model::kDockScanShare, of_background};
    const Pose2 pose = to_pose2(fit.T_body_source) * T_cloud_robot;
    const double own = of_object(pose);
    const bool was_plausible = target.judge.is_plausible();
    if (!fit.missing) followed.pose = {pose};
    if (!fit.missing && (!fit.observable || fit.ambiguous))
      followed.doubt = {1, fit.observable ? Reason::rival : Reason::unobserved_direction};
    // An object that the scans pass through has been pushed, however long it stood there.
    if (was_plausible && own < 0) followed.kidnap_log_odds *= 1 - std::min(1.0, own / std::log(model::kUseless));
    followed.expected = to_pose2(fits_[0].T_body_source) * T_cloud_robot;
    // A search has judged all the merged scans, so the place that it prefers starts level with the old one.
    if (std::exchange(target.is_contested, false)) followed.kidnap_log_odds = 0;
    target.judge.add(followed, T_cloud_robot);
    if (const std::optional<Pose2> better = target.judge.better_pose()) {
      fit.T_body_source = to_isometry(*better * T_cloud_robot.inverse());
      fit.missing = false;
      continue;
    }
    if (!was_plausible || target.judge.is_plausible() || own >= 0) continue;
    fit.missing = has_moved = true;
    fit.T_body_source = fits_[0].T_body_source;
  }
  if (has_moved) recent_.forget();
}

std::vector<DockPose> DockLocator::poses(const Pose2& T_odom_robot, const OdometryOptions& noise) const {
  std::vector<DockPose> poses;
  for (std::size_t i = 1; i < fits_.size(); ++i) {
    const BodyFit& fit = fits_[i];
    GaussianPose pose{to_pose2(fit.T_body_source) * recent_.robot_at(T_odom_scan_)};
    if (searches_ == 0 || fit.missing) {
      pose.covariance = round_covariance(options_.max_shift, options_.max_turn);
    } else {
      const Eigen::Vector3d& centre = model_[i].fine.extent.centre;
      Eigen::Matrix<double, 3, 6> lever;
      lever << 1, 0, 0, 0, 0, centre.y() - pose.mean.y, 0, 1, 0, 0, 0, pose.mean.x - centre.x(), 0, 0, 0, 0, 0, 1;
      // The latest scan's own place in the local cloud is about a tenth of the range noise off.
      pose.covariance = lever * fit.covariance * lever.transpose() +
                        round_covariance(0.1 * options_.resolution, 0.05 * options_.resolution);
    }
    pose = pose * with_noise(between(T_odom_scan_, T_odom_robot), noise);
    const DockState state = searches_ > 0 ? state_of(targets_[i - 1].judge.judge(pose)) : DockState::searching;
    const Pose2 T_dock_object = to_pose2(fits_[0].T_body_source * fit.T_body_source.inverse());
    poses.push_back(
        with_pose(DockPose{targets_[i - 1].name, state, {}, {}, T_dock_object, fit.inliers}, pose, options_.max_sigma));
  }
  return poses;
}

}  // namespace cairn
