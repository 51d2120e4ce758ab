#include "engine/sources/camera/camera_source.hpp"

#include <utility>

#include "engine/geometry/pose3.hpp"
#include "engine/sources/fix_model.hpp"

namespace cairn {
namespace {

constexpr double kStepMetres = 0.4;
constexpr double kStepRadians = 0.25;
/// A camera that is mistaken could put the robot anywhere in a building, facing any way.
const double kLogPoseDensity = -std::log(2 * M_PI * 1000);

Eigen::Isometry3d mount_of(const CameraRig& rig) {
  const Eigen::Quaterniond rotation(&rig.mount[3]);
  const Eigen::Vector3d position(rig.mount.data());
  if (!(std::abs(rotation.norm() - 1) < 0.01 && position.norm() < 100))
    throw InputError("a camera's mount needs a position on the robot and a unit quaternion");
  return Eigen::Translation3d(position) * rotation.normalized();
}

}  // namespace

CameraSource::CameraSource(const CameraRig& rig, const LocalizerOptions& options, Device device)
    : rig_(rig), T_robot_camera_(mount_of(rig)), options_(options) {
  options_.device = device == Device::cpu ? DeviceRequest::cpu : DeviceRequest::cuda;
  if (rig.map) options_.slam.voxel = rig.map->voxel;
  start(std::nullopt);
}

void CameraSource::move_to_cpu(const Pose2& T_odom_robot) {
  options_.device = DeviceRequest::cpu;
  slam_.reset();
  is_tracking_ = false;
  forget(T_odom_robot);
}

void CameraSource::forget(const Pose2& /*T_odom_robot*/) {
  view_.reset();
  believed_before_.reset();
}

void CameraSource::start(const std::optional<Pose2>& known) {
  std::optional<Eigen::Isometry3d> T_world_camera;
  // Without a saved map its world starts under the robot, which keeps large coordinates out of it.
  if (!rig_.map || known) T_world_camera = to_isometry(rig_.map ? *known : Pose2{}) * T_robot_camera_;
  const auto part = [&](int i) { return static_cast<float>(rig_.lens.at(i)); };
  slam_.emplace(Camera{part(0), part(1), part(2), part(3)}, options_, T_world_camera, rig_.map.get());
  is_in_map_ = false;
  forget({});
}

bool CameraSource::observe(const fusion::Measurement& measurement) {
  const auto* frame = measurement.as<CameraFrame>();
  if (frame == nullptr) return false;
  const Pose2& T_odom_robot = measurement.T_odom_robot;
  // Starting is costly, so a camera that cannot see is given another try only a step further on.
  const bool has_moved_on = !is_near(T_odom_tried_, T_odom_robot, kStepMetres, kStepRadians);
  const bool starts =
      !slam_ || (!is_tracking_ && (frame->known || !rig_.map) && (has_moved_on || !std::exchange(was_told_, true)));
  if (starts) start(frame->known);
  const SlamEstimate estimate = slam_.value().add(frame->images);
  is_tracking_ = estimate.is_following;
  if (starts || is_tracking_) T_odom_tried_ = T_odom_robot;
  if (!is_tracking_) {
    forget(T_odom_robot);
    return false;
  }
  const bool was_in_map = std::exchange(is_in_map_, rig_.map && estimate.state == State::tracking);
  if (view_ && was_in_map == is_in_map_ && is_near(view_->T_odom_robot, T_odom_robot, kStepMetres, kStepRadians))
    return false;
  const Pose2 before = std::exchange(T_world_robot_, to_pose2(estimate.T_world_camera * T_robot_camera_.inverse()));
  const bool has_step = view_ && !is_in_map_ && !was_in_map;
  view_ = {T_odom_robot, false, kStepMetres / model::kViewMetres};
  const double voxel = options_.slam.voxel;
  if (has_step) view_->step = {between(before, T_world_robot_), round_covariance(voxel / 5, voxel / 15)};
  return true;
}

Eigen::Matrix3d CameraSource::pose_noise() const {
  return round_covariance(options_.slam.voxel, options_.slam.voxel / 2);
}

fusion::Support CameraSource::explain(const GaussianPose& prior) const {
  return is_in_map_ ? explain_fix<3>(prior, T_world_robot_, pose_noise(), 1, kLogPoseDensity) : fusion::Support{};
}

std::vector<fusion::Support> CameraSource::explain(const std::vector<fusion::Guess>& guesses) const {
  std::vector<fusion::Support> supports;
  supports.reserve(guesses.size());
  for (const fusion::Guess& guess : guesses) supports.push_back(explain(guess.prior));
  return supports;
}

double CameraSource::learn(const fusion::Guess& best, double /*probability*/) {
  const fusion::View& view = view_.value();
  const std::optional<Pose2> before = std::exchange(believed_before_, best.start);
  if (is_in_map_) return explain(best.prior).match ? 1 : std::log(model::kUseless);
  if (!view.step || !before) return 0;
  return is_near(between(*before, best.start), view.step->mean, kStepMetres / 2, kStepRadians / 2)
             ? 1
             : std::log(model::kKidnap);
}

std::optional<fusion::Proposals> CameraSource::propose(const fusion::Search& search) {
  if (!is_in_map_ || search.effort == fusion::Search::Effort::nowhere) return std::nullopt;
  // SLAM has already kept the promise in its own map, so its pose outweighs a kidnap to anywhere else by that much.
  const GaussianPose pose{T_world_robot_, 4 * pose_noise()};
  const double log_ratio = explain(pose).log_ratio - 2 * std::log(options_.trust.risk);
  return fusion::Proposals{
      {}, 0, kLogPoseDensity, {{pose, log_ratio, 0}}, 2 * model::kPlaceMetres, 2 * model::kPlaceRadians};
}

}  // namespace cairn
