#include "engine/slam.hpp"

#include <algorithm>

#include "engine/failover.hpp"
#include "engine/geometry/decompositions.hpp"
#include "engine/geometry/rigid_fit.hpp"
#include "engine/localizer/slam_judge.hpp"
#include "engine/slam/depth_odometry.hpp"
#include "engine/slam/keypoints.hpp"
#include "engine/slam/loop_closer.hpp"
#include "kernels/runtime/error.hpp"

namespace cairn {
namespace {

using Eigen::Isometry3d;

constexpr int kMinLandmarks = 12;
/// Thousands of points fix the ground's plane, better than landmarks fix the height.
constexpr double kGroundMetres = 0.0007;
constexpr double kGroundRadians = 0.0005;
/// A view is integrated after this many voxels or radians of motion, or frames.
constexpr double kKeyframeVoxels = 3;
constexpr double kKeyframeRadians = 0.1;
constexpr std::int64_t kKeyframeFrames = 5;
constexpr std::int64_t kFirstKeyframes = 3;

EmOptions em_options(const SlamOptions& options) {
  EmOptions em;
  em.window = options.window;
  em.iterations = options.iterations;
  em.change = {options.change_noise, options.max_shift};
  em.min_observations = 8;
  return em;
}

Plane moved_plane(const Isometry3d& T_new_old, const Plane& plane) {
  const Eigen::Vector3d normal = T_new_old.linear() * plane.normal();
  return {normal, plane.offset() - normal.dot(T_new_old.translation())};
}

/// The nearest pose at which a plane in view lies on the ground, if that is close by.
std::optional<PoseMeasurement> on_ground(const Isometry3d& guess, const Plane& seen, const Plane& ground,
                                         double voxel) {
  const Eigen::Quaterniond tilt = rotation_between(guess.linear() * seen.normal(), ground.normal());
  const double rise = seen.offset() - ground.signedDistance(guess.translation());
  if (Eigen::AngleAxisd(tilt).angle() > 0.05 || std::abs(rise) > voxel) return std::nullopt;
  PoseMeasurement measured{
      Eigen::Translation3d(guess.translation() + rise * ground.normal()) * (tilt * Eigen::Quaterniond(guess.linear())),
      Matrix6d::Zero()};
  const Eigen::Matrix3d vertical = seen.normal() * seen.normal().transpose();
  measured.information.topLeftCorner<3, 3>() = vertical / std::pow(kGroundMetres, 2);
  measured.information.bottomRightCorner<3, 3>() =
      (Eigen::Matrix3d::Identity() - vertical) / std::pow(kGroundRadians, 2);
  return measured;
}

/// The weighted mean of two nearby poses.
Isometry3d fused(const PoseMeasurement& a, const PoseMeasurement& b) {
  const Isometry3d gap = b.pose.inverse() * a.pose;
  const Eigen::AngleAxisd turn(gap.linear());
  Twist twist;
  twist << gap.translation(), turn.angle() * turn.axis();
  twist = solve_symmetric(a.information + b.information, a.information * twist);
  return b.pose * Eigen::Translation3d(twist.head<3>()) *
         Eigen::AngleAxisd(twist.tail<3>().norm(), twist.tail<3>().normalized());
}

LocalizerOptions checked(LocalizerOptions options, const Camera& camera, const SlamMap* earlier) {
  options.validate();
  if (!(camera.fx > 1 && camera.fy > 1 && std::isfinite(camera.fx + camera.fy + camera.cx + camera.cy)))
    throw InputError("a camera's focal lengths must be positive numbers of pixels");
  if (earlier == nullptr) return options;
  earlier->validate();
  options.slam.voxel = earlier->voxel;
  return options;
}

}  // namespace

struct Slam::Parts {
  Parts(const Camera& lens, const LocalizerOptions& settings, const std::optional<Isometry3d>& start,
        const SlamMap* earlier, DeviceChoice device)
      : camera(lens),
        options(checked(settings, lens, earlier)),
        choice(std::move(device)),
        stream(choice.device, options.threads),
        em(stream, em_options(options.slam)),
        library(stream, em, options, earlier),
        odometry(stream),
        loops(library, options.slam),
        judge(options.trust, options.slam.voxel),
        pose(start.value_or(forward_camera())),
        ground(earlier != nullptr ? earlier->ground : std::nullopt),
        has_pose(earlier == nullptr || start),
        needs_levelling(earlier == nullptr && !start),
        resumed(earlier != nullptr) {}

  /// The frame for the EM, with what odometry says of it. Without depth odometry the guess is in more doubt.
  EmFrame predict(const RgbdFrame& frame, const View& view) {
    EmFrame next;
    next.time = frame.time;
    const bool has_wheels = frame.T_odom_camera && T_odom_camera;
    if (has_wheels) motion = T_odom_camera->inverse() * *frame.T_odom_camera;
    T_odom_camera = frame.T_odom_camera;
    // Without wheels it goes on as it did, which holds whatever nothing else observes.
    const double metres = motion.translation().norm();
    const double radians = Eigen::AngleAxisd(motion.linear()).angle();
    const double spread = std::sqrt(metres + radians);
    const PoseMeasurement expected{
        motion, has_wheels ? pose_information(options.odometry.along_noise * spread + 1e-3,
                                              options.odometry.heading_noise_per_turn * spread + 1e-3)
                           : pose_information(0.2 * options.slam.voxel + 0.2 * metres, 0.02 + 0.6 * radians)};
    next.motions.push_back(expected);
    const std::optional<PoseMeasurement> measured = odometry.add(view, motion, has_wheels);
    if (measured) motion = fused(expected, next.motions.emplace_back(*measured));
    has_odometry = frames == 0 || measured || has_wheels;
    next.T_world_sensor = pose = orthonormalized(pose * motion);
    next.doubt = (measured ? 0.7 : 3) * options.slam.voxel;
    return next;
  }

  bool is_keyframe() const {
    const Isometry3d since = T_world_keyframe.inverse() * pose;
    return frames < kFirstKeyframes || frames - keyframe >= kKeyframeFrames ||
           since.translation().norm() > kKeyframeVoxels * options.slam.voxel ||
           Eigen::AngleAxisd(since.linear()).angle() > kKeyframeRadians;
  }

  /// For a camera that is not known to be in the map, which stays as it is meanwhile.
  SlamEstimate recognize(View& view, const LandmarkMatcher& matcher) {
    const double voxel = options.slam.voxel;
    const Isometry3d carried = pose;
    judge.move(pose * motion.inverse(), pose);
    if (!has_odometry) judge.lose_path();
    auto found = has_pose ? matcher.consensus_near(
                                pose, [&](int) { return 3 * voxel; }, true)
                          : std::nullopt;
    if (!found || found->landmarks < 3 * kMinLandmarks) {
      const auto anywhere = matcher.relocalize();
      if (anywhere && (!found || anywhere->landmarks > found->landmarks)) found = anywhere;
    }
    if (found) pose = found->T_world_camera;
    const bool is_following = has_pose && has_odometry && (pose.translation() - carried.translation()).norm() < voxel;
    has_pose = has_pose || found;
    const int landmarks = found ? found->landmarks : 0;
    judge.add(has_pose ? std::optional(pose) : std::nullopt, landmarks, has_pose ? library.log_ratio(view, pose) : 0);
    is_mapping = has_just_arrived = judge.knows_place();
    if (is_mapping) loops.restart(pose);
    return {pose, judge.state(), landmarks, {}, is_following || is_mapping};
  }

  /// Nothing if neither odometry nor landmarks place the frame.
  std::optional<SlamEstimate> track(EmFrame next, View& view, LandmarkMatcher& matcher) {
    Isometry3d before = pose * motion.inverse();
    const Isometry3d last = before;
    Library::Association association;
    const bool is_unsure = std::exchange(has_just_arrived, false) || !has_odometry;
    const auto match_at = [&](const Isometry3d& guess) {
      next.T_world_sensor = pose = guess;
      association = library.associate(view, pose);
      const auto match = [&] { next.observations = matcher.match(pose, next.doubt, Library::owners(association)); };
      if (is_unsure) return match();
      next.changes = library.measure_changes(view, association, pose, match);
    };
    const std::optional<Isometry3d> corrected =
        is_keyframe() && !is_unsure ? loops.close(matcher, pose, em) : std::nullopt;
    if (corrected) before = *corrected * motion.inverse();
    match_at(corrected.value_or(pose));
    if (!has_odometry && static_cast<int>(next.observations.size()) < 3 * kMinLandmarks) {
      // Landmarks overrule a guess that few of them agree with, if many agree on a pose nearby.
      const auto found = matcher.relocalize();
      if (found && (found->T_world_camera.translation() - pose.translation()).norm() > options.trust.metres())
        return std::nullopt;
      if (found) {
        em.flush();
        next.doubt = options.slam.voxel;
        match_at(found->T_world_camera);
      }
    }
    if (const auto level =
            ground && view.ground ? on_ground(pose, *view.ground, *ground, options.slam.voxel) : std::nullopt)
      next.priors.push_back(*level);
    if (frames == 0) next.priors.push_back({pose, pose_information(1e-5, 1e-5)});
    if (!has_odometry && static_cast<int>(next.observations.size()) < kMinLandmarks) return std::nullopt;

    std::map<int, Consistency> beliefs;
    for (const EmObservation& observation : next.observations)
      beliefs[observation.object] = em.objects.at(observation.object).belief;
    const EmResult result = em.add(next);
    const auto landmarks = static_cast<int>(std::count(result.accepted.begin(), result.accepted.end(), true));
    if (!has_odometry && landmarks < kMinLandmarks) {
      for (const auto& [id, belief] : beliefs) em.objects.at(id).belief = belief;
      return std::nullopt;
    }
    pose = em.pose();
    if (has_odometry && frames > 0) motion = orthonormalized(before.inverse() * pose);
    loops.follow(before.inverse() * pose, next, result);
    judge.follow(last, pose);
    update_map(view, matcher, std::move(association), result, next.time);
    SlamEstimate estimate{pose, judge.state(), landmarks, {}, !corrected};
    for (const auto& [id, verdict] : result.verdicts) estimate.changes[id] = verdict.change;
    return estimate;
  }

  void update_map(View& view, LandmarkMatcher& matcher, Library::Association association, const EmResult& result,
                  double time) {
    if (view.ground && !ground) ground = moved_plane(pose, *view.ground);
    if (!is_keyframe()) return matcher.learn(result, {}, frames, 0);
    const int place = loops.place_for(pose);
    matcher.learn(result, library.integrate(view, std::move(association), result, time, place), frames, place);
    library.prune(result, time, loops.may_have_drifted(pose));
    T_world_keyframe = pose;
    keyframe = frames;
  }

  Camera camera;
  LocalizerOptions options;
  DeviceChoice choice;
  kernels::Stream stream;
  SemiStaticEm em;
  Library library;
  DepthOdometry odometry;
  LoopCloser loops;
  SlamJudge judge;
  Isometry3d pose, motion = Isometry3d::Identity(), T_world_keyframe = Isometry3d::Identity();
  std::optional<Isometry3d> T_odom_camera;
  std::optional<Plane> ground;
  bool has_pose;  ///< In the map, right or wrong.
  bool is_mapping = false, has_just_arrived = false;
  bool needs_levelling, resumed, has_odometry = false;
  std::int64_t frames = 0, keyframe = 0;
};

Isometry3d forward_camera() { return Isometry3d(Eigen::Quaterniond(0.5, -0.5, 0.5, -0.5)); }

Slam::Slam(const Camera& camera, const LocalizerOptions& options, const std::optional<Isometry3d>& start,
           const SlamMap* earlier) {
  require_opencv();
  if (start && !(start->matrix().cwiseAbs().sum() < 5e4))
    throw InputError("the initial pose must be within 50 km of the origin");
  parts_ = on_working_device(options.device, [&](const DeviceChoice& choice) {
    auto parts = std::make_unique<Parts>(camera, options, start, earlier, choice);
    parts->stream.synchronize();
    return parts;
  });
}
Slam::Slam(Slam&&) noexcept = default;
Slam& Slam::operator=(Slam&&) noexcept = default;
Slam::~Slam() = default;

SlamEstimate Slam::add(const RgbdFrame& frame) {
  frame.validate();
  Parts& parts = *parts_;
  const SlamOptions& options = parts.options.slam;
  View view(parts.stream, frame, parts.camera, parts.options, parts.pose.linear().row(2));
  if (parts.frames == 0 && view.median_depth == 0) return {parts.pose, State::searching, 0, {}};
  if (std::exchange(parts.needs_levelling, false) && view.ground) {
    parts.pose = Eigen::Translation3d(0, 0, view.ground->offset()) *
                 rotation_between(parts.pose.linear() * view.ground->normal(), Eigen::Vector3d::UnitZ()) * parts.pose;
  }
  const std::vector<Keypoint> keypoints =
      frame.keypoints ? *frame.keypoints : find_keypoints(frame, parts.camera, options);
  LandmarkMatcher matcher(parts.stream, keypoints, view, parts.camera, parts.library, parts.em, options);
  EmFrame next = parts.predict(frame, view);
  if (parts.frames == 0 && !parts.resumed) {
    parts.judge.start_at(parts.pose);
    parts.loops.restart(parts.pose);
    parts.is_mapping = true;
  }
  std::optional<SlamEstimate> estimate = parts.is_mapping ? parts.track(std::move(next), view, matcher) : std::nullopt;
  if (!estimate) {
    parts.em.flush();
    if (!parts.has_odometry) parts.motion.setIdentity();
    estimate = parts.recognize(view, matcher);
  }
  ++parts.frames;
  return *estimate;
}

ObjectMap Slam::objects() const { return parts_->library.object_map(); }
std::vector<MapChangeEvent> Slam::changes() const { return parts_->library.changes(); }
bool Slam::is_full() const { return parts_->library.is_full(); }
const std::string& Slam::device_description() const { return parts_->choice.description; }

SlamMap Slam::map() {
  parts_->em.flush();
  SlamMap map = parts_->library.snapshot();
  map.ground = parts_->ground;
  return map;
}

}  // namespace cairn
